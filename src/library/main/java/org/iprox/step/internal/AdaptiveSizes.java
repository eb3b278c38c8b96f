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
  static void update(Piece piece, double momentum, int iteration) {
    float[] meanSquares = piece.moments[1].floats();
    float[] factors = piece.factors;
    int to = piece.count;
    StockSteps.mixSquares(
        meanSquares, (float) MEMORY, piece.gradient.floats(), (float) (1 - MEMORY), 0, to);
    for (int i = 0; piece.x.wide() && i < to; i++) {
      piece.moments[1].set(i, meanSquares[i]);
    }
    float unbiased =
        (float) ((1 - momentum) * Math.sqrt(1 - StrictMath.pow(MEMORY, iteration + 1.0)));
    for (int i = 0; i < to; i++) {
      factors[i] = unbiased / ((float) Math.sqrt(meanSquares[i]) + EPSILON);
    }
  }

  /** The one step size of a whole array: that of its mean square. */
  static final class Shared {
    private double sum;
    private int count;

    void add(Piece piece) {
      for (int i = 0; i < piece.count; i++, count++) {
        sum += 1 / ((double) piece.factors[i] * piece.factors[i]);
      }
    }

    void spread(Piece piece) {
      Arrays.fill(piece.factors, (float) Math.sqrt(count / sum));
    }
  }
}
