package org.iprox.server.internal.rule;

import org.iprox.internal.Ranges;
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

  void apply(Vec gradient, Ranges ranges) {
    float[] g = gradient.floats();
    if (kind == Kind.BOUND_ELEMENTS) {
      ranges.over(from, to, (first, end) -> bound(g, (float) threshold, first, end));
      return;
    }
    double norm =
        Math.sqrt(ranges.sum(from, to, (first, end) -> gradient.dot(gradient, first, end)));
    if (kind == Kind.TO_UNIT_NORM || norm > threshold) {
      float factor =
          (float) (kind == Kind.BOUND_NORM ? threshold / norm : 1 / (norm == 0 ? NO_NORM : norm));
      ranges.over(from, to, (first, end) -> StockSteps.scale(g, factor, first, end));
    }
  }

  private static void bound(float[] g, float bound, int from, int to) {
    for (int i = from; i < to; i++) {
      g[i] = Math.min(bound, Math.max(-bound, g[i]));
    }
  }
}
