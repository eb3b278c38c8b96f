package org.iprox.plan.internal;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Which samples, steps or pixels of a result count. Its shape is DL4J's: samples by steps, or by
 * one channel, rows and columns, of which either may be one for all.
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared.
public record Mask(long[] dims, float[] values) {
  /**
   * The mask of an operation's result, by its {@link Op.Masking}. One that makes a mask gets none
   * here.
   */
  public static @Nullable Mask after(Op op, List<@Nullable Mask> inputs, int samples) {
    Mask first = inputs.get(0);
    return switch (op.masking()) {
      case KEEPS -> first;
      case BORROWS -> inputs.get(inputs.size() - 1);
      case JOINS -> first == null ? null : first.joined(inputs);
      case POOLS -> first == null ? null : first.pooled(requireNonNull(op.window()));
      case FOLDS ->
          first == null ? null : first.transposed((int) first.dims[0], first.values.length, 1);
      case UNFOLDS ->
          first == null
              ? null
              : first.transposed(
                  first.values.length / samples, samples, first.values.length / samples);
      case MAKES, ENDS -> null;
    };
  }

  private Mask transposed(int rows, long... shape) {
    float[] moved = new float[values.length];
    for (int i = 0; i < moved.length; i++) {
      moved[i] = values[i % rows * (moved.length / rows) + i / rows];
    }
    return new Mask(shape, moved);
  }

  private @Nullable Mask joined(List<@Nullable Mask> all) {
    float[] joined = new float[values.length];
    for (Mask other : all) {
      if (other == null || !Arrays.equals(other.dims, dims)) {
        return null;
      }
      for (int i = 0; i < joined.length; i++) {
        joined[i] = other.values[i] != 0 ? 1 : joined[i];
      }
    }
    return new Mask(dims, joined);
  }

  /**
   * A window that keeps the size by its mode keeps the mask too, although it reaches into masked
   * steps.
   */
  private Mask pooled(Window given) {
    int axes = given.kernel().size();
    if (given.equals(Window.ofOne(axes))
        || (given.keepsSize() && Collections.max(given.stride()) == 1)
        || (axes == 2 && dims.length == 2 && dims[1] == 1)) {
      return this;
    }
    UnsupportedException.unless(
        dims.length == 2 * axes, "gets a mask of another rank than its window");
    long[] planes = axes == 1 ? new long[] {dims[0], 1, dims[1]} : dims;
    Window window =
        axes == 1
            ? new Window(
                given.kernel(),
                given.stride(),
                given.padding(),
                given.dilation(),
                given.keepsSize() ? Window.Fit.SAME : given.mode())
            : new Window(
                own(given.kernel(), 1),
                own(given.stride(), 1),
                own(given.padding(), 0),
                own(given.dilation(), 1),
                given.mode());
    Geometry geometry = new Geometry(window, planes, false);
    long[] out = geometry.outputDims(dims[0], planes[1]);
    int[] sources = geometry.sources(planes);
    int taps = (int) geometry.taps();
    int positions = (int) Dims.positions(planes);
    float[] pooled = new float[Dims.count(out)];
    for (int plane = 0, at = 0;
        at < pooled.length;
        plane += positions, at += sources.length / taps) {
      for (int i = 0; i < sources.length; i++) {
        pooled[at + i / taps] =
            Math.max(pooled[at + i / taps], sources[i] < 0 ? 0 : values[plane + sources[i]]);
      }
    }
    return new Mask(axes == 1 ? new long[] {out[0], out[2]} : out, pooled);
  }

  /** An axis that is one for all stays so. */
  private List<Integer> own(List<Integer> sizes, int neutral) {
    return List.of(dims[2] == 1 ? neutral : sizes.get(0), dims[3] == 1 ? neutral : sizes.get(1));
  }

  /** Whether it has a value for each position of such an array. */
  public boolean fits(long[] data) {
    return dims[0] == data[0]
        && (data.length == 4
            ? dims.length == 4
                && dims[1] == 1
                && (dims[2] == 1 || dims[2] == data[2])
                && (dims[3] == 1 || dims[3] == data[3])
            : values.length == data[0] * Dims.positions(data));
  }

  /** A 0 or a 1 for each sample and position of such an array. */
  public float[] over(long[] data) {
    if (!fits(data)) {
      throw new UnsupportedException(
          "gets a mask of the shape "
              + Arrays.toString(dims)
              + ", which does not fit its input of "
              + Arrays.toString(data));
    }
    for (float value : values) {
      UnsupportedException.unless(
          value == 0 || value == 1, "has a mask with other values than 0 and 1");
    }
    int positions = (int) Dims.positions(data);
    if (values.length == data[0] * positions) {
      return values;
    }
    float[] spread = new float[(int) data[0] * positions];
    for (int i = 0; i < spread.length; i++) {
      spread[i] =
          values[
              (int)
                  ((i / positions * dims[2] + i % positions / data[3] % dims[2]) * dims[3]
                      + i % dims[3])];
    }
    return spread;
  }

  /**
   * What DL4J divides a sample's sum by for its mean. A row that is one for all columns counts
   * once.
   */
  public int count(int sample) {
    int length = values.length / (int) dims[0];
    int count = 0;
    for (int i = sample * length; i < (sample + 1) * length; i++) {
      count += values[i] != 0 ? 1 : 0;
    }
    return count;
  }
}
