package org.iprox.zoo.internal;

import java.util.function.IntFunction;

/**
 * Takes several inner products in one pass. The JIT keeps each sum in order, so one alone would
 * wait for every addition.
 */
public final class DotProducts {
  public static final int AT_ONCE = 5;

  private DotProducts() {}

  /**
   * Sets {@code result[i]} to ⟨x, vector i⟩, for up to {@link #AT_ONCE} indices from {@code first}
   * on.
   */
  public static void fill(double[] result, int first, float[] x, IntFunction<float[]> vectors) {
    int last = Math.min(first + AT_ONCE, result.length) - 1;
    float[] a = vectors.apply(first);
    float[] b = vectors.apply(Math.min(first + 1, last));
    float[] c = vectors.apply(Math.min(first + 2, last));
    float[] d = vectors.apply(Math.min(first + 3, last));
    float[] e = vectors.apply(last);
    float sumA = 0;
    float sumB = 0;
    float sumC = 0;
    float sumD = 0;
    float sumE = 0;
    for (int j = 0; j < x.length; j++) {
      sumA += a[j] * x[j];
      sumB += b[j] * x[j];
      sumC += c[j] * x[j];
      sumD += d[j] * x[j];
      sumE += e[j] * x[j];
    }
    result[first] = sumA;
    result[Math.min(first + 1, last)] = sumB;
    result[Math.min(first + 2, last)] = sumC;
    result[Math.min(first + 3, last)] = sumD;
    result[last] = sumE;
  }
}
