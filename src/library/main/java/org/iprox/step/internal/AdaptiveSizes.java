package org.iprox.step.internal;

import java.util.Arrays;

/**
 * A step size for each weight, from the running mean of its squared gradient (Kingma and Ba,
 * arXiv:1412.6980).
 */
public final class AdaptiveSizes {
  private static final double MEMORY = 0.999;
  private static final float EPSILON = 1e-8f;

  private AdaptiveSizes() {}

  /**
   * Takes in the gradient, and sets the factors of α. They include 1 − β, so that α means what it
   * does in Adam. The threshold shrinks by the same factor, which leaves the minimisers alone (Yun,
   * Lozano and Yang, arXiv:2007.07484).
   */
  public static void update(
      float[] g,
      float[] meanSquares,
      float[] factors,
      int from,
      int to,
      double momentum,
      int iteration) {
    StockSteps.mixSquares(meanSquares, (float) MEMORY, g, (float) (1 - MEMORY), from, to);
    float unbiased =
        (float) ((1 - momentum) * Math.sqrt(1 - StrictMath.pow(MEMORY, iteration + 1.0)));
    for (int i = from; i < to; i++) {
      factors[i] = unbiased / ((float) Math.sqrt(meanSquares[i]) + EPSILON);
    }
  }

  /** A general prox takes one step size for its whole array: that of the mean square. */
  public static void equalize(float[] factors, int from, int to) {
    double sum = 0;
    for (int i = from; i < to; i++) {
      sum += 1 / ((double) factors[i] * factors[i]);
    }
    Arrays.fill(factors, from, to, (float) Math.sqrt((to - from) / sum));
  }
}
