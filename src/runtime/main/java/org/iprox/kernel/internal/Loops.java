package org.iprox.kernel.internal;

import java.util.Arrays;
import java.util.stream.IntStream;

/** Loops over the first elements of arrays, in the forms that the JIT vectorises with no flag. */
public final class Loops {
  private Loops() {}

  public static void add(float[] sum, float[] addend, int count) {
    for (int i = 0; i < count; i++) {
      sum[i] += addend[i];
    }
  }

  public static void multiply(float[] product, float[] factor, int count) {
    for (int i = 0; i < count; i++) {
      product[i] *= factor[i];
    }
  }

  public static void scale(float[] values, float factor, int count) {
    for (int i = 0; i < count; i++) {
      values[i] *= factor;
    }
  }

  public static void setProduct(float[] result, float[] one, float[] other, int count) {
    for (int i = 0; i < count; i++) {
      result[i] = one[i] * other[i];
    }
  }

  public static void addProduct(float[] sum, float[] one, float[] other, int count) {
    for (int i = 0; i < count; i++) {
      sum[i] += one[i] * other[i];
    }
  }

  public static void addScaled(float[] sum, float factor, float[] addend, int count) {
    for (int i = 0; i < count; i++) {
      sum[i] += factor * addend[i];
    }
  }

  public static void affine(float[] values, float[] scale, float[] shift, int count) {
    for (int i = 0; i < count; i++) {
      values[i] = values[i] * scale[i] + shift[i];
    }
  }

  public static void max(float[] largest, float[] others, int count) {
    for (int i = 0; i < count; i++) {
      largest[i] = Math.max(largest[i], others[i]);
    }
  }

  public static void affine(float[] values, float scale, float shift, int count) {
    for (int i = 0; i < count; i++) {
      values[i] = values[i] * scale + shift;
    }
  }

  /**
   * Rounds what is below about 10⁻²⁵ to zero. A fading gradient would turn denormal, which is slow.
   */
  public static void flush(float[] values, int count) {
    for (int i = 0; i < count; i++) {
      values[i] = (values[i] + 0x1p-60f) - 0x1p-60f;
    }
  }

  /** The place of the first infinity or NaN, or −1. */
  public static int firstNotFinite(float[] values) {
    int carries = 0;
    for (float value : values) {
      // Only a full exponent carries into the sign.
      carries |= (Float.floatToRawIntBits(value) & 0x7f800000) + 0x800000;
    }
    return carries >= 0
        ? -1
        : IntStream.range(0, values.length)
            .filter(i -> !Float.isFinite(values[i]))
            .findFirst()
            .orElse(-1);
  }

  /** Makes an image's planes the last axis. */
  public static void interleave(float[] values, int first, int count, int planes) {
    float[] old = Arrays.copyOfRange(values, first, first + count);
    for (int plane = 0, pixels = count / planes; plane < planes; plane++) {
      for (int pixel = 0; pixel < pixels; pixel++) {
        values[first + pixel * planes + plane] = old[plane * pixels + pixel];
      }
    }
  }
}
