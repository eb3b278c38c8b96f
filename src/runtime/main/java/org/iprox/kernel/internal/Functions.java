package org.iprox.kernel.internal;

/**
 * Elementary functions in single precision. Unlike Math's, they give the same bits interpreted and
 * compiled.
 */
public final class Functions {
  /** Adding this rounds a float to a whole number, which then stands in its last bits. */
  private static final float ROUNDER = 0x1.8p23f;

  private Functions() {}

  /** Within two units of the last place. Below e⁻⁸⁷ and above e⁸⁸ it stays at those. */
  public static float exp(float x) {
    float bounded = Math.min(88, Math.max(-87, x));
    float shifted = bounded * 1.442695f + ROUNDER;
    float power = shifted - ROUNDER;
    // ln 2 in two parts, of which the first has few enough bits for an exact product.
    float r = bounded - power * 0x1.63p-1f + power * 2.1219444e-4f;
    float series =
        1
            + r
                * (1
                    + r
                        * (0.5f
                            + r
                                * (1 / 6f
                                    + r
                                        * (1 / 24f
                                            + r * (1 / 120f + r * (1 / 720f + r * (1 / 5040f)))))));
    return series * Float.intBitsToFloat((Float.floatToRawIntBits(shifted) + 127) << 23);
  }
}
