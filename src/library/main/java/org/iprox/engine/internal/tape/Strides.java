package org.iprox.engine.internal.tape;

import java.util.stream.IntStream;

/** A format in which neighbours along each axis lie a fixed distance apart. */
public final class Strides implements Format {
  private final long[] dims;
  private final long[] strides;

  public Strides(long[] dims, long... strides) {
    this.dims = dims.clone();
    this.strides = strides.clone();
  }

  /** Row-major, as DL4J keeps images, filters and (seen as output by input) dense weights. */
  public static Strides plain(long... dims) {
    return ordered(dims, IntStream.range(0, dims.length).toArray());
  }

  public static Strides channelsLast(long... dims) {
    return dims.length == 3
        ? ordered(dims, 0, 2, 1)
        : dims.length == 4 ? ordered(dims, 0, 2, 3, 1) : plain(dims);
  }

  /** Without gaps, with the axes from the outermost to the innermost in this order. */
  public static Strides ordered(long[] dims, int... axes) {
    long[] strides = new long[dims.length];
    long stride = 1;
    for (int i = axes.length - 1; i >= 0; stride *= dims[axes[i--]]) {
      strides[axes[i]] = stride;
    }
    return new Strides(dims, strides);
  }

  @Override
  public long[] dims() {
    return dims.clone();
  }

  public long[] strides() {
    return strides.clone();
  }

  @Override
  public long floats() {
    return 1
        + IntStream.range(0, dims.length).mapToLong(axis -> (dims[axis] - 1) * strides[axis]).sum();
  }
}
