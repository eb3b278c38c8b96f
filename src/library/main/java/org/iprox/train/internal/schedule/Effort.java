package org.iprox.train.internal.schedule;

import java.util.concurrent.atomic.LongAdder;

/** Where the workers' time goes, in nanoseconds. Waiting is not counted. */
public record Effort(LongAdder serial, LongAdder parallel) {
  public Effort() {
    this(new LongAdder(), new LongAdder());
  }

  /** The share that only one thread at a time can do. */
  public double serialShare() {
    return serial.doubleValue() / (serial.doubleValue() + parallel.doubleValue());
  }

  /** The most speed-up that such a share allows on so many cores, by Amdahl's law. */
  public static double bound(double serialShare, int cores) {
    return 1 / (serialShare + (1 - serialShare) / cores);
  }
}
