package org.iprox.step;

import java.util.Arrays;
import org.iprox.internal.Checks;

/**
 * The usual penalties and constraints. Each acts on one parameter array at a time.
 *
 * <pre>{@code
 * InertialProx.builder().regularizer(Regularizers.groupLasso(), 1e-3).build();
 * }</pre>
 */
public final class Regularizers {
  private Regularizers() {}

  /** Returns ‖x‖₁, which sets single weights to zero. */
  public static Regularizer l1() {
    return new L1();
  }

  /** Returns ‖x‖² / 2. */
  public static Regularizer squaredL2() {
    return new ElasticNet(0, 1);
  }

  /** Returns l1·‖x‖₁ + l2·‖x‖² / 2. */
  public static Regularizer elasticNet(double l1, double l2) {
    return new ElasticNet(l1, l2);
  }

  /** Returns the sum of the Euclidean norms of each unit's weights, which zeroes whole units. */
  public static Regularizer groupLasso() {
    return new GroupLasso();
  }

  /** Returns the constraint x ≥ 0. */
  public static Regularizer nonNegative() {
    return box(0, Double.POSITIVE_INFINITY);
  }

  /** Returns the constraint lower ≤ x ≤ upper. Either bound may be infinite. */
  public static Regularizer box(double lower, double upper) {
    return new Box(0, lower, upper);
  }

  /** Returns ‖x‖₁ under the constraint lower ≤ x ≤ upper. */
  public static Regularizer l1Box(double lower, double upper) {
    return new Box(1, lower, upper);
  }

  /** Returns the constraint ‖x‖₂ ≤ radius. */
  public static Regularizer l2Ball(double radius) {
    return new L2Ball(radius);
  }

  /** Returns the constraint ‖x‖₁ ≤ radius. */
  public static Regularizer l1Ball(double radius) {
    return new L1Ball(radius);
  }

  /** Returns the constraint that x ≥ 0 and that its elements add up to {@code sum}. */
  public static Regularizer simplex(double sum) {
    return new Simplex(sum);
  }

  // The names of the records below and of their components are part of the saved model.

  record L1() implements Regularizer {
    @Override
    public void prox(double[] v, int units, double t) {
      shrink(v, t);
    }

    @Override
    public double value(double[] x, int units) {
      return norm1(x);
    }
  }

  record ElasticNet(double l1, double l2) implements Regularizer {
    ElasticNet {
      Checks.nonNegative("l1", l1);
      Checks.nonNegative("l2", l2);
    }

    @Override
    public void prox(double[] v, int units, double t) {
      shrink(v, t * l1);
      scale(v, 0, v.length, 1 / (1 + t * l2));
    }

    @Override
    public double value(double[] x, int units) {
      double norm = norm2(x, 0, x.length);
      return l1 * norm1(x) + l2 * norm * norm / 2;
    }
  }

  record GroupLasso() implements Regularizer {
    @Override
    public void prox(double[] v, int units, double t) {
      int size = v.length / units;
      for (int from = 0; from < v.length; from += size) {
        double norm = norm2(v, from, from + size);
        if (norm <= t) {
          Arrays.fill(v, from, from + size, 0);
        } else {
          scale(v, from, from + size, 1 - t / norm);
        }
      }
    }

    @Override
    public double value(double[] x, int units) {
      int size = x.length / units;
      double sum = 0;
      for (int from = 0; from < x.length; from += size) {
        sum += norm2(x, from, from + size);
      }
      return sum;
    }
  }

  record Box(double l1, double lower, double upper) implements Regularizer {
    Box {
      Checks.that(
          lower <= upper && lower < Double.POSITIVE_INFINITY && upper > Double.NEGATIVE_INFINITY,
          "a box",
          "a range with lower <= upper",
          "[" + lower + ", " + upper + "]");
    }

    @Override
    public void prox(double[] v, int units, double t) {
      shrink(v, t * l1);
      for (int i = 0; i < v.length; i++) {
        v[i] = Math.min(upper, Math.max(lower, v[i]));
      }
    }

    @Override
    public double value(double[] x, int units) {
      return l1 * norm1(x);
    }
  }

  record L2Ball(double radius) implements Regularizer {
    L2Ball {
      Checks.positive("radius", radius);
    }

    @Override
    public void prox(double[] v, int units, double t) {
      scale(v, 0, v.length, Math.min(1, radius / norm2(v, 0, v.length)));
    }

    @Override
    public double value(double[] x, int units) {
      return 0;
    }
  }

  record L1Ball(double radius) implements Regularizer {
    L1Ball {
      Checks.positive("radius", radius);
    }

    @Override
    public void prox(double[] v, int units, double t) {
      if (norm1(v) > radius) {
        shrink(v, waterLevel(v, true, radius));
      }
    }

    @Override
    public double value(double[] x, int units) {
      return 0;
    }
  }

  record Simplex(double sum) implements Regularizer {
    Simplex {
      Checks.positive("sum", sum);
    }

    @Override
    public void prox(double[] v, int units, double t) {
      double level = waterLevel(v, false, sum);
      for (int i = 0; i < v.length; i++) {
        v[i] = Math.max(0, v[i] - level);
      }
    }

    @Override
    public double value(double[] x, int units) {
      return 0;
    }
  }

  /** Solves Σ max(v − level, 0) = total by Michelot's iteration, which needs no sorted copy. */
  private static double waterLevel(double[] v, boolean magnitudes, double total) {
    double level = Double.NEGATIVE_INFINITY;
    while (true) {
      double sum = 0;
      int above = 0;
      for (double element : v) {
        double height = magnitudes ? Math.abs(element) : element;
        if (height > level) {
          sum += height;
          above++;
        }
      }
      double next = (sum - total) / above;
      if (!(next > level)) {
        return level;
      }
      level = next;
    }
  }

  private static void shrink(double[] v, double threshold) {
    for (int i = 0; i < v.length; i++) {
      v[i] -= Math.min(threshold, Math.max(-threshold, v[i]));
    }
  }

  private static void scale(double[] v, int from, int to, double factor) {
    for (int i = from; i < to; i++) {
      v[i] *= factor;
    }
  }

  private static double norm1(double[] x) {
    double sum = 0;
    for (double element : x) {
      sum += Math.abs(element);
    }
    return sum;
  }

  private static double norm2(double[] x, int from, int to) {
    double sum = 0;
    for (int i = from; i < to; i++) {
      sum += x[i] * x[i];
    }
    return Math.sqrt(sum);
  }
}
