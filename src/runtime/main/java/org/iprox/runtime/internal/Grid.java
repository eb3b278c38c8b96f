package org.iprox.runtime.internal;

import java.util.Arrays;
import java.util.stream.IntStream;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Workspace;
import org.iprox.plan.internal.Geometry;
import org.jspecify.annotations.Nullable;

/**
 * Lays an input out so that each tap of a window reads one run of positions. It is padded, and for
 * a stride sorted into its phases. The run has gaps, where a row's padding lies.
 */
final class Grid {
  private static final int SHORTEST_COPY = 8;

  /** For each tap, where its run begins for the first channel. */
  final int[] tapOffsets;

  final int channelStride;

  /** One channel's run, with its gaps. */
  final int run;

  private final Planes input;
  private final Axis rows;
  private final Axis columns;
  private final int length;

  /** The run's place of each output position. */
  private final int[] places;

  /**
   * For one channel, each place and the input's position that goes there; by rows, also how many
   * follow.
   */
  private final int[] copies;

  private final boolean byRows;
  private final boolean gapped;

  /** Along one axis, each phase has a cell for each stride of the padded input. */
  private static final class Axis {
    final int size;
    final int outputs;
    final int stride;
    final int before;
    final int[] reaches;
    final int[] phases;

    /** The cells from one row or image to the next. Neighbours share their padding. */
    final int pitch;

    final boolean padded;

    Axis(Geometry geometry, long[] dims, int axis) {
      size = axis < 0 ? 1 : (int) dims[2 + axis];
      outputs = axis < 0 ? 1 : (int) geometry.output[axis];
      stride = axis < 0 ? 1 : (int) geometry.stride[axis];
      before = axis < 0 ? 0 : (int) geometry.before[axis];
      reaches = new int[axis < 0 ? 1 : (int) geometry.kernel[axis]];
      Arrays.setAll(reaches, tap -> axis < 0 ? 0 : tap * (int) (geometry.gaps[axis] + 1));
      phases = Arrays.stream(reaches).map(reach -> reach % stride).distinct().sorted().toArray();
      int cells = outputs + reaches[reaches.length - 1] / stride;
      int shared = 0;
      while (cells - shared > outputs
          && source(phases.length - 1, shared) < 0
          && source(0, cells - 1 - shared) >= size) {
        shared++;
      }
      pitch = cells - shared;
      padded = before > 0 || source(phases.length - 1, cells - 1) >= size;
    }

    int source(int phase, int cell) {
      return cell * stride + phases[phase] - before;
    }

    int phaseOf(int tap) {
      return Arrays.binarySearch(phases, reaches[tap] % stride);
    }
  }

  /**
   * Given what {@link Geometry#sources} lists, it copies the input for each tap, and leaves no
   * gaps.
   */
  Grid(Planes input, Geometry geometry, int @Nullable [] sources) {
    this.input = input;
    rows = new Axis(geometry, input.dims, input.dims.length - 4);
    columns = new Axis(geometry, input.dims, input.dims.length - 3);
    int taps = (int) geometry.taps();
    int outputs = rows.outputs * columns.outputs;
    int pitch = sources == null ? columns.pitch : columns.outputs;
    int image = sources == null ? rows.pitch * pitch : outputs;
    places = new int[input.samples * outputs];
    Arrays.setAll(
        places,
        i -> i / outputs * image + i % outputs / columns.outputs * pitch + i % columns.outputs);
    run = places[places.length - 1] + 1;
    channelStride = input.samples * image;
    int phase = Math.multiplyExact(input.channels, channelStride);
    tapOffsets = new int[taps];
    Arrays.setAll(
        tapOffsets,
        tap ->
            sources != null
                ? tap * phase
                : (rows.phaseOf(tap / columns.reaches.length) * columns.phases.length
                            + columns.phaseOf(tap % columns.reaches.length))
                        * phase
                    + rows.reaches[tap / columns.reaches.length] / rows.stride * pitch
                    + columns.reaches[tap % columns.reaches.length] / columns.stride);
    boolean inPlace =
        sources == null && !rows.padded && !columns.padded && rows.stride * columns.stride == 1;
    length =
        inPlace
            ? 0
            : Math.addExact(Arrays.stream(tapOffsets).max().orElse(0), phase + Product.SLACK);
    gapped = sources != null || rows.padded || columns.padded;
    byRows =
        sources == null && columns.stride <= 2 && columns.size >= SHORTEST_COPY * columns.stride;
    copies =
        inPlace
            ? new int[0]
            : sources == null ? rowCopies(phase, image) : tapCopies(sources, phase);
  }

