package org.iprox.engine.internal;

import java.io.Serializable;
import java.util.List;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.Rows;
import org.jspecify.annotations.Nullable;

/** One worker's means of computing. One thread at a time uses it. */
public interface GradientEngine extends AutoCloseable {
  /** A batch's summed loss and, for a network, its first output. */
  record Outcome(double lossSum, @Nullable Tensor output) {}

  /** Makes engines, here or on another machine. */
  @FunctionalInterface
  interface Factory extends Serializable {
    GradientEngine create(int nativeThreads);

    default int mostWorkers() {
      return Integer.MAX_VALUE;
    }

    default Loans loans() {
      return Loans.ON_HEAP;
    }

    default Demand demand(Batch batch) {
      return Demand.UNKNOWN;
    }

    /** The rows that a batch needs, of those tables of which it needs few. */
    default List<Rows> rowsRead(Batch batch) {
      return List.of();
    }
  }

  /**
   * Writes the summed gradient at the snapshot, and returns the summed loss, without regularizers.
   *
   * @param seed for dropout and the like
   */
  double gradient(Snapshot at, Batch batch, long seed, Vec sum);

  /** As {@link #gradient}, but it may write only some rows of a table, and then lists them. */
  default double sparseGradient(Snapshot at, Batch batch, long seed, BatchGradient into) {
    into.rows = List.of();
    into.factors = into.factors == null ? null : List.of();
    return gradient(at, batch, seed, into.sum);
  }

  /** Runs the batch as a deployed model would: no dropout, and running statistics. */
  Outcome evaluate(Vec weights, Batch batch);

  /** Sets the native threads of the calls that follow. */
  default void useThreads(int count) {}

  /** What has done the work so far, as the summary names it. */
  String name();

  @Override
  void close();

  /** Fills in a message for the server. */
  default void compute(Snapshot at, Batch batch, long seed, BatchGradient into) {
    into.lossSum = sparseGradient(at, batch, seed, into);
    into.samples = batch.size();
    into.version = at.version;
    into.batches = List.of(batch);
  }
}
