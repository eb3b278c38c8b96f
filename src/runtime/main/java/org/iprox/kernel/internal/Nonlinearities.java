package org.iprox.kernel.internal;

import java.util.Arrays;
import java.util.List;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/**
 * Activation functions and their derivatives on the first elements of arrays. The JIT vectorises
 * only short loops without branches, so each function is several such.
 */
public final class Nonlinearities {
  private static final float WIDEST = LaneLoops.WIDEST_EXPONENT;

  /** It makes a quotient's sign of 0 be 0. */
  private static final float TINY = Float.MIN_NORMAL;

  private float[] spare = {};
  private float[] given = {};

  long floats() {
    return 2L * spare.length;
  }

  private void makeRoom(int count) {
    if (spare.length < count) {
      spare = new float[count];
      given = new float[count];
    }
  }

  /**
   * Replaces x by e^(factor·x) − 1: a series at a 64th of the argument, which is then doubled six
   * times.
   */
  private static void expm1(float[] x, float factor, int count) {
    for (int i = 0; i < count; i++) {
      x[i] = Math.max(-WIDEST, Math.min(WIDEST, factor * x[i])) * 0x1p-6f;
    }
    for (int i = 0; i < count; i++) {
      float t = x[i];
      x[i] = t * (1 + t * (0.5f + t * (1 / 6f + t * (1 / 24f + t * (1 / 120f + t * (1 / 720f))))));
    }
    for (int i = 0; i < count; i++) {
      float m = x[i];
      m *= m + 2;
      m *= m + 2;
      m *= m + 2;
      m *= m + 2;
      m *= m + 2;
      x[i] = m * (m + 2);
    }
  }

  /** Replaces x by 1 / (offset + e^(−factor·x)). */
  private static void logistic(float[] x, float factor, float offset, int count) {
    float sum = offset + 1;
    if (squashedInLanes(x, count, -factor, 0, 1, sum)) {
      return;
    }
    expm1(x, -factor, count);
    for (int i = 0; i < count; i++) {
      x[i] = 1 / (x[i] + sum);
    }
  }

  /** The softmax of each of the rows that follow each other. */
  public static void softmax(float[] x, int width, int count) {
    for (int first = 0; first < count; first += width) {
      float largest = x[first];
      for (int i = first; i < first + width; i++) {
        largest = x[i] > largest ? x[i] : largest;
      }
      for (int i = first; i < first + width; i++) {
        x[i] -= largest;
      }
    }
    logistic(x, 1, 0, count);
    for (int first = 0; first < count; first += width) {
      float sum = 0;
      for (int i = first; i < first + width; i++) {
        sum += x[i];
      }
      float share = 1 / sum;
      for (int i = first; i < first + width; i++) {
        x[i] *= share;
      }
    }
  }

  public static void softmax(Op.Softmax op, float[] x, int width, int count) {
    if (!op.log()) {
      softmax(x, width, count);
      return;
    }
    for (int first = 0; first < count; first += width) {
      float largest = x[first];
      for (int i = first; i < first + width; i++) {
        largest = Math.max(largest, x[i]);
      }
      double sum = 0;
      for (int i = first; i < first + width; i++) {
        x[i] -= largest;
        sum += StrictMath.exp(x[i]);
      }
      float shift = (float) StrictMath.log(sum);
      for (int i = first; i < first + width; i++) {
        x[i] -= shift;
      }
    }
  }

  /** Multiplies deltas by the derivative of the softmax's logarithm, given the softmax. */
  public static void deriveLogSoftmax(float[] y, float[] delta, int width, int count) {
    for (int first = 0; first < count; first += width) {
      float sum = 0;
      for (int i = first; i < first + width; i++) {
        sum += delta[i];
      }
      for (int i = first; i < first + width; i++) {
        delta[i] -= y[i] * sum;
      }
    }
  }

  /** Multiplies deltas by the softmax's derivative at its results. */
  public static void deriveSoftmax(float[] y, float[] delta, int width, int count) {
    for (int first = 0; first < count; first += width) {
      float mean = 0;
      for (int i = first; i < first + width; i++) {
        mean += y[i] * delta[i];
      }
      for (int i = first; i < first + width; i++) {
        delta[i] -= mean;
      }
    }
    Loops.multiply(delta, y, count);
  }

