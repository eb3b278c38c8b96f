package org.iprox.engine.internal.portable;

import java.util.Arrays;
import org.iprox.engine.internal.layers.Tiles;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.kernel.internal.Loops;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Dims;

/** Assembles batch norm. In training, the batch's statistics land in the gradient vector. */
final class BatchNorm {
  private final Tape tape;
  private final ChannelOp.BatchNorm op;
  private final Tape.Value input;
  private final int channels;
  private final int gamma;
  private final float rows;
  private final Tiles tiles;
  private final FloatSpan source;
  private final FloatSpan parameters;
  private final FloatSpan gradients;
  private final float[] values;
  private final float[] negatedMean;
  private final float[] inverseDeviation;
  private final float[] scale;
  private final float[] shift;

  BatchNorm(Tape tape, ChannelOp.BatchNorm op, Tape.Value input) {
    this.tape = tape;
    this.op = op;
    this.input = input;
    long[] dims = input.data.dims();
    channels = op.running().channels();
    gamma = op.running().offset() - 2 * channels;
    rows = (float) (dims[0] * Dims.positions(dims));
    tiles = new Tiles(dims[0] * Dims.positions(dims), channels);
    source = tape.assembler.rows(input.data);
    parameters = tape.parameter(0, 1).data();
    gradients = tape.parameterGradient(0, 1).data();
    values = tiles.array();
    negatedMean = tiles.array();
    scale = tiles.array();
    shift = tiles.array();
    inverseDeviation = new float[channels];
  }

  Tape.Value assemble() {
    Memory result = tape.assembler.allocateRows(input.data.dims());
    tape.assembler.emit(tape.training && tape.learns() ? this::measure : this::recall);
    tape.assembler.emit(() -> forward(result.data()));
    return tape.record(
        result,
        tape.learns(),
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          float[] deltas = tiles.array();
          float[] slopes = tiles.array();
          tape.assembler.emit(() -> backward(delta, deltas, slopes));
          input.addGradient(new Memory(result.layout(), delta));
        });
  }

  private void centered(int at, int count) {
    source.get(at, values, 0, count);
    Loops.add(values, negatedMean, count);
  }

  private void measure() {
    float[] sums = shift;
    Arrays.fill(sums, 0);
    tiles.forEach(
        (at, count) -> {
          source.get(at, values, 0, count);
          Loops.add(sums, values, count);
        });
    Loops.scale(tiles.fold(sums), 1 / rows, channels);
    gradients.put(op.running().offset(), sums, 0, channels);
    center(sums);
    Arrays.fill(sums, 0);
    tiles.forEach(
        (at, count) -> {
          centered(at, count);
          Loops.addProduct(sums, values, values, count);
        });
    Loops.scale(tiles.fold(sums), 1 / rows, channels);
    gradients.put(op.running().offset() + channels, sums, 0, channels);
  }

  private void center(float[] mean) {
    for (int i = 0; i < channels; i++) {
      negatedMean[i] = -mean[i];
    }
    tiles.repeat(negatedMean);
  }

  private void recall() {
    int variance = op.running().offset() + channels;
    parameters.get(op.running().offset(), values, 0, channels);
    center(values);
    for (int i = 0; i < channels; i++) {
      shift[i] = (float) op.running().linear(variance + i, parameters.get(variance + i));
    }
  }

  /** The step before has left the variances in place of the shifts. */
  private void forward(FloatSpan result) {
    for (int i = 0; i < channels; i++) {
      inverseDeviation[i] = (float) (1 / Math.sqrt(shift[i] + op.epsilon()));
    }
    parameters.get(gamma, scale, 0, channels);
    parameters.get(gamma + channels, shift, 0, channels);
    Loops.multiply(scale, inverseDeviation, channels);
    tiles.repeat(scale);
    tiles.repeat(shift);
    tiles.forEach(
        (at, count) -> {
          centered(at, count);
          Loops.affine(values, scale, shift, count);
          result.put(at, values, 0, count);
        });
  }

  private void backward(FloatSpan delta, float[] deltas, float[] slopes) {
    Arrays.fill(shift, 0);
    Arrays.fill(slopes, 0);
    tiles.forEach(
        (at, count) -> {
          centered(at, count);
          delta.get(at, deltas, 0, count);
          Loops.add(shift, deltas, count);
          Loops.addProduct(slopes, deltas, values, count);
        });
    Loops.multiply(tiles.fold(slopes), inverseDeviation, channels);
    gradients.put(gamma, slopes, 0, channels);
    gradients.put(gamma + channels, tiles.fold(shift), 0, channels);
    for (int i = 0; i < channels; i++) {
      shift[i] *= -scale[i] / rows;
      slopes[i] *= -scale[i] * inverseDeviation[i] / rows;
    }
    tiles.repeat(shift);
    tiles.repeat(slopes);
    tiles.forEach(
        (at, count) -> {
          centered(at, count);
          delta.get(at, deltas, 0, count);
          Loops.affine(deltas, scale, shift, count);
          Loops.addProduct(deltas, values, slopes, count);
          delta.put(at, deltas, 0, count);
        });
  }
}
