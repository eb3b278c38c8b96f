package org.iprox.runtime.internal;

import java.util.Arrays;

/**
 * Row-major numbers whose first axis counts the samples, and a mask by sample and step, which is
 * empty if there is none.
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared, and a copy would cost at every call.
public record Arrayed(float[] values, int[] shape, float[] mask) {
  public Arrayed(float[] values, int[] shape) {
    this(values, shape, new float[0]);
  }

  public Arrayed {
    double count = 1;
    for (int size : shape) {
      count *= Math.max(0, size);
    }
    if (shape.length < 2 || shape.length > 4 || count == 0) {
      throw new IllegalArgumentException(
          "shape must be the number of samples and one to three more positive sizes, but was "
              + Arrays.toString(shape));
    }
    if (count != values.length) {
      throw new IllegalArgumentException(
          "the shape "
              + Arrays.toString(shape)
              + " must have "
              + (long) count
              + " values, but had "
              + values.length);
    }
    if (mask.length % shape[0] != 0) {
      throw new IllegalArgumentException(
          "a mask must have a value for each step of "
              + shape[0]
              + " samples, but had "
              + mask.length);
    }
  }

  int maskSteps() {
    return mask.length / shape[0];
  }

  long[] dims(int samples) {
    long[] dims = new long[shape.length];
    Arrays.setAll(dims, axis -> axis == 0 ? samples : shape[axis]);
    return dims;
  }
}
