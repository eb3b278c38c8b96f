package org.iprox.train.internal.schedule;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.SequencePiece;
import org.iprox.internal.Seeds;
import org.iprox.train.internal.Source;
import org.jspecify.annotations.Nullable;

/** Hands each of an epoch's batches to exactly one worker. */
public final class Dispenser {
  private final Iterator<Batch> batches;
  private final long seed;
  private long handedOut;
  private final int truncation;

  /** Under truncated BPTT, the pieces that are left of the batch that each worker has begun. */
  private final Map<Integer, Deque<Batch>> begun = new HashMap<>();

  private boolean exhausted;

  /** A batch, with the seed that belongs to its place in the epoch. */
  public record Work(Batch batch, long seed) {
    /** One of so many parts of nearly equal size. */
    Work part(int index, int count) {
      long size = batch.size();
      return new Work(
          batch.slice((int) (size * index / count), (int) (size * (index + 1) / count)),
          count == 1 ? seed : Seeds.derive(seed, index));
    }
  }

  Dispenser(Iterator<Batch> batches, long seed, long alreadyUsed, int truncation) {
    this.batches = batches;
    this.seed = seed;
    this.truncation = truncation;
    while (handedOut < alreadyUsed && !exhausted) {
      take(0);
    }
  }

  public static Dispenser once(Source source) {
    return new Dispenser(source.inOrder(), 0, 0, 0);
  }

  /** Returns null at the end, or when the pool is stopping. */
  public @Nullable Work next(WorkerPool pool) {
    return next(pool, 0);
  }

  /** As {@link #next(WorkerPool)}, for workers that do not wait for each other. */
  synchronized @Nullable Work next(WorkerPool pool, int worker) {
    return pool.stopping() ? null : take(worker);
  }

  private @Nullable Work take(int worker) {
    Deque<Batch> pieces = begun.computeIfAbsent(worker, unused -> new ArrayDeque<>());
    if (pieces.isEmpty()) {
      exhausted = exhausted || !batches.hasNext();
      if (exhausted) {
        return null;
      }
      pieces.addAll(
          truncation > 0 ? SequencePiece.cut(batches.next(), truncation) : List.of(batches.next()));
    }
    return new Work(pieces.remove(), Seeds.derive(seed, handedOut++));
  }

  synchronized boolean exhausted() {
    return exhausted && begun.values().stream().allMatch(Deque::isEmpty);
  }
}
