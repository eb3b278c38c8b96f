package org.iprox.train.internal;

import java.util.Iterator;
import org.iprox.engine.internal.Batch;
import org.iprox.internal.Seeds;
import org.jspecify.annotations.Nullable;

/** Hands each of an epoch's batches to exactly one worker. */
public final class Dispenser {
  private final Iterator<Batch> batches;
  private final long seed;
  private long handedOut;
  private boolean exhausted;

  /** A batch, with the seed that belongs to its place in the epoch. */
  public record Work(Batch batch, long seed) {
    /** One of so many parts of nearly equal size. */
    Work part(int index, int count) {
      long size = batch.size();
      return new Work(
          batch.slice((int) (size * index / count), (int) (size * (index + 1) / count)),
          seed + index);
    }
  }

  Dispenser(Iterator<Batch> batches, long seed, long alreadyUsed) {
    this.batches = batches;
    this.seed = seed;
    for (; handedOut < alreadyUsed && batches.hasNext(); handedOut++) {
      batches.next();
    }
  }

  public static Dispenser once(Source source) {
    return new Dispenser(source.inOrder(), 0, 0);
  }

  /** Returns null at the end, or when the pool is stopping. */
  public synchronized @Nullable Work next(WorkerPool pool) {
    if (exhausted || pool.stopping()) {
      return null;
    }
    exhausted = !batches.hasNext();
    return exhausted ? null : new Work(batches.next(), Seeds.derive(seed, handedOut++));
  }

  synchronized boolean exhausted() {
    return exhausted;
  }
}
