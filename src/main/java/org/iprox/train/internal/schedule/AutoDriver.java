package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.train.internal.Settings;
import org.iprox.train.internal.Source;
import org.jspecify.annotations.Nullable;

/**
 * Works through a {@link Pipeline}. Whichever worker is free takes the next part, so none waits for
 * a thread that has no core.
 */
public final class AutoDriver extends ThreadDriver {
  /** Waking a thread takes about this long, so a worker looks out for as long before it sleeps. */
  private static final long SPIN_NANOS = 50_000;

  private final Pipeline<Dispenser.Work> pipeline;
  private final @Nullable ThreadTuner tuner;
  private final ReentrantLock lock = new ReentrantLock();
  private final Condition partAdded = lock.newCondition();
  private final Condition moreNeeded = lock.newCondition();
  private final Queue<Pipeline.Part<Dispenser.Work>> parts = new ConcurrentLinkedQueue<>();

  /** The workers beyond these rest, so that their engines take no memory. */
  private int needed;

  private boolean stepping;
  private volatile boolean over;

  public AutoDriver(Source source, Context context) {
    super(source, context);
    Settings settings = context.settings();

    pipeline = new Pipeline<>(context);
    pipeline.useWorkers(pool.size());
    tuner = settings.tunesThreads() && !context.splitsBatches() ? new ThreadTuner() : null;
  }

  @Override
  void work(Dispenser batches, BooleanSupplier pause)
      throws InterruptedException, ExecutionException {
    over = false;
    // A worker reads the batches, so that an iterator's failure is reported as any other.
    pool.runAll(
        (worker, engine) -> {
          if (worker == 0) {
            advance(batches, pause, true);
          }
          for (Pipeline.Part<Dispenser.Work> part = take(worker);
              part != null;
              part = take(worker)) {
            compute(part, engine);
            advance(batches, pause, false);
          }
        },
        this::end);
  }

  @Override
  boolean isDrained() {
    return pipeline.isEmpty();
  }

  private void compute(Pipeline.Part<Dispenser.Work> part, GradientEngine engine) {
    int most = Math.max(1, pool.size() / part.lanes());
    int threads = tuner == null ? 0 : tuner.threads(most);
    if (tuner != null) {
      engine.useThreads(threads);
    }
    long start = System.nanoTime();
    engine.compute(part.at, part.share.batch(), part.share.seed(), part.gradient);
    if (tuner != null) {
      tuner.record(threads, most, (System.nanoTime() - start) / 1e9, part.share.batch().size());
    }
    part.finish();
  }

  /** Applies what is ready and hands out more, unless another worker is already doing that. */
  private void advance(Dispenser batches, BooleanSupplier pause, boolean first) {
    lock.lock();
    try {
      boolean opening = first;
      while (!stepping && !over && !pool.stopping() && (opening || pipeline.canStep())) {
        stepping = true;
        List<Pipeline.Part<Dispenser.Work>> added;
        boolean paused;
        lock.unlock();
        try {
          if (!opening) {
            pipeline.step();
          }
          added = pipeline.fill(workers -> cut(batches.next(pool), workers));
          paused = !opening && pause.getAsBoolean();
        } finally {
          lock.lock();
        }
        stepping = false;
        opening = false;
        added.forEach(this::offer);
        if (paused || pipeline.isEmpty()) {
          end();
        }
      }
    } finally {
      lock.unlock();
    }
  }

  private static List<Dispenser.Work> cut(Dispenser.@Nullable Work work, int workers) {
    if (work == null) {
      return List.of();
    }
    int count = Pipeline.shares(workers, work.batch().mostParts());
    return IntStream.range(0, count).mapToObj(i -> work.part(i, count)).toList();
  }

  private void offer(Pipeline.Part<Dispenser.Work> part) {
    parts.add(part);
    boolean more = part.workers() > needed;
    needed = part.workers();
    if (more) {
      moreNeeded.signalAll();
    }
    partAdded.signal();
  }

  /** Returns null at the end. */
  private Pipeline.@Nullable Part<Dispenser.Work> take(int worker) {
    for (long start = System.nanoTime();
        parts.isEmpty() && !over && System.nanoTime() - start < SPIN_NANOS; ) {
      Thread.onSpinWait();
    }
    lock.lock();
    try {
      while (!over) {
        if (worker >= needed) {
          // It may have been woken in place of one that is needed.
          partAdded.signal();
          moreNeeded.awaitUninterruptibly();
        } else if (parts.isEmpty()) {
          partAdded.awaitUninterruptibly();
        } else {
          return parts.remove();
        }
      }
      return null;
    } finally {
      lock.unlock();
    }
  }

  private void end() {
    lock.lock();
    try {
      over = true;
      partAdded.signalAll();
      moreNeeded.signalAll();
    } finally {
      lock.unlock();
    }
  }

  @Override
  public void write(DataOutput out) throws IOException {
    pipeline.write(out);
  }

  @Override
  public void read(DataInput in) throws IOException {
    pipeline.read(in);
  }
}
