package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import org.iprox.engine.internal.Demand;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.SequencePiece;
import org.iprox.internal.Ranges;
import org.iprox.train.Mode;
import org.iprox.train.internal.BatchSource;
import org.jspecify.annotations.Nullable;

/**
 * Carries a {@link Scheduler}'s jobs to threads. Whichever worker is free takes the next one, so
 * none waits for a thread that has no core. A worker that finishes one steps the server, unless
 * another is doing so.
 */
public final class ThreadDriver implements Driver {
  private final BatchSource source;
  private final Context context;
  private final WorkerPool pool;
  private final Scheduler<Dispenser.Work> scheduler;
  private final Effort effort;
  private final WorkSharing sharing;
  private final ThreadTuner tuner;
  private final Queue<Scheduler.Job<Dispenser.Work>> jobs = new ConcurrentLinkedQueue<>();

  /**
   * The calls for a step that have not been answered. Whoever raises it from 0 answers them all.
   */
  private final AtomicInteger calls = new AtomicInteger();

  private @Nullable Dispenser batches;
  private SequencePiece.State stored = new SequencePiece.State(-1, 0);
  private @Nullable Demand usual;
  private boolean draining;

  /** The workers beyond these take no jobs, so that they need no engine. */
  private volatile int needed;

  private volatile boolean over;

  public ThreadDriver(BatchSource source, Context context, ThreadTuner tuner) {
    this.tuner = tuner;
    this.source = source;
    this.context = context;
    pool = context.pool();
    effort = source.effort();
    sharing = new WorkSharing(pool.size(), effort);
    scheduler = context.scheduler();
    scheduler.useWorkers(pool.size());
  }

  @Override
  public boolean advance(BooleanSupplier pause) throws InterruptedException, ExecutionException {
    long seed = context.epochSeed();
    Dispenser epoch =
        batches != null
            ? batches
            : new Dispenser(
                source.epoch(seed),
                seed,
                context.server().tally().epochGradients(),
                context.truncation(),
                stored);
    batches = epoch;
    stored = new SequencePiece.State(-1, 0);
    over = false;
    draining = false;
    calls.set(0);
    context.server().useRanges(sharing);
    try {
      pool.runAll(worker -> work(worker, epoch, pause), this::end);
    } finally {
      context.server().useRanges(Ranges.IN_TURN);
    }
    boolean complete = epoch.exhausted() && scheduler.isEmpty();
    batches = complete ? null : epoch;
    return complete;
  }

  private void work(WorkerPool.Worker worker, Dispenser epoch, BooleanSupplier pause) {
    // A worker reads the batches, so that an iterator's failure is reported as any other.
    if (worker.index() == 0) {
      serve(0, epoch, pause);
    }
    while (!over) {
      Scheduler.Job<Dispenser.Work> job = worker.index() < needed ? jobs.poll() : null;
      if (job != null) {
        compute(job, worker.engine());
        serve(worker.index(), epoch, pause);
      } else if (!sharing.await(
              worker.index(), () -> over || (worker.index() < needed && !jobs.isEmpty()))
          && worker.index() >= needed) {
        worker.rest();
      }
    }
  }

  private void compute(Scheduler.Job<Dispenser.Work> job, GradientEngine engine) {
    boolean chooses = context.settings().mode() == Mode.AUTO && context.settings().tunesThreads();
    // Only timing shows whether threads pay for a whole batch. Parts get theirs by rule, so that
    // their runs repeat.
    boolean timed = chooses && !context.splitsBatches();
    int threads = timed ? tuner.threads(job.threads()) : job.threads();
    if (chooses) {
      engine.useThreads(threads);
    }
    long start = System.nanoTime();
    engine.compute(job.at(), job.share().batch(), job.share().seed(), job.gradient());
    if (timed) {
      tuner.record(
          threads, job.threads(), (System.nanoTime() - start) / 1e9, job.share().batch().size());
    }
    job.finish().run();
    effort.parallel().add(System.nanoTime() - start);
  }

  /**
   * Applies what is ready and hands out more. After a failure the calls stay unanswered, so nobody
   * steps again.
   */
  private void serve(int worker, Dispenser epoch, BooleanSupplier pause) {
    if (calls.getAndIncrement() > 0) {
      return;
    }
    long start = System.nanoTime();
    do {
      handOut(worker, epoch);
      while (!over && !pool.stopping()) {
        List<Dispenser.Work> shares = scheduler.step();
        if (shares.isEmpty()) {
          break;
        }
        epoch.applied(shares.get(0));
        boolean paused = pause.getAsBoolean();
        draining |= paused && !scheduler.storesFlights();
        handOut(worker, epoch);
        if (paused && !draining) {
          end();
        }
      }
      if (scheduler.isEmpty()) {
        end();
      }
    } while (calls.decrementAndGet() > 0);
    effort.serial().add(System.nanoTime() - start);
  }

  private void handOut(int worker, Dispenser epoch) {
    List<Scheduler.Job<Dispenser.Work>> added =
        draining ? List.of() : scheduler.fill(workers -> cut(epoch.next(), workers));
    added.forEach(job -> needed = Math.min(pool.size(), job.workers()));
    jobs.addAll(added);
    sharing.wake(jobs.size() - (worker < needed ? 1 : 0), needed);
  }

  private Scheduler.@Nullable Cut<Dispenser.Work> cut(Dispenser.@Nullable Work given, int workers) {
    if (given == null) {
      return null;
    }
    // Preparing a batch is a worker's job, so one that is not ready is taken to be like the first.
    usual =
        usual == null || given.batch().isReady() ? context.engines().demand(given.batch()) : usual;
    Dispenser.Work work = usual.sparse() ? given.prepared() : given;
    Batch batch = work.batch();
    Split split =
        context.settings().mode() == Mode.AUTO
            ? Split.of(
                workers, batch.size(), context.splitsBatches() ? batch.mostParts() : 1, usual)
            : new Split(Math.min(workers, batch.mostParts()), 1);
    return new Scheduler.Cut<>(
        IntStream.range(0, split.parts()).mapToObj(i -> work.part(i, split.parts())).toList(),
        usual.sparse() ? context.engines().rowsRead(batch) : List.of(),
        split.threads());
  }

  private void end() {
    over = true;
    sharing.wake(pool.size(), pool.size());
  }

  @Override
  public String engineName() {
    return pool.engineName();
  }

  @Override
  public void write(DataOutput out) throws IOException {
    scheduler.write(out);
  }

  @Override
  public void read(DataInput in) throws IOException {
    scheduler.read(in);
  }

  @Override
  public void writeCarried(DataOutput out) throws IOException {
    (batches == null ? stored : batches.carried()).write(out);
  }

  @Override
  public void readCarried(DataInput in) throws IOException {
    stored = SequencePiece.State.read(in);
  }
}
