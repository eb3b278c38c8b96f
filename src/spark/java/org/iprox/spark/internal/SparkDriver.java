package org.iprox.spark.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.BooleanSupplier;
import java.util.stream.Collectors;
import org.apache.spark.SparkJobInfo;
import org.apache.spark.SparkStageInfo;
import org.apache.spark.api.java.JavaFutureAction;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.iprox.internal.Checks;
import org.iprox.internal.Vec;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Mode;
import org.iprox.train.internal.Driver;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.params.shadow.com.univocity.parsers.common.Context;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Drives the server from a Spark job for each epoch, with one long task on each core. */
final class SparkDriver implements Driver {
  private static final Logger LOG = LoggerFactory.getLogger(AsyncTrainer.class);
  private static final long POLL_MILLIS = 250;

  /** Longer than Spark waits for a task's preferred executor, which is 3 s by default. */
  private static final int POLLS_UNTIL_STARVED = 20;

  private final JavaSparkContext spark;
  private final JavaRDD<Shard> shards;
  private final int[] sizes;
  private final Context context;
  private final Ledger ledger;
  private final Vec like;
  private Set<String> executors = Set.of();
  private int slots = 1;
  private String engine = "none";

  SparkDriver(JavaRDD<Shard> shards, int[] sizes, int batchSize, Context context) {
    Checks.that(
        context.settings().delay() == null,
        "delay",
        "unset on a cluster, whose staleness is real",
        String.valueOf(context.settings().delay()));
    this.spark = JavaSparkContext.fromSparkContext(shards.context());
    this.shards = shards;
    this.sizes = sizes;
    this.context = context;
    this.ledger = new Ledger(sizes, batchSize);
    this.like = context.server().newSnapshot().weights;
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
  }

  @Override
  public boolean advance(BooleanSupplier pause) throws InterruptedException, ExecutionException {
    // The ledger stays complete until the server has closed the epoch, in case of a checkpoint in
    // between.
    if (context.server().tally().epochGradients() == 0) {
      ledger.startEpoch();
    }
    if (!ledger.complete()) {
      runJob(pause);
    }
    return ledger.complete();
  }

  private void runJob(BooleanSupplier pause) throws InterruptedException, ExecutionException {
    int advertised =
        Math.max(1, spark.defaultParallelism() / spark.getConf().getInt("spark.task.cpus", 1));
    Set<String> present =
        Arrays.stream(spark.sc().statusTracker().getExecutorInfos())
            .map(executor -> executor.host() + ":" + executor.port())
            .collect(Collectors.toSet());
    // What a starved job has taught holds only until executors come or go.
    if (!present.equals(executors)) {
      executors = present;
      slots = advertised;
    }
    long job = ThreadLocalRandom.current().nextLong();
    Coordinator coordinator =
        new Coordinator(context.server(), ledger, context.settings().mode() == Mode.SYNC, pause);
    Channel.open(job, coordinator);
    JavaFutureAction<List<String>> running = null;
    try {
      running =
          (slots < sizes.length ? shards.coalesce(slots) : shards)
              .mapPartitions(
                  new WorkerTask(
                      job,
                      context.engines(),
                      like.length(),
                      like.wide(),
                      context.epochSeed(),
                      Arrays.stream(sizes).boxed().toList()))
              .collectAsync();
      await(running, coordinator);
    } finally {
      coordinator.close();
      Channel.close(job);
      if (running != null && !running.isDone()) {
        running.cancel(true);
      }
    }
    Throwable failure = coordinator.failure();
    if (failure != null) {
      throw new ExecutionException(failure);
    }
  }

  /**
   * Sync tasks wait for each other, so if some can get no core, the job is given up for one of
   * fewer tasks.
   */
  private void await(JavaFutureAction<List<String>> running, Coordinator coordinator)
      throws InterruptedException, ExecutionException {
    for (int starvedPolls = 0; ; ) {
      try {
        engine =
            running.get(POLL_MILLIS, TimeUnit.MILLISECONDS).stream()
                .min(Comparator.naturalOrder())
                .orElse(engine);
        return;
      } catch (TimeoutException e) {
        SparkStageInfo stage = lastStage(running);
        starvedPolls =
            stage != null
                    && coordinator.someoneWaits()
                    && stage.numActiveTasks() + stage.numCompletedTasks() < stage.numTasks()
                ? starvedPolls + 1
                : 0;
        if (stage != null && starvedPolls == POLLS_UNTIL_STARVED) {
          slots = Math.max(1, stage.numActiveTasks());
          LOG.warn(
              "Only {} of {} workers have a core; sharing the partitions among those.",
              slots,
              stage.numTasks());
          return;
        }
      }
    }
  }

  private @Nullable SparkStageInfo lastStage(JavaFutureAction<?> running) {
    SparkJobInfo job =
        running.jobIds().isEmpty()
            ? null
            : spark.statusTracker().getJobInfo(running.jobIds().get(0));
    return job == null
        ? null
        : spark.statusTracker().getStageInfo(Arrays.stream(job.stageIds()).max().orElseThrow());
  }

  @Override
  public String engineName() {
    return engine;
  }

  @Override
  public void write(DataOutput out) throws IOException {
    ledger.write(out);
  }

  @Override
  public void read(DataInput in) throws IOException {
    ledger.read(in);
  }
}
