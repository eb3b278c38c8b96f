package org.iprox.kernel.internal;

import org.jspecify.annotations.Nullable;

/**
 * What becomes of a product's sums on their way out: an array that lies as the result does may be
 * added, and then they are clipped.
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared.
public record Ending(float @Nullable [] addend, float low, float high) {
  public static final Ending NONE =
      new Ending(null, Float.NEGATIVE_INFINITY, Float.POSITIVE_INFINITY);

  public float of(float sum, int place) {
    return Math.max(low, Math.min(high, addend == null ? sum : sum + addend[place]));
  }
}
