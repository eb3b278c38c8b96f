package org.iprox.data;

import java.io.Serializable;
import java.util.Arrays;
import org.iprox.internal.Checks;

/**
 * Maps a raw value v to (v − mean) / divisor, with one pair for each channel or for each feature.
 *
 * <pre>{@code
 * Samples scaled = images.normalized(Normalization.of(new double[] {0}, new double[] {255}));
 * }</pre>
 */
public final class Normalization implements Serializable {
  private static final long serialVersionUID = 1;

  /** Leaves values as they are. */
  public static final Normalization NONE = of(new double[] {0}, new double[] {1});

  private final double[] means;
  private final double[] divisors;

  private Normalization(double[] means, double[] divisors) {
    this.means = means;
    this.divisors = divisors;
  }

  /**
   * Takes the pairs in raw units, so 0 to 255 for pixels. A sample is cut into that many equal
   * runs.
   */
  public static Normalization of(double[] means, double[] divisors) {
    Checks.that(
        means.length > 0 && means.length == divisors.length,
        "the number of divisors",
        "that of the means, " + means.length,
        divisors.length);
    Arrays.stream(divisors).forEach(divisor -> Checks.positive("each divisor", divisor));
    return new Normalization(means.clone(), divisors.clone());
  }

  /** Returns the means. */
  public double[] means() {
    return means.clone();
  }

  /** Returns the divisors. */
  public double[] divisors() {
    return divisors.clone();
  }

  /** Returns one sample's values, normalised. */
  public float[] apply(float[] raw) {
    Checks.that(
        raw.length % means.length == 0,
        "the number of values",
        "a multiple of " + means.length,
        raw.length);
    float[] values = raw.clone();
    apply(values, 0, values.length);
    return values;
  }

  int groups() {
    return means.length;
  }

  void apply(float[] values, int offset, int length) {
    int run = length / means.length;
    for (int group = 0; group < means.length; group++) {
      float mean = (float) means[group];
      float factor = (float) (1 / divisors[group]);
      for (int i = offset + group * run, end = i + run; i < end; i++) {
        values[i] = (values[i] - mean) * factor;
      }
    }
  }

  @Override
  public String toString() {
    return "Normalization(means=%s, divisors=%s)"
        .formatted(Arrays.toString(means), Arrays.toString(divisors));
  }
}