  public void apply(Op.Activate op, float[] x, int count) {
    switch (op.kind()) {
      case RELU -> rectify(x, op.alpha(), count);
      case TANH -> tanh(x, count);
      case SIGMOID -> logistic(x, 1, 1, count);
      case ELU -> elu(x, op.alpha(), count);
      case CLIP -> clip(x, op.alpha(), op.beta(), count);
      case SWISH -> {
        logistic(copy(x, count), op.alpha(), 1, count);
        Loops.multiply(x, spare, count);
      }
      case SOFTPLUS -> softplus(x, count);
      case MISH -> {
        tanhOfSoftplus(copy(x, count), count);
        Loops.multiply(x, spare, count);
      }
      case SOFTSIGN -> softsign(x, count);
      case LINEAR -> Loops.affine(x, op.alpha(), op.beta(), count);
      case POWER, EXP, CUBE, THRESHOLD, RATIONAL_TANH, GELU -> {
        for (int i = 0; i < count; i++) {
          x[i] = (float) op.apply(x[i]);
        }
      }
    }
  }

  /**
   * Applies the functions in a row, and sets the slopes, if there are any, to the derivative of all
   * that.
   */
  public void apply(List<Op.Activate> ops, float[] x, float @Nullable [] slopes, int count) {
    if (slopes != null) {
      Arrays.fill(slopes, 0, count, 1);
    }
    for (Op.Activate op : ops) {
      if (slopes != null && !op.derivesFromResult()) {
        derive(op, x, slopes, count);
      }
      apply(op, x, count);
      if (slopes != null && op.derivesFromResult()) {
        derive(op, x, slopes, count);
      }
    }
  }

  /**
   * Multiplies deltas by the derivative. {@code kept} has the results if it follows from those, and
   * else the inputs.
   */
  public void derive(Op.Activate op, float[] kept, float[] delta, int count) {
    makeRoom(count);
    float[] slope = spare;
    switch (op.kind()) {
      case RELU -> {
        // At exactly 0, DL4J's slope is 0 for a plain ReLU and 1 for a leaky one.
        isAbove(kept, 0, op.alpha() == 0 ? 1 : -1, slope, count);
        if (op.alpha() != 0) {
          Loops.affine(slope, op.alpha() - 1, 1, count);
        }
      }
      case TANH -> parabola(kept, 1, 0, slope, count);
      case SIGMOID -> parabola(kept, 0, 1, slope, count);
      case ELU -> eluSlope(kept, op.alpha(), count);
      case CLIP -> {
        isAbove(kept, op.alpha(), 1, given, count);
        isAbove(kept, op.beta(), -1, slope, count);
        Loops.multiply(slope, given, count);
      }
      case SWISH -> {
        logistic(copy(kept, count), op.alpha(), 1, count);
        parabola(slope, 0, 1, given, count);
        Loops.multiply(given, kept, count);
        Loops.addScaled(slope, op.alpha(), given, count);
      }
      case SOFTPLUS -> logistic(copy(kept, count), 1, 1, count);
      case MISH -> mishSlope(kept, count);
      case SOFTSIGN -> softsignSlope(kept, slope, count);
      case LINEAR -> Arrays.fill(slope, 0, count, op.alpha());
      case POWER, EXP, CUBE, THRESHOLD, RATIONAL_TANH, GELU -> {
        for (int i = 0; i < count; i++) {
          slope[i] = (float) RareSlopes.slope(op, kept[i]);
        }
      }
    }
    Loops.multiply(delta, slope, count);
  }

  private float[] copy(float[] x, int count) {
    makeRoom(count);
    System.arraycopy(x, 0, spare, 0, count);
    return spare;
  }

  private static void rectify(float[] x, float slope, int count) {
    if (slope == 0) {
      for (int i = 0; i < count; i++) {
        x[i] = 0.5f * (x[i] + Math.abs(x[i]));
      }
      return;
    }
    for (int i = 0; i < count; i++) {
      float positive = 0.5f * (x[i] + Math.abs(x[i]));
      x[i] = positive + slope * (x[i] - positive);
    }
  }

