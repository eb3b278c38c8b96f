package org.iprox.train.internal.schedule;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.SequencePiece;
import org.iprox.internal.Seeds;
import org.iprox.train.internal.BatchSource;
import org.jspecify.annotations.Nullable;

/** Hands each of an epoch's batches out once. */
public final class Dispenser {
  private final Iterator<Batch> batches;
  private final long seed;
  private final int truncation;

  /**
   * Under truncated BPTT, the pieces that are left of each batch whose last piece has been applied.
   */
  private final Deque<List<Batch>> waiting = new ArrayDeque<>();

  private long handedOut;
  private long drawn;

  /** What the last piece that was applied has left for the next. */
  private SequencePiece.State carried;

  private boolean exhausted;

  /**
   * A batch, with the seed that belongs to its place in the epoch, and the pieces that follow it.
   */
  public record Work(Batch batch, long seed, List<Batch> rest) {
    /** One of so many parts of nearly equal size. */
    Work part(int index, int count) {
      long size = batch.size();
      return count == 1
          ? this
          : new Work(
              batch.slice((int) (size * index / count), (int) (size * (index + 1) / count)),
              Seeds.derive(seed, index),
              rest);
    }

    Work prepared() {
      return batch.isReady() ? this : new Work(batch.examples(), seed, rest);
    }
  }

  Dispenser(
      Iterator<Batch> batches,
      long seed,
      long alreadyUsed,
      int truncation,
      SequencePiece.State stored) {
    carried = stored;
    this.batches = batches;
    this.seed = seed;
    this.truncation = truncation;
    while (handedOut < alreadyUsed && !exhausted) {
      Optional.ofNullable(next()).ifPresent(this::applied);
    }
    waiting.forEach(pieces -> ((SequencePiece) pieces.get(0)).adopt(stored));
    carried = stored;
  }

  synchronized SequencePiece.State carried() {
    return carried;
  }

  public static Dispenser once(BatchSource source) {
    return new Dispenser(source.inOrder(), 0, 0, 0, new SequencePiece.State(-1, 0));
  }

  /** Returns null if there is no batch for now. */
  public synchronized @Nullable Work next() {
    if (waiting.isEmpty()) {
      exhausted = exhausted || !batches.hasNext();
      if (exhausted) {
        return null;
      }
      waiting.add(
          truncation > 0
              ? SequencePiece.cut(batches.next(), drawn++, truncation)
              : List.of(batches.next()));
    }
    List<Batch> pieces = waiting.remove();
    return new Work(
        pieces.get(0), Seeds.derive(seed, handedOut++), pieces.subList(1, pieces.size()));
  }

  synchronized void applied(Work work) {
    if (!work.rest().isEmpty()) {
      waiting.add(work.rest());
      carried = ((SequencePiece) work.batch()).after();
    }
  }

  synchronized boolean exhausted() {
    return exhausted && waiting.isEmpty();
  }
}
