package org.iprox.runtime.internal;

import java.util.Arrays;
import java.util.List;
import org.iprox.plan.internal.Mask;
import org.jspecify.annotations.Nullable;

/** Row-major numbers whose first axis counts the samples, and perhaps their mask. */
@SuppressWarnings("ArrayRecordComponent") // Never compared, and a copy would cost at every call.
public record MaskedArray(float[] values, int[] shape, @Nullable Mask mask) {
  public MaskedArray(float[] values, int[] shape) {
    this(values, shape, null);
  }

  public MaskedArray {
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
  }

  /**
   * An image's mask has a value for each pixel, else for each row, else for each column, else one
   * for all. An empty one is none.
   */
  public MaskedArray withMask(float[] given) {
    int length = given.length / shape[0];
    boolean pixels = shape.length == 4 && length == shape[2] * shape[3];
    boolean rows = shape.length == 4 && (pixels || length == shape[2]);
    if (given.length % shape[0] != 0
        || (shape.length == 4 && !rows && length > 1 && length != shape[3])) {
      throw new IllegalArgumentException(
          "a mask must have a value for each step of "
              + shape[0]
              + " samples, but had "
              + given.length);
    }
    long[] dims =
        shape.length < 4
            ? new long[] {shape[0], length}
            : new long[] {shape[0], 1, rows ? shape[2] : 1, rows ? length / shape[2] : length};
    return new MaskedArray(values, shape, length == 0 ? null : new Mask(dims, given));
  }

  List<Long> sample() {
    Long[] sizes = new Long[shape.length - 1];
    for (int axis = 0; axis < sizes.length; axis++) {
      sizes[axis] = (long) shape[axis + 1];
    }
    return Arrays.asList(sizes);
  }
}
