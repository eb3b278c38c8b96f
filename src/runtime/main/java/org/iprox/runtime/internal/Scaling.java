package org.iprox.runtime.internal;

/** Takes a raw value v to (v − mean) / divisor, with a pair for each of a sample's equal runs. */
@SuppressWarnings("ArrayRecordComponent") // Never compared.
public record Scaling(double[] means, double[] divisors) {
  public static final Scaling NONE = new Scaling(new double[] {0}, new double[] {1});

  public Scaling {
    if (means.length == 0 || means.length != divisors.length) {
      throw new IllegalArgumentException("a normalization needs as many divisors as means");
    }
  }

  private int run(int length) {
    if (length % means.length != 0) {
      throw new IllegalArgumentException(
          "a sample's number of values must be a multiple of "
              + means.length
              + ", but was "
              + length);
    }
    return length / means.length;
  }

  private boolean isNone() {
    return means.length == 1 && means[0] == 0 && divisors[0] == 1;
  }

  /** Works in place, on samples of this length. */
  void apply(float[] values, int count, int length) {
    int run = run(length);
    for (int at = 0, pair = 0;
        !isNone() && at < count;
        at += run, pair = pair + 1 < means.length ? pair + 1 : 0) {
      float mean = (float) means[pair];
      float factor = (float) (1 / divisors[pair]);
      for (int i = at, end = at + run; i < end; i++) {
        values[i] = (values[i] - mean) * factor;
      }
    }
  }

  /** Brings outputs back to their own units. */
  public void revert(float[] values, int count, int length) {
    int run = run(length);
    for (int i = 0; !isNone() && i < count; i++) {
      values[i] = (float) (values[i] * divisors[i % length / run] + means[i % length / run]);
    }
  }
}
