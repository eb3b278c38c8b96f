package org.iprox.server.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import org.iprox.internal.Vec;

/**
 * How far a stale gradient lies from the fresh one of the same batch, relative to a usual gradient.
 */
public final class Harm {
  private static final int MEMORY = 25;

  private final StepRule rule;
  private double meanSquare;
  private long gradients;

  public Harm(StepRule rule) {
    this.rule = rule;
  }

  /** Takes in the norm of each mean gradient. */
  public synchronized void observe(double norm) {
    meanSquare += (norm * norm - meanSquare) / Math.min(++gradients, MEMORY);
  }

  /** Compares two sums over the same samples, and uses the first one up. */
  public synchronized double between(Vec stale, BatchGradient fresh) {
    stale.add(-1, fresh.sum);
    double square = rule.dot(stale, stale) / fresh.samples / fresh.samples;
    return square == 0
        ? 0
        : Double.isFinite(square / meanSquare) ? Math.sqrt(square / meanSquare) : 1;
  }

  void write(DataOutput out) throws IOException {
    out.writeDouble(meanSquare);
    out.writeLong(gradients);
  }

  void read(DataInput in) throws IOException {
    meanSquare = in.readDouble();
    gradients = in.readLong();
  }
}
