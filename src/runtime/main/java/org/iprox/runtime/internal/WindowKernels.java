package org.iprox.runtime.internal;

import java.util.Arrays;
import org.iprox.kernel.internal.Ending;
import org.iprox.kernel.internal.Lanes;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Tile;
import org.iprox.kernel.internal.Workspace;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/** Convolutions, dense layers and pooling. Each fills its result, and returns it. */
final class WindowKernels {
  private WindowKernels() {}

  /** The same product at each position. */
  static Planes dense(Product product, Planes input, Planes result, Workspace workspace) {
    Lanes lanes = product.lanesFor(result.plane());
    if (lanes != null) {
      return new Convolutions(lanes, product, input, result, Ending.NONE, workspace).pointwise();
    }
    Tile tile =
        product.apply(
            input.data,
            rowOffsets(input.channels, input.plane(), workspace),
            input.plane(),
            workspace);
    result.setChannels(tile.sums, tile.base, tile.stride);
    return result;
  }

  static int[] rowOffsets(int rows, int length, Workspace workspace) {
    int[] offsets = workspace.offsets(rows);
    for (int row = 0; row < rows; row++) {
      offsets[row] = row * length;
    }
    return offsets;
  }

  static Planes convolve(
      WindowLayout layout, Product product, Planes input, Planes result, Workspace workspace) {
    Tile tile =
        product.apply(
            layout.stage(input, workspace, 0),
            layout.offsets(input, workspace),
            layout.run(input),
            workspace);
    layout.collect(tile.sums, tile.base, tile.stride, result);
    return result;
  }

  static Planes depthwise(
      WindowLayout layout, Product filters, Planes input, Planes result, Workspace workspace) {
    int run = layout.run(input);
    int copies = result.channels / input.channels;
    int[] offsets = layout.offsets(input, workspace);
    float[] staged = layout.stage(input, workspace, 0);
    float[] row = workspace.array(Workspace.Use.ROWS, run);
    float[] sum = workspace.array(Workspace.Use.COLUMN_SUMS, run);
    float[] sums = workspace.array(Workspace.Use.SUMS, result.channels * run);
    Nonzeros.Sink tap =
        (channel, index, weight) -> {
          System.arraycopy(staged, offsets[channel / copies * layout.taps + index], row, 0, run);
          Product.addScaled(sum, weight, row, run);
        };
    for (int channel = 0; channel < result.channels; channel++) {
      Arrays.fill(sum, 0, run, filters.biases[channel]);
      filters.weights.rows().forEach(channel, tap);
      System.arraycopy(sum, 0, sums, channel * run, run);
    }
    layout.collect(sums, 0, run, result);
    return result;
  }

  static Planes pool(
      WindowLayout layout, Op.Pool op, Planes input, Planes result, Workspace workspace) {
    // All channels are one run.
    int length = (input.channels - 1) * layout.channelStride(input) + layout.run(input);
    float[] staged = layout.stage(input, workspace, op.max() ? Float.NEGATIVE_INFINITY : 0);
    float[] sums = workspace.array(Workspace.Use.SUMS, length);
    float[] row = workspace.array(Workspace.Use.ROWS, length);
    System.arraycopy(staged, layout.offset(0, input), sums, 0, length);
    for (int tap = 1; tap < layout.taps; tap++) {
      System.arraycopy(staged, layout.offset(tap, input), row, 0, length);
      if (op.max()) {
        Loops.max(sums, row, length);
      } else {
        Loops.add(sums, row, length);
      }
    }
    layout.collect(sums, 0, layout.channelStride(input), result);
    if (!op.max()) {
      int width = layout.columns.outputs;
      for (int i = 0; i < result.positions; i++) {
        row[i] =
            1f
                / (float)
                    (op.countsPadding()
                        ? layout.taps
                        : layout.rows.inside(i / width) * layout.columns.inside(i % width));
      }
      for (int done = result.positions; done < result.count; done *= 2) {
        System.arraycopy(row, 0, row, done, Math.min(done, result.count - done));
      }
      Loops.multiply(result.data, row, result.count);
    }
    return result;
  }

  static Planes globalPool(Op.Pool op, Planes input, Planes result, @Nullable Mask mask) {
    float[] factors = mask == null ? null : mask.over(input.dims);
    for (int sample = 0; sample < input.samples; sample++) {
      float count = (float) (mask == null ? input.positions : mask.count(sample));
      for (int i = sample; i < result.count; i += input.samples) {
        float value = op.max() ? Float.NEGATIVE_INFINITY : 0;
        for (int position = 0; position < input.positions; position++) {
          if (factors == null || factors[sample * input.positions + position] != 0) {
            float next = input.data[i * input.positions + position];
            value = op.max() ? Math.max(value, next) : value + next;
          }
        }
        result.data[i] = op.kind() == Op.Pool.Reduction.MEAN ? value / count : value;
      }
    }
    return result;
  }
}
