package org.iprox.runtime.internal;

import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/**
 * What follows from the shapes of one sample: each node's sizes, and its window's layouts. The
 * number of samples changes none of it, and threads share it.
 */
final class Schedule {
  private static final int MOST_SAMPLES = 256;
  private static final int PIECE_FLOATS = 1 << 16;

  final List<List<Long>> inputs;

  /** How many samples are best taken at once, to fit the cache. */
  final int piece;

  private final Plan plan;
  private final long[][] dims;

  /**
   * Two for each node, made when first needed. Their fields are final, so a race only makes one
   * twice.
   */
  private final @Nullable WindowLayout[] layouts;

  private final @Nullable Bands[] bands;

  Schedule(Plan plan, List<List<Long>> inputs) {
    this.plan = plan;
    this.inputs = inputs;
    dims = new long[plan.nodes().size()][];
    layouts = new WindowLayout[2 * dims.length];
    bands = new Bands[layouts.length];
    double largest = 1;
    try {
      Dimensions all = new Dimensions(plan, inputs);
      for (int node = 0; node < dims.length; node++) {
        dims[node] = all.of(node);
        Window window = plan.op(node).window();
        largest = Math.max(largest, count(dims[node], null));
        largest =
            window == null
                ? largest
                : Math.max(
                    largest,
                    Math.max(
                        count(dims[node], window),
                        count(dims[plan.nodes().get(node).source()], window)));
      }
    } catch (UnsupportedException | ArithmeticException e) {
      throw new IllegalArgumentException(
          "The model cannot take input of the shape "
              + inputs.stream()
                  .map(sample -> Arrays.toString(Dims.batch(1, sample)))
                  .collect(Collectors.joining(" and "))
              + ": "
              + e.getMessage()
              + ".",
          e);
    }
    if (largest
        > Math.min(1 << 29, (double) Runtime.getRuntime().maxMemory() / (2 * Float.BYTES))) {
      throw new IllegalArgumentException(
          "One sample needs an array of "
              + (long) largest
              + " numbers, for which there is not enough memory.");
    }
    // Steps that end as rows lie among those of all other samples.
    piece =
        plan.outputs().stream().anyMatch(output -> dims[output][0] > 1)
            ? Integer.MAX_VALUE
            : (int) Math.max(1, Math.min(MOST_SAMPLES, PIECE_FLOATS / largest));
  }

  /** With the most that a window may add to each axis. */
  private static double count(long[] sizes, @Nullable Window window) {
    double count = 1;
    for (int axis = 0; axis < sizes.length; axis++) {
      count *=
          (double) sizes[axis]
              + (window == null || axis < 2
                  ? 0
                  : (window.kernel().get(axis - 2) - 1.0) * window.dilation().get(axis - 2));
    }
    return count;
  }

  long[] dims(int node, int samples) {
    return Dims.with(dims[node], 0, dims[node][0] * samples);
  }

  /** With {@code gapless} it copies the input for each tap. */
  WindowLayout layout(int node, Window window, boolean transposed, boolean gapless) {
    int place = 2 * node + (gapless ? 1 : 0);
    WindowLayout layout = layouts[place];
    if (layout == null) {
      layout =
          new WindowLayout(
              window, dims[plan.nodes().get(node).source()], transposed, gapless || transposed);
      layouts[place] = layout.isSmall() ? layout : null;
    }
    return layout;
  }

  Bands bands(int node, Window window, int outputs, int unit, int lanes) {
    int place = 2 * node + (unit == 0 ? 1 : 0);
    Bands made = bands[place];
    made =
        made == null
            ? new Bands(window, dims[plan.nodes().get(node).source()], outputs, unit, lanes)
            : made;
    bands[place] = made;
    return made;
  }
}
