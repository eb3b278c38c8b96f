package org.iprox.spark.internal;

import static java.util.Objects.requireNonNull;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.BooleanSupplier;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.internal.Checks;
import org.iprox.internal.Vec;
import org.iprox.server.internal.ParameterServer;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.internal.schedule.Driver;
import org.iprox.train.internal.schedule.Scheduler;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Option;

/** Drives the server from a Spark job for each epoch, with one long task on each core. */
final class SparkDriver implements Driver {
  private static final Logger LOG = LoggerFactory.getLogger(AsyncTrainer.class);
  private static final long POLL_MILLIS = 2;
  private static final long REVIEW_NANOS = 250_000_000;

  /** Beyond these, a job that loses executors is left to fail as Spark sees fit. */
  private static final int MOST_FRUITLESS_JOBS = 3;

  private final JavaRDD<Parcel<Shard>> shards;
  private final Map<Integer, Shard.Label> labels;
  private final Context context;
  private final Ledger ledger;
  private final Vec like;
  private final Slots slots;
  private final Broadcast<Parcel<GradientEngine.Factory>> engines;
  private final Scheduler<Messages.Piece> scheduler;
  private int fruitlessJobs;
  private String engine = "none";

  SparkDriver(
      JavaRDD<Parcel<Shard>> shards,
      Map<Integer, Shard.Label> labels,
      Ledger ledger,
      Context context) {
    Checks.that(
        context.settings().delay() == null,
        "delay",
        "unset on a cluster, whose staleness is real",
        String.valueOf(context.settings().delay()));
    Checks.that(
        context.truncation() == 0,
        "the backpropagation on a cluster",
        "standard",
        "truncated BPTT");
    Checks.that(
        context.engines().mostWorkers() > 1,
        "a network on a cluster",
        "one that can be copied",
        "one that cannot");
    JavaSparkContext spark = JavaSparkContext.fromSparkContext(shards.context());
    this.shards = shards;
    this.labels = labels;
    this.context = context;
    this.ledger = ledger;
    this.like = context.server().rule().weights();
    long needed = (Messages.bytes(like) >> 20) + 1;
    int allowed = spark.getConf().getInt("spark.rpc.message.maxSize", 128);
    if (needed > allowed) {
      throw new IllegalArgumentException(
          "A gradient of this model takes "
              + needed
              + " MiB, over Spark's limit of "
              + allowed
              + ". Set spark.rpc.message.maxSize to "
              + needed
              + " or more (at most 2047).");
    }
    this.slots = new Slots(spark);
    // An executor unpacks a broadcast once, and so finds the last epoch's engines again.
    this.engines = spark.broadcast(new Parcel<>(context.engines()));
    this.scheduler = context.scheduler();
  }

  @Override
  public boolean advance(BooleanSupplier pause) throws InterruptedException, ExecutionException {
    // The ledger stays complete until the server has closed the epoch, for a checkpoint in between.
    if (context.server().tally().epochGradients() == 0) {
      ledger.startEpoch();
    }
    if (!ledger.complete()) {
      int version = context.server().version();
      runJob(pause);
      fruitlessJobs = context.server().version() > version ? 0 : fruitlessJobs + 1;
    }
    return ledger.complete();
  }

  private void runJob(BooleanSupplier pause) throws InterruptedException, ExecutionException {
    ParameterServer server = context.server();
    Dealer dealer = new Dealer(scheduler, context.settings().mode(), ledger);
    Grouping grouping = new Grouping(labels.values(), wantedTasks(), slots.executors());
    long job = ThreadLocalRandom.current().nextLong();
    Mailbox mailbox = new Mailbox();
    Channel.open(job, mailbox);
    Future<List<Parcel<WorkerTask.Report>>> running = null;
    try {
      running =
          shards
              .wrapRDD(
                  shards
                      .rdd()
                      .coalesce(grouping.tasks(), false, Option.apply(grouping.forSpark()), null))
              .mapPartitions(
                  new WorkerTask(
                      job, engines, like.length(), like.wide(), context.epochSeed(), grouping))
              .collectAsync();
      if (serve(
          running, mailbox, new Coordinator(server, ledger, dealer, pause), grouping.tasks())) {
        running.get().forEach(report -> take(report.open()));
      }
    } finally {
      Channel.close(job);
      if (running != null && !running.isDone()) {
        running.cancel(true);
      }
      scheduler.abandon();
    }
  }

  private int wantedTasks() {
    return Math.min(labels.size(), slots.available());
  }

  /** Returns false if the job is to be given up for one of more or fewer tasks. */
  private boolean serve(Future<?> running, Mailbox mailbox, Coordinator coordinator, int tasks)
      throws InterruptedException, ExecutionException {
    for (long reviewed = System.nanoTime(); !running.isDone(); ) {
      try {
        mailbox.serve(coordinator::answer, POLL_MILLIS);
      } catch (RuntimeException | Error e) {
        throw new ExecutionException(e);
      }
      if (System.nanoTime() - reviewed > REVIEW_NANOS && !coordinator.isOver()) {
        reviewed = System.nanoTime();
        int begun = mailbox.tasksBegun();
        if (begun == tasks || slots.isStarved(mailbox.nanosSinceOneBegan())) {
          slots.learn(begun, tasks);
        }
        if (begun < tasks && slots.isStarved(mailbox.nanosSinceOneBegan())) {
          LOG.warn(
              "Only {} of {} workers have a core; sharing the partitions among those.",
              begun,
              tasks);
          return false;
        }
        if (wantedTasks() != tasks && fruitlessJobs < MOST_FRUITLESS_JOBS) {
          return false;
        }
      }
    }
    return true;
  }

  private void take(WorkerTask.Report report) {
    engine = engine.equals("dl4j") || report.engine().equals("none") ? engine : report.engine();
    for (Shard.Label found : report.shards()) {
      Shard.Label known = requireNonNull(labels.put(found.partition(), found));
      if (known.fingerprint() != found.fingerprint()) {
        context
            .warn()
            .accept(
                "Spark has recomputed partition "
                    + found.partition()
                    + " with other samples or in another order, so epoch "
                    + (context.server().epoch() + 1)
                    + " may have skipped some and used others twice. Checkpoint the RDD to prevent"
                    + " that.");
      }
    }
  }

  @Override
  public String engineName() {
    return engine;
  }

  @Override
  public void write(DataOutput out) throws IOException {
    ledger.write(out);
    scheduler.write(out);
  }

  @Override
  public void read(DataInput in) throws IOException {
    ledger.read(in);
    scheduler.read(in);
  }
}
