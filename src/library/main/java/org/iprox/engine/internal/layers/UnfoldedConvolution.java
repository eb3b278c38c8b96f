package org.iprox.engine.internal.layers;

import java.util.Arrays;
import org.iprox.engine.internal.tape.Backend;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Filter;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/**
 * A convolution as a dense layer on its input's patches. On small maps with many channels, a back
 * end's own spends most of its time bringing the weights into its layout, and this needs none.
 */
public final class UnfoldedConvolution {
  private static final int MOST_PIXELS = 36;
  private static final int FEWEST_CHANNELS = 64;

  private UnfoldedConvolution() {}

  static boolean suits(Op.Linear op, Geometry geometry) {
    return Math.min(op.nIn(), op.nOut()) >= FEWEST_CHANNELS
        && geometry.output[0] * geometry.output[1]
            <= (geometry.taps() == 1 ? MOST_PIXELS : MOST_PIXELS / 2);
  }

  public static Tape.Value assemble(
      Backend backend, Tape tape, Op.Linear op, Tape.Value input, Op.@Nullable Activate then) {
    long[] dims = input.data.dims();
    Geometry geometry = new Geometry(op.window(), dims, false);
    long rows = dims[0] * geometry.output[0] * geometry.output[1];
    long width = op.nIn() * geometry.taps();
    Tape.Value patches =
        geometry.taps() == 1 && geometry.isDense() && !geometry.isPadded()
            ? Shapes.view(tape, input, Strides.channelsLast(dims), Strides.plain(rows, width))
            : unfold(tape, geometry, input, rows);
    Filter filter = Filter.outputFirst(op.weights().offset(), width, 1);
    Op.Linear dense = new Op.Linear(null, width, op.nOut(), 1, false, filter, op.bias());
    Tape.Value result = backend.linear(tape, dense, false, then, patches);
    return Shapes.view(
        tape,
        result,
        Strides.plain(rows, op.nOut()),
        Strides.channelsLast(geometry.outputDims(dims[0], op.nOut())));
  }

  private static Tape.Value unfold(Tape tape, Geometry geometry, Tape.Value input, long rows) {
    long[] dims = input.data.dims();
    int channels = (int) dims[1];
    int taps = (int) geometry.taps();
    int[] pixels = geometry.sources(dims);
    float[] image = new float[Math.toIntExact(dims[1] * dims[2] * dims[3])];
    float[] columns = new float[pixels.length * channels];
    FloatSpan source = tape.assembler.rows(input.data);
    Memory patches = tape.assembler.allocate(Strides.plain(rows, (long) channels * taps));
    FloatSpan target = patches.data();
    tape.assembler.emit(
        () -> {
          Arrays.fill(columns, 0);
          for (int sample = 0; sample < dims[0]; sample++) {
            source.get(sample * image.length, image);
            for (int i = 0; i < pixels.length; i++) {
              for (int channel = 0, at = i / taps * taps * channels + i % taps;
                  pixels[i] >= 0 && channel < channels;
                  channel++, at += taps) {
                columns[at] = image[pixels[i] * channels + channel];
              }
            }
            target.put(sample * columns.length, columns);
          }
        });
    return tape.record(
        patches,
        input.needsGradient,
        gradient -> {
          FloatSpan delta = tape.assembler.inLayout(gradient, patches.layout()).data();
          Memory spread = tape.assembler.allocateRows(dims);
          FloatSpan back = spread.data();
          tape.assembler.emit(
              () -> {
                for (int sample = 0; sample < dims[0]; sample++) {
                  delta.get(sample * columns.length, columns);
                  Arrays.fill(image, 0);
                  for (int i = 0; i < pixels.length; i++) {
                    for (int channel = 0, at = i / taps * taps * channels + i % taps;
                        pixels[i] >= 0 && channel < channels;
                        channel++, at += taps) {
                      image[pixels[i] * channels + channel] += columns[at];
                    }
                  }
                  back.put(sample * image.length, image);
                }
              });
          input.addGradient(spread);
        });
  }
}
