package org.iprox.server.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.SplittableRandom;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;

/** Keeps one iterate x[T], with T drawn in proportion to α[T]: the one that the proofs speak of. */
public final class RandomIterate {
  private final Vec kept;
  private final long seed;
  private double totalStepSize;

  public RandomIterate(Vec start, long seed) {
    this.kept = start.copy();
    this.seed = seed;
  }

  void offer(Vec x, int iteration, double stepSize) {
    totalStepSize += stepSize;
    if (new SplittableRandom(Seeds.derive(seed, iteration)).nextDouble() * totalStepSize
        < stepSize) {
      kept.assign(x);
    }
  }

  public Vec weights() {
    return kept;
  }

  void write(DataOutput out) throws IOException {
    out.writeDouble(totalStepSize);
    kept.write(out);
  }

  void read(DataInput in) throws IOException {
    totalStepSize = in.readDouble();
    kept.read(in);
  }
}