  private int[] rowCopies(int phase, int image) {
    IntStream.Builder all = IntStream.builder();
    for (int kind = 0; kind < rows.phases.length * columns.phases.length; kind++) {
      int across = kind % columns.phases.length;
      int first = Math.max(0, -Math.floorDiv(columns.source(across, 0), columns.stride));
      int end =
          Math.min(
              columns.pitch,
              Math.floorDiv(columns.size - 1 - columns.source(across, 0), columns.stride) + 1);
      for (int line = 0; first < end && line < input.samples * rows.pitch; line++) {
        int row = rows.source(kind / columns.phases.length, line % rows.pitch);
        for (int cell = first;
            row >= 0 && row < rows.size && cell < (byRows ? first + 1 : end);
            cell++) {
          all.add(
                  kind * phase
                      + line / rows.pitch * image
                      + line % rows.pitch * columns.pitch
                      + cell)
              .add(
                  line / rows.pitch * input.positions
                      + row * columns.size
                      + columns.source(across, cell));
          if (byRows) {
            all.add(end - first);
          }
        }
      }
    }
    return all.build().toArray();
  }

  private int[] tapCopies(int[] sources, int phase) {
    IntStream.Builder all = IntStream.builder();
    int taps = tapOffsets.length;
    int outputs = sources.length / taps;
    for (int i = 0; i < taps * run; i++) {
      int source = sources[i % outputs * taps + i / run];
      if (source >= 0) {
        all.add(i / run * phase + i % run).add(i % run / outputs * input.positions + source);
      }
    }
    return all.build().toArray();
  }

  /** Where each channel's taps begin. */
  int[] offsets() {
    int[] offsets = new int[input.channels * tapOffsets.length];
    Arrays.setAll(
        offsets, k -> k / tapOffsets.length * channelStride + tapOffsets[k % tapOffsets.length]);
    return offsets;
  }

  float[] stage(Workspace workspace, float padding) {
    if (length == 0) {
      return input.data;
    }
    float[] staged = workspace.array(Workspace.Use.STAGED, length);
    if (gapped) {
      Arrays.fill(staged, 0, length, padding);
    }
    for (int channel = 0; channel < input.channels; channel++) {
      if (!byRows) {
        copyCells(staged, channel * channelStride, channel * input.plane());
      } else {
        copyRows(staged, channel * channelStride, channel * input.plane());
      }
    }
    return staged;
  }

  private void copyCells(float[] staged, int to, int from) {
    float[] data = input.data;
    for (int i = 0; i < copies.length; i += 2) {
      staged[to + copies[i]] = data[from + copies[i + 1]];
    }
  }

  private void copyRows(float[] staged, int to, int from) {
    float[] data = input.data;
    for (int i = 0; i < copies.length; i += 3) {
      int target = to + copies[i];
      int source = from + copies[i + 1];
      if (columns.stride == 1) {
        System.arraycopy(data, source, staged, target, copies[i + 2]);
      } else {
        for (int cell = 0, count = copies[i + 2]; cell < count; cell++) {
          staged[target + cell] = data[source + 2 * cell];
        }
      }
    }
  }

  /** Closes the gaps in each channel's run. */
  void collect(float[] runs, int stride, Planes result) {
    int plane = places.length;
    int width = run == plane ? plane : columns.outputs;
    float[] data = result.data;
    for (int channel = 0, from = 0, to = 0;
        channel < result.channels;
        channel++, from += stride, to += plane) {
      if (width < SHORTEST_COPY) {
        for (int i = 0; i < plane; i++) {
          data[to + i] = runs[from + places[i]];
        }
      } else {
        for (int i = 0; i < plane; i += width) {
          System.arraycopy(runs, from + places[i], data, to + i, width);
        }
      }
    }
  }
}
