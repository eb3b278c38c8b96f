package org.iprox.kernel.internal;

import org.iprox.plan.internal.ChannelOp;

/** Normalisations within each of the rows that follow each other in an array. */
public final class Norms {
  /** What ND4J adds to a row's deviation. */
  public static final float LEAST_DEVIATION = 1e-12f;

  private Norms() {}

  /** Gives a row the mean 0 and the deviation 1, and returns the factor that it took. */
  public static float standardize(float[] x, int first, int width) {
    double sum = 0;
    for (int i = first; i < first + width; i++) {
      sum += x[i];
    }
    float mean = (float) (sum / width);
    double squares = 0;
    for (int i = first; i < first + width; i++) {
      x[i] -= mean;
      squares += x[i] * x[i];
    }
    float factor = (float) (1 / (Math.sqrt(squares / width) + LEAST_DEVIATION));
    for (int i = first; i < first + width; i++) {
      x[i] *= factor;
    }
    return factor;
  }

  /** Sets the bases of local response normalisation, k + α·Σx², and their powers of −β. */
  public static void response(
      ChannelOp.ResponseNorm op, float[] x, int width, int count, float[] bases, float[] powers) {
    Loops.setProduct(powers, x, x, count);
    sumNeighbours(powers, op.neighbours() / 2, width, count, bases);
    Loops.affine(bases, op.alpha(), op.k(), count);
    if (op.beta() == 0.75f) {
      for (int i = 0; i < count; i++) {
        float root = (float) Math.sqrt(bases[i]);
        powers[i] = 1 / (root * (float) Math.sqrt(root));
      }
    } else {
      for (int i = 0; i < count; i++) {
        powers[i] = (float) StrictMath.pow(bases[i], -op.beta());
      }
    }
  }

  public static void sumNeighbours(float[] x, int reach, int width, int count, float[] sums) {
    for (int first = 0; first < count; first += width) {
      double sum = 0;
      for (int i = -reach; i < width; i++) {
        sum +=
            (i + reach < width ? (double) x[first + i + reach] : 0)
                - (i > reach ? x[first + i - reach - 1] : 0);
        if (i >= 0) {
          sums[first + i] = (float) sum;
        }
      }
    }
  }
}
