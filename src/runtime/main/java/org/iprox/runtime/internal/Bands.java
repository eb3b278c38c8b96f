package org.iprox.runtime.internal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.iprox.kernel.internal.LaneLoops;
import org.iprox.kernel.internal.Lanes;
import org.iprox.kernel.internal.Product;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Window;

/**
 * Lays a convolution's input out for the vector kernels, a band of output rows at a time. Each
 * column of the window gets a shifted copy without gaps, which its taps share wherever whole
 * vectors lie between them.
 */
final class Bands {
  /** A band's sums fit the second-level cache, unless it would have fewer positions than this. */
  private static final int MOST_SUMS = 200_000;

  private static final int FEWEST_POSITIONS = 256;

  final List<Band> all = new ArrayList<>();
  private final int step;

  /** So many output positions from the first on. A tap reads one of the copies, from a shift on. */
  @SuppressWarnings("ArrayRecordComponent") // Never compared.
  record Band(
      int first, int count, int longest, List<Copy> copies, int[] tapCopies, int[] tapShifts) {}

  /** Moves of a place and a source, and then holes of a place and a count. */
  @SuppressWarnings("ArrayRecordComponent")
  private record Copy(int[] moves, int[] holes) {}

  /**
   * Taps share a copy where a multiple of {@code unit} numbers lies between them. With 0 none do,
   * and there is one band.
   */
  Bands(Window window, long[] input, int outputs, int unit, int lanes) {
    Geometry geometry = new Geometry(window, input, false);
    WindowLayout.Axis rows = new WindowLayout.Axis(geometry, input, input.length - 4);
    WindowLayout.Axis columns = new WindowLayout.Axis(geometry, input, input.length - 3);
    step = columns.stride;
    int height =
        unit == 0
            ? rows.outputs
            : Math.min(
                rows.outputs,
                (bandLength(rows.outputs * columns.outputs, outputs) - 1) / columns.outputs + 1);
    int width = columns.reaches.length;
    // The first and the last line that each copy's taps begin at.
    Map<List<Integer>, int[]> lines = new LinkedHashMap<>();
    List<List<Integer>> keys = new ArrayList<>();
    for (int tap = 0; tap < geometry.taps(); tap++) {
      int line = rows.reaches[tap / width] / rows.stride;
      keys.add(
          List.of(
              rows.reaches[tap / width] % rows.stride,
              columns.reaches[tap % width],
              unit == 0 ? line : line * columns.outputs % unit));
      lines.computeIfAbsent(keys.get(tap), unused -> new int[] {line, line})[1] = line;
    }
    List<List<Integer>> order = List.copyOf(lines.keySet());
    int[] tapCopies = keys.stream().mapToInt(order::indexOf).toArray();
    int[] tapShifts =
        IntStream.range(0, keys.size())
            .map(
                tap ->
                    (rows.reaches[tap / width] / rows.stride
                            - requireNonNull(lines.get(keys.get(tap)))[0])
                        * columns.outputs)
            .toArray();
    for (int top = 0; top < rows.outputs; top += height) {
      int count = Math.min(height, rows.outputs - top);
      List<Copy> copies = new ArrayList<>();
      int longest = 0;
      for (var entry : lines.entrySet()) {
        int length = count + entry.getValue()[1] - entry.getValue()[0];
        copies.add(
            copy(
                rows,
                columns,
                (top + entry.getValue()[0]) * rows.stride + entry.getKey().get(0) - rows.before,
                entry.getKey().get(1) - columns.before,
                length,
                step <= 2 ? lanes : 1));
        longest = Math.max(longest, length * columns.outputs);
      }
      all.add(
          new Band(
              top * columns.outputs,
              count * columns.outputs,
              longest,
              copies,
              tapCopies,
              tapShifts));
    }
  }

  /** The positions of about equal bands, in whole groups of eight vectors. */
  static int bandLength(int positions, int outputs) {
    int bands = (positions - 1) / Math.max(FEWEST_POSITIONS, MOST_SUMS / outputs) + 1;
    return ((positions - 1) / bands / Product.SLACK + 1) * Product.SLACK;
  }

  /** Lines that lie as the input's rows do are one run, whose ends are then set to zero. */
  private static Copy copy(
      WindowLayout.Axis rows, WindowLayout.Axis columns, int top, int left, int lines, int each) {
    int width = columns.outputs;
    int first = Math.min(width, Math.max(0, -Math.floorDiv(left, columns.stride)));
    int end = Math.min(width, Math.floorDiv(columns.size - 1 - left, columns.stride) + 1);
    int[] runs = new int[3 * lines];
    int[] holes = new int[2 * lines + 2];
    int used = 0;
    int open = 0;
    int done = 0;
    for (int line = 0; line < lines; line++) {
      int row = top + line * rows.stride;
      if (row < 0 || row >= rows.size || first >= end) {
        continue;
      }
      int place = line * width + first;
      int source = row * columns.size + left + first * columns.stride;
      if (place > done) {
        holes[open++] = done;
        holes[open++] = place - done;
      }
      used +=
          used > 0 && source - runs[used - 2] == (place - runs[used - 3]) * columns.stride ? 0 : 3;
      if (runs[used - 1] == 0) {
        runs[used - 3] = place;
        runs[used - 2] = source;
      }
      done = line * width + end;
      runs[used - 1] = done - runs[used - 3];
    }
    holes[open++] = done;
    holes[open++] = lines * width - done;
    IntStream.Builder moves = IntStream.builder();
    for (int run = 0; run < used; run += 3) {
      for (int i = 0; i < runs[run + 2]; i += each) {
        moves.add(runs[run] + i).add(runs[run + 1] + i * columns.stride);
      }
    }
    return new Copy(moves.build().toArray(), Arrays.copyOf(holes, open));
  }

  /** For so many samples from the first on, whose positions follow each other. */
  Product.Staging staging(Band band, Planes input, int first, int samples, Lanes lanes) {

    int length = lanes.roundUp(samples * band.longest);
    int[] taps = new int[band.tapCopies.length];
    Arrays.setAll(taps, tap -> band.tapCopies[tap] * length + band.tapShifts[tap]);
    return new Product.Staging(
        band.copies.size() * length,
        taps,
        (channel, to, at) -> {
          for (int copy = 0; copy < band.copies.size(); copy++) {
            for (int sample = 0; sample < samples; sample++) {
              stage(
                  band.copies.get(copy),
                  input.data,
                  input.at(first + sample, channel, 0),
                  to,
                  at + copy * length + sample * band.longest,
                  lanes.loops());
            }
          }
        });
  }

  /** What runs over is overwritten by the next move or hole. */
  private void stage(Copy copy, float[] input, int from, float[] to, int at, LaneLoops loops) {
    int[] moves = copy.moves;
    if (step <= 2) {
      loops.gather(moves, step == 2, input, from, to, at);
    }
    for (int i = 0; step > 2 && i < moves.length; i += 2) {
      to[at + moves[i]] = input[from + moves[i + 1]];
    }
    int[] holes = copy.holes;
    for (int i = 0; i < holes.length; i += 2) {
      if (holes[i + 1] == 1) {
        to[at + holes[i]] = 0;
      } else {
        Arrays.fill(to, at + holes[i], at + holes[i] + holes[i + 1], 0);
      }
    }
  }
}
