package org.iprox.engine.internal.onednn;

import java.nio.FloatBuffer;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Geometry;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.Site;
import org.jspecify.annotations.Nullable;

/**
 * Pooling in Java, with the channels last: under a mask, and where oneDNN 2.5's kernels go wrong.
 */
final class JavaPool {
  private final Op.Pool op;
  private final int channels;
  private final int positions;
  private final long taps;

  /** The input positions of each window. */
  private final int[][] windows;

  private final float[] inputs;
  private final float[] outputs;
  private final int[] winners;
  private float @Nullable [] mask;

  private JavaPool(Op.Pool op, Geometry geometry, long[] dims) {
    this.op = op;
    this.channels = (int) dims[1];
    this.taps = geometry.taps();
    boolean image = dims.length == 4;
    int width = image ? (int) dims[3] : 1;
    int across = image ? (int) geometry.output[1] : 1;
    this.positions = (int) dims[2] * width;
    this.windows =
        IntStream.range(0, (int) geometry.output[0] * across)
            .mapToObj(
                i ->
                    covered(geometry, 0, i / across, dims[2])
                        .flatMap(
                            row ->
                                (image ? covered(geometry, 1, i % across, width) : IntStream.of(0))
                                    .map(column -> row * width + column))
                        .toArray())
            .toArray(int[][]::new);
    this.inputs = new float[(int) dims[0] * positions * channels];
    this.outputs = new float[(int) dims[0] * windows.length * channels];
    this.winners = new int[outputs.length];
  }

  /** oneDNN writes out of bounds once a padded window is as large as the map. */
  static boolean isNeeded(Geometry geometry, long[] dims) {
    return geometry.isPadded()
        && IntStream.range(0, dims.length - 2)
            .anyMatch(
                axis ->
                    geometry.kernel[axis] >= dims[2 + axis]
                        || Math.max(geometry.before[axis], geometry.after[axis]) > 2);
  }

  private static IntStream covered(Geometry geometry, int axis, int index, long size) {
    long first = index * geometry.stride[axis] - geometry.before[axis];
    return IntStream.range(
        (int) Math.max(0, first), (int) Math.min(size, first + geometry.kernel[axis]));
  }

  static Tape.Value assemble(
      Tape tape, Op.Pool op, Geometry geometry, boolean masked, Tape.Value input) {
    long[] dims = input.data.dims();
    JavaPool pool = new JavaPool(op, geometry, dims);
    Site site = tape.site;
    FloatBuffer source =
        tape.assembler.inLayout(input.data, Layouts.channelsLast(dims)).data().floats();
    Memory result =
        tape.assembler.allocate(Layouts.channelsLast(geometry.outputDims(dims[0], dims[1])));
    FloatBuffer target = result.data().floats();
    tape.assembler.emit(
        () -> {
          pool.mask = masked ? tape.pass.mask(site, dims[0], dims[2]) : null;
          source.get(0, pool.inputs);
          pool.forward();
          target.put(0, pool.outputs);
        });
    return tape.record(
        result,
        input.needsGradient,
        gradient -> {
          FloatBuffer delta = tape.assembler.inLayout(gradient, result.layout()).data().floats();
          Memory spread = tape.assembler.allocate(Layouts.channelsLast(dims));
          FloatBuffer back = spread.data().floats();
          tape.assembler.emit(
              () -> {
                delta.get(0, pool.outputs);
                pool.backward();
                back.put(0, pool.inputs);
              });
          input.addGradient(spread);
        });
  }

  /** Where the channels of each unmasked position of a window begin. */
  private int[] starts(int window) {
    int first = window / windows.length * positions;
    return Arrays.stream(windows[window % windows.length])
        .filter(position -> mask == null || mask[first + position] != 0)
        .map(position -> (first + position) * channels)
        .toArray();
  }

  private float share(int[] starts) {
    return 1f / (float) (op.countsPadding() ? taps : starts.length);
  }

  private void forward() {
    Arrays.fill(outputs, op.max() ? Float.NEGATIVE_INFINITY : 0);
    for (int window = 0; window < outputs.length / channels; window++) {
      int[] starts = starts(window);
      int at = window * channels;
      float share = share(starts);
      Arrays.fill(winners, at, at + channels, starts.length == 0 ? 0 : starts[0]);
      for (int start : starts) {
        for (int channel = 0; channel < channels; channel++) {
          float value = inputs[start + channel];
          if (!op.max()) {
            outputs[at + channel] += share * value;
          } else if (value > outputs[at + channel]) {
            outputs[at + channel] = value;
            winners[at + channel] = start;
          }
        }
      }
    }
  }

  /** The two arrays now hold gradients. */
  private void backward() {
    Arrays.fill(inputs, 0);
    if (op.max()) {
      for (int i = 0; i < outputs.length; i++) {
        inputs[winners[i] + i % channels] += outputs[i];
      }
      return;
    }
    for (int window = 0; window < outputs.length / channels; window++) {
      int[] starts = starts(window);
      float share = share(starts);
      for (int start : starts) {
        for (int channel = 0; channel < channels; channel++) {
          inputs[start + channel] += share * outputs[window * channels + channel];
        }
      }
    }
  }
}