  /** 1 where x lies beyond the bound in the direction of the sign, and else 0. */
  public static void isAbove(float[] x, float bound, float sign, float[] result, int count) {
    for (int i = 0; i < count; i++) {
      float beyond = sign * (x[i] - bound);
      float twice = beyond + Math.abs(beyond);
      result[i] = twice / (twice + TINY);
    }
  }

  private static void parabola(float[] y, float constant, float linear, float[] result, int count) {
    for (int i = 0; i < count; i++) {
      result[i] = constant + y[i] * (linear - y[i]);
    }
  }

  private static void clip(float[] x, float low, float high, int count) {
    for (int i = 0; i < count; i++) {
      x[i] = Math.max(low, Math.min(high, x[i]));
    }
  }

  /**
   * Whether the vector kernels have done it. They take whole vectors, so what follows the numbers
   * is put back.
   */
  private static boolean squashedInLanes(
      float[] x, int count, float factor, float slope, float top, float offset) {
    Lanes lanes = Lanes.KERNELS.ready();
    if (lanes == null || lanes.roundUp(count) > x.length) {
      return false;
    }
    float[] after =
        lanes.roundUp(count) == count ? null : Arrays.copyOfRange(x, count, lanes.roundUp(count));
    lanes.loops().squash(x, count, factor, slope, top, offset);
    if (after != null) {
      System.arraycopy(after, 0, x, count, after.length);
    }
    return true;
  }

  private static void tanh(float[] x, int count) {
    if (squashedInLanes(x, count, 2, 1, 0, 2)) {
      return;
    }
    expm1(x, 2, count);
    for (int i = 0; i < count; i++) {
      x[i] = x[i] / (x[i] + 2);
    }
  }

  private void elu(float[] x, float alpha, int count) {
    clip(copy(x, count), -WIDEST, 0, count);
    expm1(spare, 1, count);
    rectify(x, 0, count);
    Loops.addScaled(x, alpha, spare, count);
  }

  private void eluSlope(float[] y, float alpha, int count) {
    float[] slope = spare;
    isAbove(y, 0, 1, slope, count);
    for (int i = 0; i < count; i++) {
      slope[i] += (1 - slope[i]) * (y[i] + alpha);
    }
  }

  /** The positive part plus log(1 + e^−|x|), which is 2·artanh(z) for a z of at most a third. */
  private void softplus(float[] x, int count) {
    makeRoom(count);
    float[] z = spare;
    for (int i = 0; i < count; i++) {
      z[i] = -Math.abs(x[i]);
    }
    logistic(z, 1, 0.5f, count);
    rectify(x, 0, count);
    for (int i = 0; i < count; i++) {
      float s = 0.25f * z[i] * z[i];
      x[i] +=
          z[i] * (1 + s * (1 / 3f + s * (1 / 5f + s * (1 / 7f + s * (1 / 9f + s * (1 / 11f))))));
    }
  }

  private static void tanhOfSoftplus(float[] x, int count) {
    // The result is 1 long before this exponential loses its digits.
    clip(x, -WIDEST, 12, count);
    logistic(x, 1, 0, count);
    for (int i = 0; i < count; i++) {
      float n = x[i] * (x[i] + 2);
      x[i] = n / (n + 2);
    }
  }

  private void mishSlope(float[] x, int count) {
    float[] slope = copy(x, count);
    float[] sigmoid = given;
    System.arraycopy(x, 0, sigmoid, 0, count);
    tanhOfSoftplus(slope, count);
    logistic(sigmoid, 1, 1, count);
    for (int i = 0; i < count; i++) {
      slope[i] += (1 - slope[i] * slope[i]) * sigmoid[i] * x[i];
    }
  }

  private static void softsign(float[] x, int count) {
    for (int i = 0; i < count; i++) {
      x[i] /= 1 + Math.abs(x[i]);
    }
  }

  private static void softsignSlope(float[] x, float[] slope, int count) {
    for (int i = 0; i < count; i++) {
      float root = 1 + Math.abs(x[i]);
      slope[i] = 1 / (root * root);
    }
  }

  /** A ReLU with a slope for each element. */
  public static void rectify(float[] x, float[] slopes, int count) {
    for (int i = 0; i < count; i++) {
      float positive = 0.5f * (x[i] + Math.abs(x[i]));
      x[i] = positive + slopes[i] * (x[i] - positive);
    }
  }
}
