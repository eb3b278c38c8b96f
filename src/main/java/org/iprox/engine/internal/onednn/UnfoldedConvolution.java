package org.iprox.engine.internal.onednn;

import java.nio.FloatBuffer;
import java.util.Arrays;
import java.util.stream.LongStream;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Geometry;
import org.iprox.internal.plan.Op;
import org.jspecify.annotations.Nullable;

/**
 * A convolution as a dense layer on its input's patches. On small maps with many channels, oneDNN's
 * own spends most of its time bringing the weights into its layout, and this needs none.
 */
final class UnfoldedConvolution {
  private static final int MOST_PIXELS = 36;
  private static final int FEWEST_CHANNELS = 64;

  private UnfoldedConvolution() {}

  static boolean suits(Op.Linear op, Geometry geometry) {
    return Math.min(op.nIn(), op.nOut()) >= FEWEST_CHANNELS
        && geometry.output[0] * geometry.output[1]
            <= (geometry.taps() == 1 ? MOST_PIXELS : MOST_PIXELS / 2);
  }

  static Tape.Value assemble(
      Tape tape, Op.Linear op, Geometry geometry, Tape.Value input, Op.@Nullable Activate then) {
    long[] dims = input.data.dims();
    long rows = dims[0] * geometry.output[0] * geometry.output[1];
    long width = op.nIn() * geometry.taps();
    Tape.Value patches =
        geometry.taps() == 1 && geometry.isDense() && !geometry.isPadded()
            ? Shapes.view(tape, input, Layouts.channelsLast(dims), Layouts.plain(rows, width))
            : unfold(tape, geometry, input, rows);
    Tape.Value result =
        new LinearLayer(
                tape,
                new Op.Linear(
                    null,
                    width,
                    op.nOut(),
                    1,
                    false,
                    Op.Filter.outputFirst(op.weights().offset(), width, 1),
                    op.bias(),
                    op.learned()),
                then,
                patches)
            .assemble();
    return Shapes.view(
        tape,
        result,
        Layouts.plain(rows, op.nOut()),
        Layouts.channelsLast(geometry.outputDims(dims[0], op.nOut())));
  }

  private static Tape.Value unfold(Tape tape, Geometry geometry, Tape.Value input, long rows) {
    long[] dims = input.data.dims();
    int channels = (int) dims[1];
    int taps = (int) geometry.taps();
    int[] pixels = pixels(geometry, dims);
    float[] image = new float[Math.toIntExact(dims[1] * dims[2] * dims[3])];
    float[] columns = new float[pixels.length * channels];
    FloatBuffer source =
        tape.assembler.inLayout(input.data, Layouts.channelsLast(dims)).data().floats();
    Memory patches = tape.assembler.allocate(Layouts.plain(rows, (long) channels * taps));
    FloatBuffer target = patches.data().floats();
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
          FloatBuffer delta = tape.assembler.inLayout(gradient, patches.layout()).data().floats();
          Memory spread = tape.assembler.allocate(Layouts.channelsLast(dims));
          FloatBuffer back = spread.data().floats();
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

  /** For each output pixel and tap, the input pixel, or −1 in the padding. */
  private static int[] pixels(Geometry geometry, long[] dims) {
    long taps = geometry.taps();
    return LongStream.range(0, geometry.output[0] * geometry.output[1] * taps)
        .mapToInt(
            i -> {
              long row =
                  i / taps / geometry.output[1] * geometry.stride[0]
                      - geometry.before[0]
                      + i % taps / geometry.kernel[1] * (geometry.gaps[0] + 1);
              long column =
                  i / taps % geometry.output[1] * geometry.stride[1]
                      - geometry.before[1]
                      + i % geometry.kernel[1] * (geometry.gaps[1] + 1);
              return row < 0 || row >= dims[2] || column < 0 || column >= dims[3]
                  ? -1
                  : (int) (row * dims[3] + column);
            })
        .toArray();
  }
}
