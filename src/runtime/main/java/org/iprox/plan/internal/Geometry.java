package org.iprox.plan.internal;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * A window laid over an image or a sequence: the output's size and the padding, by DL4J's rules.
 */
public final class Geometry {
  public final long[] kernel;
  public final long[] stride;

  /** The gaps between taps, which is how oneDNN counts dilation. */
  public final long[] gaps;

  /** Below 0 where Same mode has a stride that passes over the first positions. */
  public final long[] before;

  public final long[] after;
  public final long[] output;

  /** Without a window, it covers everything. */
  public Geometry(@Nullable Window window, long[] input, boolean transposed) {
    int axes = input.length - 2;
    Dims.require(window == null ? axes == 1 || axes == 2 : axes == window.kernel().size(), input);
    kernel = new long[axes];
    stride = new long[axes];
    gaps = new long[axes];
    before = new long[axes];
    after = new long[axes];
    output = new long[axes];
    Window.Fit mode = window == null ? Window.Fit.TRUNCATE : window.mode();
    for (int axis = 0; axis < axes; axis++) {
      long size = input[2 + axis];
      kernel[axis] = window == null ? size : window.kernel().get(axis);
      stride[axis] = window == null ? 1 : window.stride().get(axis);
      gaps[axis] = window == null ? 0 : window.dilation().get(axis) - 1;
      if (mode == Window.Fit.CAUSAL) {
        output[axis] = (size + stride[axis] - 1) / stride[axis];
        before[axis] = span(axis) - 1;
        unless(!transposed, "is both causal and transposed");
      } else if (mode == Window.Fit.SAME) {
        output[axis] = transposed ? size * stride[axis] : (size + stride[axis] - 1) / stride[axis];
        long total =
            (Math.min(size, output[axis]) - 1) * stride[axis]
                + span(axis)
                - Math.max(size, output[axis]);

        before[axis] = total / 2;
        after[axis] = transposed ? total - before[axis] : Math.max(0, total - before[axis]);
      } else {
        before[axis] = window == null ? 0 : window.padding().get(axis);
        after[axis] = before[axis];
        long room = size + 2 * before[axis] - span(axis);
        output[axis] =
            transposed
                ? (size - 1) * stride[axis] + span(axis) - 2 * before[axis]
                : room / stride[axis] + 1;
        // DL4J rounds towards zero, and so lets one window hang over the end.
        after[axis] += transposed ? 0 : Math.max(0, -room);
        if (output[axis] <= 0
            || (!transposed && mode == Window.Fit.STRICT && room % stride[axis] != 0)) {
          throw new UnsupportedException(
              "has a window that does not fit the shape " + Arrays.toString(input));
        }
      }
    }
  }

  /** The distance from a window's first tap to its last, both included. */
  public long span(int axis) {
    return (kernel[axis] - 1) * (gaps[axis] + 1) + 1;
  }

  /** Whether the input is smaller than the window, so that DL4J pads it further. */
  public boolean overhangs() {
    return !Arrays.equals(before, after);
  }

  public long taps() {
    return kernel.length == 1 ? kernel[0] : kernel[0] * kernel[1];
  }

  public boolean isPadded() {
    return Arrays.stream(before).anyMatch(side -> side != 0) || Arrays.stream(after).sum() > 0;
  }

  /** Whether a transposed window leaves the last positions to the bias alone. */
  public boolean leavesEnd() {
    return Arrays.stream(after).anyMatch(side -> side < 0);
  }

  public boolean skipsStart() {
    return Arrays.stream(before).anyMatch(side -> side < 0);
  }

  /** Whether it has neither stride nor dilation. */
  public boolean isDense() {
    return Arrays.stream(stride).allMatch(step -> step == 1) && Arrays.stream(gaps).sum() == 0;
  }

  public long[] outputDims(long samples, long channels) {
    long[] dims = Arrays.copyOf(new long[] {samples, channels}, 2 + output.length);
    System.arraycopy(output, 0, dims, 2, output.length);
    return dims;
  }

  /**
   * The input position that a tap reads for an output position, or −1 in the padding. All three
   * count row by row.
   */
  public int source(int position, int tap, long[] input) {
    long found = 0;
    for (int axis = 0; axis < kernel.length; axis++) {
      boolean last = axis == kernel.length - 1;
      long place =
          (last ? position % output[axis] : position / output[1]) * stride[axis]
              - before[axis]
              + (last ? tap % kernel[axis] : tap / kernel[1]) * (gaps[axis] + 1);
      if (place < 0 || place >= input[2 + axis]) {
        return -1;
      }
      found = found * input[2 + axis] + place;
    }
    return (int) found;
  }

  /** Each output position's {@link #source} for each tap. */
  public int[] sources(long[] input) {
    int taps = (int) taps();
    int[] sources = new int[Math.toIntExact(Dims.positions(outputDims(1, 1)) * taps)];
    Arrays.setAll(sources, i -> source(i / taps, i % taps, input));
    return sources;
  }

  /**
   * The window of the ordinary convolution whose transpose has this window and takes this input.
   */
  public static Geometry beforeTransposing(@Nullable Window window, long[] input) {
    Geometry geometry = new Geometry(window, input, true);
    System.arraycopy(input, 2, geometry.output, 0, geometry.output.length);
    return geometry;
  }
}
