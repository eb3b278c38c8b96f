package org.iprox.runtime.internal;

import java.util.Arrays;
import java.util.List;
import org.iprox.kernel.internal.Lists;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Weights;
import org.iprox.kernel.internal.Workspace;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/** The steps of convolutions, dense layers and pooling. */
final class WindowSteps {
  private WindowSteps() {}

  static Planes linear(Steps steps, Op.Linear op, Weights weights, float[] biases, Planes given) {
    Planes result = steps.allocate(op.shape(List.of(given.dims)));
    Planes input =
        op.window() == null
            ? new Planes(new long[] {given.samples, given.channels, 1}, given.buffer)
            : given;
    Geometry geometry = new Geometry(op.window(), input.dims, op.transposed());
    Grid grid =
        op.transposed()
            ? new Grid(input, geometry, readers(op, input, result))
            : new Grid(input, geometry, null);
    if (op.isDepthwise()) {
      depthwise(steps, grid, weights.listed(), biases, input, result);
      return result;
    }
    boolean copies =
        grid.run > 2 * result.plane()
            || (grid.run > result.plane() && Product.prefersNoGaps(weights, result.plane()));
    Grid chosen = copies ? new Grid(input, geometry, geometry.sources(input.dims)) : grid;
    Product product = new Product(weights, biases, chosen.offsets(), chosen.run, steps.workspace);
    steps.add(
        () ->
            chosen.collect(
                product.apply(chosen.stage(steps.workspace, 0)), product.stride(), result));
    return result;
  }

  /** For each output and tap of a transposed convolution, the input that it gets. */
  private static int[] readers(Op.Linear op, Planes input, Planes result) {
    int taps = (int) op.taps();
    int[] targets = Geometry.beforeTransposing(op.window(), input.dims).sources(result.dims);
    int[] readers = new int[result.positions * taps];
    Arrays.fill(readers, -1);
    for (int i = 0; i < targets.length; i++) {
      if (targets[i] >= 0) {
        readers[targets[i] * taps + i % taps] = i / taps;
      }
    }
    return readers;
  }

  private static void depthwise(
      Steps steps, Grid grid, Lists weights, float[] biases, Planes input, Planes result) {
    float[] row = new float[grid.run];
    float[] sum = new float[grid.run];
    int copies = result.channels / input.channels;
    float[][] staged = {{}};
    Nonzeros.Sink tap =
        (channel, index, weight) -> {
          System.arraycopy(
              staged[0],
              channel / copies * grid.channelStride + grid.tapOffsets[index],
              row,
              0,
              row.length);
          Loops.addScaled(sum, weight, row, row.length);
        };
    steps.add(
        () -> {
          staged[0] = grid.stage(steps.workspace, 0);
          float[] sums = steps.workspace.array(Workspace.Use.SUMS, result.channels * sum.length);
          for (int channel = 0; channel < result.channels; channel++) {
            Arrays.fill(sum, biases[channel]);
            weights.forEach(channel, tap);
            System.arraycopy(sum, 0, sums, channel * sum.length, sum.length);
          }
          grid.collect(sums, sum.length, result);
        });
  }

  static Planes pool(Steps steps, Op.Pool op, Planes input) {
    Planes result = steps.allocate(op.shape(List.of(input.dims)));
    Geometry geometry = new Geometry(op.window(), input.dims, false);
    Grid grid = new Grid(input, geometry, null);
    // All channels are one run.
    int length = (input.channels - 1) * grid.channelStride + grid.run;
    steps.add(
        () -> {
          float[] staged = grid.stage(steps.workspace, op.max() ? Float.NEGATIVE_INFINITY : 0);
          float[] sums = steps.workspace.array(Workspace.Use.SUMS, length);
          float[] row = steps.workspace.array(Workspace.Use.ROWS, length);
          System.arraycopy(staged, grid.tapOffsets[0], sums, 0, length);
          for (int tap = 1; tap < grid.tapOffsets.length; tap++) {
            System.arraycopy(staged, grid.tapOffsets[tap], row, 0, length);
            if (op.max()) {
              Loops.max(sums, row, length);
            } else {
              Loops.add(sums, row, length);
            }
          }
          grid.collect(sums, grid.channelStride, result);
        });
    if (!op.max()) {
      int taps = (int) geometry.taps();
      int[] sources = geometry.sources(input.dims);
      float[] shares = new float[result.count];
      for (int i = 0; i < shares.length; i++) {
        shares[i] =
            i >= result.positions
                ? shares[i - result.positions]
                : 1f
                    / (float)
                        (op.countsPadding()
                            ? taps
                            : Arrays.stream(sources, i * taps, (i + 1) * taps)
                                .filter(source -> source >= 0)
                                .count());
      }
      steps.add(() -> Loops.multiply(result.data, shares, shares.length));
    }
    return result;
  }

  static Planes globalPool(Steps steps, boolean max, Planes input, float @Nullable [] mask) {
    Planes result = steps.allocate(Arrays.copyOf(input.dims, 2));
    steps.add(
        () -> {
          for (int i = 0; i < result.count; i++) {
            float value = max ? Float.NEGATIVE_INFINITY : 0;
            int count = 0;
            for (int position = 0, step = i % input.samples * input.positions;
                position < input.positions;
                position++) {
              if (mask == null || mask[step + position] != 0) {
                float next = input.data[i * input.positions + position];
                value = max ? Math.max(value, next) : value + next;
                count++;
              }
            }
            result.data[i] = max ? value : value / (float) count;
          }
        });
    return result;
  }

  /** As in DL4J, a window counts if any of its steps does. */
  static float[] reducedMask(Steps steps, Window window, Planes input, float[] mask) {
    Geometry geometry = new Geometry(window, input.dims, false);
    int[] sources = geometry.sources(input.dims);
    int taps = (int) geometry.taps();
    float[] reduced = new float[input.samples * sources.length / taps];
    steps.add(
        () -> {
          Arrays.fill(reduced, 0);
          for (int i = 0; i < reduced.length * taps; i++) {
            int source = sources[i % sources.length];
            if (source >= 0 && mask[i / sources.length * input.positions + source] != 0) {
              reduced[i / taps] = 1;
            }
          }
        });
    return reduced;
  }
}
