package org.iprox;

import org.iprox.engine.Objective;

/** Σ curvature·(x − centre)² / 2, the same for every sample. */
public record Quadratic(float[] centre, float[] curvature, int samples) implements Objective {
  @Override
  public int dimension() {
    return centre.length;
  }

  @Override
  public double gradient(float[] x, int[] batch, float[] gradient) {
    double loss = 0;
    for (int i = 0; i < x.length; i++) {
      gradient[i] = curvature[i] * (x[i] - centre[i]);
      loss += gradient[i] * (x[i] - centre[i]) / 2;
    }
    return loss;
  }
}
