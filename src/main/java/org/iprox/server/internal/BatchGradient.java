package org.iprox.server.internal;

import java.io.Serializable;
import org.iprox.internal.Vec;

/** Gradient and loss summed over samples, so that the parts of a split batch simply add up. */
public final class BatchGradient implements Serializable {
  private static final long serialVersionUID = 1;

  public final Vec sum;
  public double lossSum;
  public int samples;

  /** The version of the snapshot at which it was taken. */
  public int version;

  public BatchGradient(Vec sum) {
    this.sum = sum;
  }

  public void add(BatchGradient other) {
    sum.add(1, other.sum);
    lossSum += other.lossSum;
    samples += other.samples;
  }
}
