package org.iprox.runtime.internal;

import java.util.Arrays;
import java.util.BitSet;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Workspace;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Window;

/**
 * Lays an input out so that each tap of a window reads one run of positions. It is padded, and for
 * a stride sorted into its phases. The run has gaps, where a row's padding lies. Its tables are
 * those of one sample and channel.
 */
final class WindowLayout {
  /** So few are better copied for each tap than taken with the gaps between them. */
  static final int FEW_POSITIONS = 32;

  private static final int SHORTEST_COPY = 8;

  /** Larger tables are made anew for each call, which is little beside their layer's work. */
  private static final int MOST_KEPT = 1 << 14;

  final Axis rows;
  final Axis columns;
  final int taps;

  /** The cells from one row to the next, and from one sample to the next. */
  private final int pitch;

  private final int image;

  /** For each tap, the phase that it reads and where its run begins there. */
  private final int[] tapPhases;

  private final int[] tapShifts;

  /**
   * By phase, each cell and the input's position that goes there; by rows, also how many follow.
   * Empty if the input serves as it is.
   */
  private final int[][] copies;

  /** The run's place of each output position, if the rows are too short to be copied whole. */
  private final int[] places;

  private final boolean byRows;
  private final boolean padded;

  /** Along one axis, each phase has a cell for each stride of the padded input. */
  static final class Axis {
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
      BitSet used = new BitSet();
      for (int tap = 0; tap < reaches.length; tap++) {
        reaches[tap] = axis < 0 ? 0 : tap * (int) (geometry.gaps[axis] + 1);
        used.set(reaches[tap] % stride);
      }
      phases = stride == 1 ? new int[1] : used.stream().toArray();
      int cells = outputs + reaches[reaches.length - 1] / stride;
      int shared = 0;
      while (cells - shared > outputs
          && source(phases.length - 1, shared) < 0
          && source(0, cells - 1 - shared) >= size) {
        shared++;
      }
      pitch = cells - shared;
      padded = before != 0 || source(phases.length - 1, cells - 1) >= size;
    }

    int source(int phase, int cell) {
      return cell * stride + phases[phase] - before;
    }

    int phaseOf(int tap) {
      return Arrays.binarySearch(phases, reaches[tap] % stride);
    }

