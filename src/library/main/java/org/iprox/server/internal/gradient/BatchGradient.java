package org.iprox.server.internal.gradient;

import java.io.Serializable;
import java.util.List;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.RunningStatistics;
import org.jspecify.annotations.Nullable;

/** Gradient and loss summed over samples, so that the parts of a split batch simply add up. */
public final class BatchGradient implements Serializable {
  private static final long serialVersionUID = 1;

  public final Vec sum;
  public double lossSum;
  public int samples;

  /**
   * Of these tables, the sum holds only the listed rows, packed at the table's start. The other
   * rows are zero, whatever stands there.
   */
  public transient List<Rows> rows = List.of();

  /** In place of these arrays the sum holds their factors. Null if its reader takes none. */
  public transient @Nullable List<Factors> factors;

  /** The squared norm of the sum, once {@link ParameterServer#inspect} has seen it. */
  public double squares;

  /** The version of the snapshot at which it was taken. */
  public int version;

  /**
   * What it was taken on, for listeners that ask for activations. Null if it came from another
   * machine.
   */
  public transient @Nullable List<Object> batches;

  public BatchGradient(Vec sum) {
    this.sum = sum;
  }

  /** Replaces the sums of batch norm's statistics by the updates that DL4J would make. */
  public void statisticsToUpdates(List<RunningStatistics> statistics, Vec x, Vec into) {
    for (RunningStatistics running : statistics) {
      for (int i = running.offset(); i < running.end(); i++) {
        into.set(i, running.update(i, x.get(i), sum.get(i), samples));
      }
    }
  }

  /** The reverse, for a gradient that DL4J has computed. */
  public static void updatesToStatistics(RunningStatistics running, Vec x, Vec sum, int samples) {
    for (int i = running.offset(); i < running.end(); i++) {
      sum.set(i, running.sum(i, x.get(i), sum.get(i), samples));
    }
  }

  @Nullable Factors factorsAt(int place) {
    return factors == null ? null : Factors.at(place, factors);
  }
}
