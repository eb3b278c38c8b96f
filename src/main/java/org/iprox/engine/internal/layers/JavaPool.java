package org.iprox.engine.internal.layers;

import java.util.Arrays;
import java.util.stream.IntStream;
import org.iprox.engine.internal.tape.Block;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Site;
import org.jspecify.annotations.Nullable;

/**
 * Pooling in Java, with the channels last: under a mask, and where oneDNN 2.5's kernels go wrong.
 */
public final class JavaPool {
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

  private static IntStream covered(Geometry geometry, int axis, int index, long size) {
    long first = index * geometry.stride[axis] - geometry.before[axis];
    return IntStream.range(
        (int) Math.max(0, first), (int) Math.min(size, first + geometry.kernel[axis]));
  }

  public static Tape.Value assemble(
      Tape tape, Op.Pool op, Geometry geometry, boolean masked, Tape.Value input) {
    long[] dims = input.data.dims();
    JavaPool pool = new JavaPool(op, geometry, dims);
    Site site = tape.site;
    Block source = tape.assembler.rows(input.data);
    Memory result =
        tape.assembler.allocate(Strides.channelsLast(geometry.outputDims(dims[0], dims[1])));
    Block target = result.data();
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
          Block delta = tape.assembler.rows(gradient);
          Memory spread = tape.assembler.allocateRows(dims);
          Block back = spread.data();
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