    /** How many of an output's taps lie inside the input. */
    int inside(int output) {
      int count = 0;
      for (int reach : reaches) {
        int source = output * stride + reach - before;
        count += source >= 0 && source < size ? 1 : 0;
      }
      return count;
    }
  }

  /** With {@code gapless}, each tap is a phase of its own. */
  WindowLayout(Window window, long[] input, boolean transposed, boolean gapless) {
    Geometry geometry = new Geometry(window, input, transposed);
    rows = new Axis(geometry, input, input.length - 4);
    columns = new Axis(geometry, input, input.length - 3);
    taps = (int) geometry.taps();
    pitch = gapless ? columns.outputs : columns.pitch;
    image = (gapless ? rows.outputs : rows.pitch) * pitch;
    tapPhases = new int[taps];
    tapShifts = new int[taps];
    for (int tap = 0, width = columns.reaches.length; tap < taps; tap++) {
      tapPhases[tap] =
          gapless
              ? tap
              : rows.phaseOf(tap / width) * columns.phases.length + columns.phaseOf(tap % width);
      tapShifts[tap] =
          gapless
              ? 0
              : rows.reaches[tap / width] / rows.stride * pitch
                  + columns.reaches[tap % width] / columns.stride;
    }
    places = new int[columns.outputs < SHORTEST_COPY ? rows.outputs * columns.outputs : 0];
    Arrays.setAll(places, i -> i / columns.outputs * pitch + i % columns.outputs);
    padded = gapless || rows.padded || columns.padded;
    byRows = !gapless && columns.stride <= 2 && columns.size >= SHORTEST_COPY * columns.stride;
    copies =
        new int
            [gapless
                ? taps
                : padded || rows.stride * columns.stride > 1
                    ? rows.phases.length * columns.phases.length
                    : 0]
            [];
    Geometry forward = transposed ? Geometry.beforeTransposing(window, input) : geometry;
    Arrays.setAll(
        copies,
        phase ->
            gapless
                ? tapCopies(
                    forward, transposed ? geometry.outputDims(1, 1) : input, phase, transposed)
                : rowCopies(phase));
  }

  private int[] rowCopies(int phase) {
    int across = phase % columns.phases.length;
    int first = Math.max(0, -Math.floorDiv(columns.source(across, 0), columns.stride));
    int end =
        Math.min(
            pitch, Math.floorDiv(columns.size - 1 - columns.source(across, 0), columns.stride) + 1);
    int[] all = new int[rows.pitch * (byRows ? 3 : 2 * pitch)];
    int used = 0;
    for (int line = 0; first < end && line < rows.pitch; line++) {
      int row = rows.source(phase / columns.phases.length, line);
      for (int cell = first;
          row >= 0 && row < rows.size && cell < (byRows ? first + 1 : end);
          cell++) {
        all[used++] = line * pitch + cell;
        all[used++] = row * columns.size + columns.source(across, cell);
        if (byRows) {
          all[used++] = end - first;
        }
      }
    }
    return Arrays.copyOf(all, used);
  }

  /** A transposed convolution writes where the ordinary one reads. */
  private static int[] tapCopies(Geometry forward, long[] read, int tap, boolean transposed) {
    int[] all = new int[2 * (int) Dims.positions(forward.outputDims(1, 1))];
    int used = 0;
    for (int position = 0; position < all.length / 2; position++) {
      int source = forward.source(position, tap, read);
      if (source >= 0) {
        all[used++] = transposed ? source : position;
        all[used++] = transposed ? position : source;
      }
    }
    return Arrays.copyOf(all, used);
  }

  boolean isSmall() {
    return places.length + (copies.length == 0 ? 0 : (long) copies.length * copies[0].length)
        <= MOST_KEPT;
  }

  /** One channel's run, with its gaps. */
  int run(Planes input) {
    return (input.samples - 1) * image + (rows.outputs - 1) * pitch + columns.outputs;
  }

  int channelStride(Planes input) {
    return input.samples * image;
  }

  /** Where a tap's run begins for the first channel. */
  int offset(int tap, Planes input) {
    return tapPhases[tap] * input.channels * channelStride(input) + tapShifts[tap];
  }

  /** Where each channel's taps begin. */
  int[] offsets(Planes input, Workspace workspace) {
    int[] offsets = workspace.offsets(input.channels * taps);
    for (int tap = 0; tap < taps; tap++) {
      offsets[tap] = offset(tap, input);
    }
    for (int i = taps, stride = channelStride(input); i < input.channels * taps; i++) {
      offsets[i] = offsets[i - taps] + stride;
    }
    return offsets;
  }

  float[] stage(Planes input, Workspace workspace, float padding) {
    if (copies.length == 0) {
      return input.data;
    }
    int planes = input.channels * input.samples;
    int length =
        Math.toIntExact(
            (long) copies.length * planes * image + tapShifts[taps - 1] + Product.SLACK);
    float[] staged = workspace.array(Workspace.Use.STAGED, length);
    if (padded) {
      Arrays.fill(staged, 0, length, padding);
    }
    for (int phase = 0; phase < copies.length; phase++) {
      for (int plane = 0; plane < planes; plane++) {
        if (byRows) {
          copyRows(
              copies[phase],
              input.data,
              plane * input.positions,
              staged,
              (phase * planes + plane) * image);
        } else {
          copyCells(
              copies[phase],
              input.data,
              plane * input.positions,
              staged,
              (phase * planes + plane) * image);
        }
      }
    }
    return staged;
  }

  private static void copyCells(int[] table, float[] data, int from, float[] staged, int to) {
    for (int i = 0; i < table.length; i += 2) {
      staged[to + table[i]] = data[from + table[i + 1]];
    }
  }

  private void copyRows(int[] table, float[] data, int from, float[] staged, int to) {
    for (int i = 0; i < table.length; i += 3) {
      int target = to + table[i];
      int source = from + table[i + 1];
      if (columns.stride == 1) {
        System.arraycopy(data, source, staged, target, table[i + 2]);
      } else {
        for (int cell = 0, count = table[i + 2]; cell < count; cell++) {
          staged[target + cell] = data[source + 2 * cell];
        }
      }
    }
  }

  /** Closes the gaps in each channel's run. */
  void collect(float[] runs, int first, int stride, Planes result) {
    if (image == result.positions) {
      result.setChannels(runs, first, stride);
      return;
    }
    float[] data = result.data;
    for (int channel = 0, to = 0; channel < result.channels; channel++) {
      for (int sample = 0, from = first + channel * stride;
          sample < result.samples;
          sample++, from += image, to += result.positions) {
        for (int i = 0; i < places.length; i++) {
          data[to + i] = runs[from + places[i]];
        }
        for (int row = 0; places.length == 0 && row < rows.outputs; row++) {
          System.arraycopy(
              runs, from + row * pitch, data, to + row * columns.outputs, columns.outputs);
        }
      }
    }
  }
}
