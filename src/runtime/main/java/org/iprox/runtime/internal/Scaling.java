package org.iprox.runtime.internal;

import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Mask;
import org.jspecify.annotations.Nullable;

/**
 * Takes a raw value v to (v − mean) / divisor, with a pair for each of a sample's equal runs, or
 * for each number along its last axis.
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared.
public record Scaling(double[] means, double[] divisors, boolean channelsLast) {
  public static final Scaling NONE = new Scaling(new double[] {0}, new double[] {1});

  public Scaling {
    if (means.length == 0 || means.length != divisors.length) {
      throw new IllegalArgumentException("a normalization needs as many divisors as means");
    }
  }

  public Scaling(double[] means, double[] divisors) {
    this(means, divisors, false);
  }

  /** How many of a sample's numbers in a row share a pair. */
  public int run(int length) {
    if (length % means.length != 0) {
      throw new IllegalArgumentException(
          "a sample's number of values must be a multiple of "
              + means.length
              + ", but was "
              + length);
    }
    return channelsLast && means.length > 1 ? 1 : length / means.length;
  }

  public boolean isNone() {
    return means.length == 1 && means[0] == 0 && divisors[0] == 1;
  }

  /** Works in place. As ND4J's normalizers do, it leaves masked steps at zero. */
  void apply(float[] values, long[] dims, @Nullable Mask mask) {
    if (isNone()) {
      return;
    }
    int count = Dims.count(dims);
    int length = count / (int) dims[0];
    for (int at = 0, run = run(length), pair = 0;
        at < count;
        at += run, pair = pair + 1 < means.length ? pair + 1 : 0) {
      float mean = (float) means[pair];
      float factor = (float) (1 / divisors[pair]);
      for (int i = at, end = at + run; i < end; i++) {
        values[i] = (values[i] - mean) * factor;
      }
    }
    if (mask != null && dims.length == 3 && mask.fits(dims)) {
      for (int i = 0, steps = (int) dims[2]; i < count; i++) {
        values[i] *= mask.values()[i / length * steps + i % steps];
      }
    }
  }

  /** Brings outputs back to their own units. */
  public void revert(float[] values, int count, int length) {
    int run = run(length);
    for (int i = 0; !isNone() && i < count; i++) {
      values[i] =
          (float) (values[i] * divisors[i / run % means.length] + means[i / run % means.length]);
    }
  }
}
