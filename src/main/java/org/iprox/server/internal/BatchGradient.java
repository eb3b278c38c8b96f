package org.iprox.server.internal;

import java.io.Serializable;
import java.util.List;
import java.util.stream.Stream;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.RunningStatistics;
import org.jspecify.annotations.Nullable;

/** Gradient and loss summed over samples, so that the parts of a split batch simply add up. */
public final class BatchGradient implements Serializable {
  private static final long serialVersionUID = 1;

  public final Vec sum;
  public double lossSum;
  public int samples;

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

  public void add(BatchGradient other) {
    sum.add(1, other.sum);
    lossSum += other.lossSum;
    samples += other.samples;
    batches =
        batches == null || other.batches == null
            ? null
            : Stream.concat(batches.stream(), other.batches.stream()).toList();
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
}
