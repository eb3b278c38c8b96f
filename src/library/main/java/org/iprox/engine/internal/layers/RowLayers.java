package org.iprox.engine.internal.layers;

import java.util.Arrays;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Nonlinearities;
import org.iprox.kernel.internal.Norms;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/** Assembles the layers that work on all channels of one position at a time. */
public final class RowLayers {
  private RowLayers() {}

  /** Replaces some rows by their results. */
  private interface Forward {
    void apply(float[] values, int count);
  }

  /** Replaces the results' deltas by the inputs'. It may overwrite the inputs. */
  private interface Backward {
    void apply(float[] inputs, float[] deltas, int count);
  }

  private static Tiles tiles(Tape.Value input) {
    long[] dims = input.data.dims();
    return new Tiles(dims[0] * Dims.positions(dims), dims[1]);
  }

  /**
   * The backward pass computes again what it needs, which is cheaper than keeping it. {@code
   * around} gets that pass to run.
   */
  private static Tape.Value assemble(
      Tape tape,
      Tape.Value input,
      Tiles tiles,
      Forward forward,
      Backward backward,
      @Nullable Consumer<Runnable> around) {
    FloatSpan source = tape.assembler.rows(input.data);
    Memory result = tape.assembler.allocateRows(input.data.dims());
    float[] values = tiles.array();
    tape.assembler.emit(
        () ->
            tiles.forEach(
                (at, count) -> {
                  source.get(at, values, 0, count);
                  forward.apply(values, count);
                  result.data().put(at, values, 0, count);
                }));
    return tape.record(
        result,
        input.needsGradient || around != null,
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          float[] deltas = tiles.array();
          Runnable pass =
              () ->
                  tiles.forEach(
                      (at, count) -> {
                        source.get(at, values, 0, count);
                        delta.get(at, deltas, 0, count);
                        backward.apply(values, deltas, count);
                        delta.put(at, deltas, 0, count);
                      });
          tape.assembler.emit(around == null ? pass : () -> around.accept(pass));
          if (input.needsGradient) {
            input.addGradient(new Memory(result.layout(), delta));
          }
        });
  }

  public static Tape.Value softmax(Tape tape, Op.Softmax op, Tape.Value input) {
    int width = (int) input.data.dims()[1];
    return assemble(
        tape,
        input,
        tiles(input),
        (values, count) -> Nonlinearities.softmax(op, values, width, count),
        (inputs, deltas, count) -> {
          Nonlinearities.softmax(inputs, width, count);
          if (op.log()) {
            Nonlinearities.deriveLogSoftmax(inputs, deltas, width, count);
          } else {
            Nonlinearities.deriveSoftmax(inputs, deltas, width, count);
          }
        },
        null);
  }

  public static Tape.Value responseNorm(Tape tape, ChannelOp.ResponseNorm op, Tape.Value input) {
    int width = (int) Dims.require(input.data.dims().length == 4, input.data.dims())[1];
    Tiles tiles = tiles(input);
    float[] bases = tiles.array();
    float[] powers = tiles.array();
    return assemble(
        tape,
        input,
        tiles,
        (values, count) -> {
          Norms.response(op, values, width, count, bases, powers);
          Loops.multiply(values, powers, count);
        },
        (inputs, deltas, count) -> {
          Norms.response(op, inputs, width, count, bases, powers);
          Loops.multiply(deltas, powers, count);
          for (int i = 0; i < count; i++) {
            powers[i] = deltas[i] * inputs[i] / bases[i];
          }
          Norms.sumNeighbours(powers, op.neighbours() / 2, width, count, bases);
          Loops.multiply(bases, inputs, count);
          Loops.addScaled(deltas, -2 * op.alpha() * op.beta(), bases, count);
        },
        null);
  }

  public static Tape.Value layerNorm(Tape tape, ChannelOp.LayerNorm op, Tape.Value input) {
    return affine(tape, new ChannelOp.Scale(op.channels(), op.gain(), op.bias()), true, input);
  }

  public static Tape.Value scale(Tape tape, ChannelOp.Scale op, Tape.Value input) {
    return affine(tape, op, false, input);
  }

  private static Tape.Value affine(
      Tape tape, ChannelOp.Scale op, boolean standardizes, Tape.Value input) {
    int width = op.channels();
    Tiles tiles = tiles(input);
    float[] gains = tiles.array();
    float[] biases = tiles.array();
    float[] gainSums = tiles.array();
    FloatSpan gain = tape.parameter(op.gain(), width).data();
    FloatSpan bias = tape.bias(op.bias(), width);
    FloatSpan gainGradient = tape.parameterGradient(op.gain(), width).data();
    FloatSpan biasGradient = tape.biasGradient(op.bias(), width);
    tape.assembler.emit(
        () -> {
          gain.get(0, gains, 0, width);
          bias.get(0, biases, 0, width);
          tiles.repeat(gains);
          tiles.repeat(biases);
        });
    return assemble(
        tape,
        input,
        tiles,
        (values, count) -> {
          for (int first = 0; standardizes && first < count; first += width) {
            Norms.standardize(values, first, width);
          }
          Loops.affine(values, gains, biases, count);
        },
        (inputs, deltas, count) -> {
          Loops.add(biases, deltas, count);
          for (int first = 0; standardizes && first < count; first += width) {
            deriveStandardized(inputs, deltas, first, width, gains, gainSums);
          }
          if (!standardizes) {
            Loops.addProduct(gainSums, deltas, inputs, count);
            Loops.multiply(deltas, gains, count);
          }
        },
        !tape.learns()
            ? null
            : pass -> {
              Arrays.fill(biases, 0);
              Arrays.fill(gainSums, 0);
              pass.run();
              gainGradient.put(0, tiles.fold(gainSums), 0, width);
              biasGradient.put(0, tiles.fold(biases), 0, width);
            });
  }

  private static void deriveStandardized(
      float[] x, float[] deltas, int first, int width, float[] gains, float[] gainSums) {
    float factor = Norms.standardize(x, first, width);
    float mean = 0;
    float slope = 0;
    for (int i = first; i < first + width; i++) {
      gainSums[i] += deltas[i] * x[i];
      deltas[i] *= gains[i];
      mean += deltas[i];
      slope += deltas[i] * x[i];
    }
    for (int i = first; i < first + width; i++) {
      deltas[i] = factor * (deltas[i] - (mean + slope * x[i]) / (float) width);
    }
  }

  /** A row is one position if all share their slopes, and else a whole sample. */
  public static Tape.Value prelu(Tape tape, ChannelOp.PRelu op, Tape.Value input) {
    long[] dims = input.data.dims();
    int channels = (int) dims[1];
    int width = channels * (Dims.positions(op.dims()) == 1 ? 1 : (int) Dims.positions(dims));
    Tiles tiles = new Tiles(Dims.count(dims) / width, width);
    int[] places =
        IntStream.range(0, width)
            .map(i -> op.slope(i % channels, i / channels, dims[dims.length - 1]) - op.offset())
            .toArray();
    float[] stored = new float[Dims.count(op.dims())];
    float[] slopes = tiles.array();
    float[] sums = tiles.array();
    float[] work = tiles.array();
    FloatSpan parameters = tape.parameter(op.offset(), 1).data();
    FloatSpan gradients = tape.parameterGradient(op.offset(), 1).data();
    tape.assembler.emit(
        () -> {
          parameters.get(0, stored);
          for (int i = 0; i < width; i++) {
            slopes[i] = stored[places[i]];
          }
          tiles.repeat(slopes);
        });
    return assemble(
        tape,
        input,
        tiles,
        (values, count) -> Nonlinearities.rectify(values, slopes, count),
        (inputs, deltas, count) -> {
          Nonlinearities.isAbove(inputs, 0, -1, work, count);
          Loops.multiply(work, deltas, count);
          Loops.addProduct(sums, work, inputs, count);
          Loops.addScaled(deltas, -1, work, count);
          Loops.addProduct(deltas, work, slopes, count);
        },
        !tape.learns()
            ? null
            : pass -> {
              Arrays.fill(sums, 0);
              pass.run();
              tiles.fold(sums);
              Arrays.fill(stored, 0);
              for (int i = 0; i < width; i++) {
                stored[places[i]] += sums[i];
              }
              gradients.put(0, stored);
            });
  }
}
