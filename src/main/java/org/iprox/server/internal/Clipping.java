package org.iprox.server.internal;

import org.iprox.internal.Vec;
import org.iprox.step.internal.StockSteps;

/** One of DL4J's gradient normalizations, on the parts of a layer or on one of them. */
public record Clipping(Kind kind, double threshold, int from, int to) {
  /** What is done to the range's gradient. */
  public enum Kind {
    TO_UNIT_NORM,
    BOUND_NORM,
    BOUND_ELEMENTS
  }

  /** DL4J divides by this in place of a norm of zero. */
  private static final double NO_NORM = 1e-5;

  void apply(Vec gradient) {
    float[] g = gradient.floats();
    if (kind == Kind.BOUND_ELEMENTS) {
      float bound = (float) threshold;
      for (int i = from; i < to; i++) {
        g[i] = Math.min(bound, Math.max(-bound, g[i]));
      }
      return;
    }
    double norm = Math.sqrt(gradient.dot(gradient, from, to));
    if (kind == Kind.TO_UNIT_NORM) {
      StockSteps.scale(g, (float) (1 / (norm == 0 ? NO_NORM : norm)), from, to);
    } else if (norm > threshold) {
      StockSteps.scale(g, (float) (threshold / norm), from, to);
    }
  }
}
