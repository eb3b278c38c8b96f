package org.iprox.plan.internal;

import java.util.Arrays;
import java.util.List;

/**
 * Arithmetic on an array's sizes, which are those of its samples, its channels, and its steps or
 * rows and columns.
 */
public final class Dims {
  private Dims() {}

  public static long[] batch(long samples, List<Long> sample) {
    long[] dims = new long[1 + sample.size()];
    for (int axis = 0; axis < dims.length; axis++) {
      dims[axis] = axis == 0 ? samples : sample.get(axis - 1);
    }
    return dims;
  }

  public static List<Long> sample(long[] dims) {
    return Arrays.stream(dims).skip(1).boxed().toList();
  }

  /** Makes the second axis the last, or the last the second. */
  public static long[] moved(long[] dims, boolean toEnd) {
    long[] moved = dims.clone();
    System.arraycopy(dims, toEnd ? 2 : 1, moved, toEnd ? 1 : 2, dims.length - 2);
    moved[toEnd ? dims.length - 1 : 1] = dims[toEnd ? 1 : dims.length - 1];
    return moved;
  }

  /** The time steps or pixels of one sample. */
  public static long positions(long[] dims) {
    long positions = 1;
    for (int axis = 2; axis < dims.length; axis++) {
      positions *= dims[axis];
    }
    return positions;
  }

  public static int count(long[] dims) {
    return Math.toIntExact(dims[0] * (dims.length > 1 ? dims[1] : 1) * positions(dims));
  }

  public static long[] with(long[] dims, int axis, long size) {
    long[] changed = dims.clone();
    changed[axis] = size;
    return changed;
  }

  /** Returns the sizes, if an operation can take them. */
  public static long[] require(boolean fits, long[] dims) {
    if (!fits) {
      throw new UnsupportedException("cannot take the shape " + Arrays.toString(dims));
    }
    return dims;
  }
}
