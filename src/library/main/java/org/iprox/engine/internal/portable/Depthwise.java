package org.iprox.engine.internal.portable;

import java.util.Arrays;
import java.util.List;
import org.iprox.engine.internal.layers.Biases;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.kernel.internal.Loops;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;

/**
 * Assembles a depthwise convolution. Each position's channels are an array of their own, so that
 * the JIT vectorises the loops.
 */
final class Depthwise {
  private final Op.Linear op;
  private final int samples;
  private final int width;
  private final int copies;
  private final int[] sources;
  private final float[][] weights;

  /** One image, with each channel repeated for its filters. */
  private final float[][] image;

  private final float[] row;

  private Depthwise(Op.Linear op, long[] dims) {
    this.op = op;
    samples = (int) dims[0];
    width = (int) op.nOut();
    copies = (int) (op.nOut() / op.nIn());
    sources = new Geometry(op.window(), dims, false).sources(dims);
    weights = new float[(int) op.taps()][width];
    image = new float[(int) Dims.positions(dims)][width];
    row = new float[width];
  }

  static Tape.Value assemble(Tape tape, Op.Linear op, Tape.Value input) {
    long[] dims = input.data.dims();
    Depthwise layer = new Depthwise(op, dims);
    FloatSpan source = tape.assembler.rows(input.data);
    FloatSpan parameters = tape.parameter(0, 1).data();
    FloatSpan bias = tape.bias(op.bias(), op.nOut());
    Memory result = tape.assembler.allocateRows(op.shape(List.of(dims)));
    tape.assembler.emit(() -> layer.forward(parameters, bias, source, result.data()));
    return tape.record(
        result,
        tape.learns() || input.needsGradient,
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          if (tape.learns()) {
            FloatSpan sums = tape.parameterGradient(0, 1).data();
            tape.assembler.emit(() -> layer.deriveWeights(source, delta, sums));
            Biases.derive(
                tape,
                op.bias(),
                Matrix.of(delta, dims[0] * Dims.positions(result.dims()), op.nOut()));
          }
          if (input.needsGradient) {
            Memory spread = tape.assembler.allocateRows(dims);
            tape.assembler.emit(() -> layer.deriveInput(delta, spread.data()));
            input.addGradient(spread);
          }
        });
  }

  private void load(FloatSpan source, int sample) {
    int channels = width / copies;
    for (int position = 0; position < image.length; position++) {
      float[] values = image[position];
      source.get((sample * image.length + position) * channels, values, 0, channels);
      for (int i = width - 1; copies > 1 && i > 0; i--) {
        values[i] = values[i / copies];
      }
    }
  }

  private void forward(FloatSpan parameters, FloatSpan bias, FloatSpan source, FloatSpan result) {
    for (int tap = 0; tap < weights.length; tap++) {
      for (int i = 0; i < width; i++) {
        weights[tap][i] = parameters.get(op.weight(i, 0, tap));
      }
    }
    for (int sample = 0, at = 0; sample < samples; sample++) {
      load(source, sample);
      for (int first = 0; first < sources.length; first += weights.length, at += width) {
        bias.get(0, row);
        for (int tap = 0; tap < weights.length; tap++) {
          if (sources[first + tap] >= 0) {
            Loops.addProduct(row, image[sources[first + tap]], weights[tap], width);
          }
        }
        result.put(at, row);
      }
    }
  }

  /**
   * Calls the work with each tap and the position that it read, while the row holds the output's
   * deltas.
   */
  private void forEachTap(FloatSpan delta, int sample, TapWork work) {
    for (int first = 0, at = sample * (sources.length / weights.length) * width;
        first < sources.length;
        first += weights.length, at += width) {
      delta.get(at, row);
      for (int tap = 0; tap < weights.length; tap++) {
        if (sources[first + tap] >= 0) {
          work.run(tap, image[sources[first + tap]]);
        }
      }
    }
  }

  private interface TapWork {
    void run(int tap, float[] position);
  }

  private void deriveWeights(FloatSpan source, FloatSpan delta, FloatSpan gradients) {
    float[][] sums = new float[weights.length][width];
    for (int sample = 0; sample < samples; sample++) {
      load(source, sample);
      forEachTap(
          delta, sample, (tap, position) -> Loops.addProduct(sums[tap], position, row, width));
    }
    for (int tap = 0; tap < weights.length; tap++) {
      for (int i = 0; i < width; i++) {
        gradients.put(op.weight(i, 0, tap), sums[tap][i]);
      }
    }
  }

  private void deriveInput(FloatSpan delta, FloatSpan spread) {
    int channels = width / copies;
    for (int sample = 0, at = 0; sample < samples; sample++) {
      for (float[] position : image) {
        Arrays.fill(position, 0);
      }
      forEachTap(
          delta, sample, (tap, position) -> Loops.addProduct(position, weights[tap], row, width));
      for (float[] position : image) {
        for (int i = 1; copies > 1 && i < width; i++) {
          position[i / copies] = position[i] + (i % copies == 0 ? 0 : position[i / copies]);
        }
        spread.put(at, position, 0, channels);
        at += channels;
      }
    }
  }
}
