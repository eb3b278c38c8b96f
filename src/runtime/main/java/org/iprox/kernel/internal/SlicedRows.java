package org.iprox.kernel.internal;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * A sparse matrix for one position, with a row in each lane. A step loads a window of the input,
 * from which each lane picks the input of its row's next weight. Two slices of rows take turns, so
 * that their sums do not wait for each other.
 */
public final class SlicedRows {
  /** The first step of each pair of slices. */
  final int[] starts;

  final int[] windows;
  final float[] values;

  /** Until the kernels have taken them over. */
  int[] picks;

  SlicedRows(CompressedRows rows, int lanes) {
    starts = new int[(rows.rows - 1) / (2 * lanes) + 2];
    for (int pair = 0; pair < starts.length - 1; pair++) {
      starts[pair + 1] =
          starts[pair]
              + 2
                  * Math.max(
                      walk(rows, 2 * pair * lanes, lanes, null),
                      walk(rows, (2 * pair + 1) * lanes, lanes, null));
    }
    windows = new int[starts[starts.length - 1]];
    values = new float[Math.multiplyExact(windows.length, lanes)];
    picks = new int[values.length];
    for (int slice = 0; slice < 2 * starts.length - 2; slice++) {
      int first = starts[slice / 2] + slice % 2;
      walk(
          rows,
          slice * lanes,
          lanes,
          (step, window, lane, entry) -> {
            windows[first + 2 * step] = window;
            picks[(first + 2 * step) * lanes + lane] = rows.columns[entry] - window;
            values[(first + 2 * step) * lanes + lane] = rows.values[entry];
          });
    }
  }

  private interface Placer {
    void place(int step, int window, int lane, int entry);
  }

  /** Returns the steps of one slice. Each window begins at the first column that is left. */
  private static int walk(CompressedRows rows, int first, int lanes, @Nullable Placer placer) {
    int count = Math.max(0, Math.min(lanes, rows.rows - first));
    int[] next = count == 0 ? new int[0] : Arrays.copyOfRange(rows.starts, first, first + count);
    for (int step = 0; ; step++) {
      int window = Integer.MAX_VALUE;
      for (int lane = 0; lane < count; lane++) {
        window =
            next[lane] < rows.starts[first + lane + 1]
                ? Math.min(window, rows.columns[next[lane]])
                : window;
      }
      if (window == Integer.MAX_VALUE) {
        return step;
      }
      for (int lane = 0; lane < count; lane++) {
        if (next[lane] < rows.starts[first + lane + 1]
            && rows.columns[next[lane]] < window + lanes) {
          if (placer != null) {
            placer.place(step, window, lane, next[lane]);
          }
          next[lane]++;
        }
      }
    }
  }
}
