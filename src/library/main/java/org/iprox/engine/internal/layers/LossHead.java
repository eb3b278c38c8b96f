package org.iprox.engine.internal.layers;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Arrays;
import java.util.List;
import java.util.function.Supplier;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.RunState;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Nonlinearities;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.LossFunction;
import org.iprox.translate.internal.TrainingOp;
import org.jspecify.annotations.Nullable;

/**
 * One output's loss and its derivative, in Java: there are few numbers, and DL4J clips them its own
 * way.
 */
public final class LossHead {
  private final LossFunction op;
  private final int width;
  private final float[] weights;
  private final float[] outputs;
  private final float[] labels;
  private final float[] deltas;

  private LossHead(LossFunction op, int rows, int width) {
    this.op = op;
    this.width = width;
    this.weights = new float[width];
    this.outputs = new float[rows * width];
    this.labels = new float[rows * width];
    this.deltas = new float[rows * width];
    for (int i = 0; i < width; i++) {
      weights[i] = op.weights().isEmpty() ? 1 : op.weights().get(i);
    }
  }

  /** Each sample, time step or pixel is a row. */
  public static Tape.Value assemble(Tape tape, TrainingOp.Loss op, Tape.Value input) {
    RunState state = tape.state;
    List<Float> classWeights = op.function().weights();
    long[] dims = input.data.dims();
    long[] shown = op.channelsLast() ? Dims.moved(dims, true) : dims;
    long[] given = state.batch.labels().get(op.output()).shape();
    unless(
        Arrays.equals(shown, given),
        "gives the shape "
            + Arrays.toString(shown)
            + ", but the labels have "
            + Arrays.toString(given));
    unless(
        classWeights.isEmpty() || classWeights.size() == dims[1],
        "has " + classWeights.size() + " class weights for " + dims[1] + " outputs");
    int positions = (int) Dims.positions(dims);
    int apart = op.channelsLast() ? 1 : positions;
    Supplier<float @Nullable []> mask =
        Tensor.maskAt(state.batch.labelMasks(), op.output()) != null
            ? tape.over(
                () -> requireNonNull(Tensor.maskAt(state.batch.labelMasks(), op.output())), dims)
            : op.heedsMask() ? tape.maskOver(dims) : () -> null;
    LossHead head = new LossHead(op.function(), (int) dims[0] * positions, (int) dims[1]);
    FloatSpan scores = tape.assembler.rows(input.data);
    Memory gradient = tape.assembler.allocateRows(dims);
    FloatSpan deltas = gradient.data();
    tape.assembler.emit(
        () -> {
          scores.get(0, head.outputs);
          transpose(
              state.batch.labels().get(op.output()).values().floats(),
              head.labels,
              head.width,
              apart);
          state.loss += head.run(mask.get());
          deltas.put(0, head.deltas);
          if (!tape.training && op.output() == 0) {
            float[] output = new float[head.outputs.length];
            transpose(head.outputs, output, apart, head.width);
            state.firstOutput = new Tensor(Vec.of(output), shown);
          }
        });
    if (input.needsGradient) {
      input.addGradient(gradient);
    }
    return input;
  }

  /** Transposes each of the matrices that follow each other. */
  private static void transpose(float[] from, float[] to, int rows, int columns) {
    for (int first = 0; first < from.length; first += rows * columns) {
      for (int row = 0; row < rows; row++) {
        for (int column = 0; column < columns; column++) {
          to[first + column * rows + row] = from[first + row * columns + column];
        }
      }
    }
  }

  /** Returns the summed loss. */
  private double run(float @Nullable [] mask) {
    if (op.kind() == LossFunction.Kind.SOFTMAX_CROSS_ENTROPY) {
      Nonlinearities.softmax(outputs, width, outputs.length);
    }
    double loss = 0;
    for (int from = 0; from < outputs.length; from += width) {
      if (mask != null && mask[from / width] == 0) {
        Arrays.fill(outputs, from, from + width, 0);
        Arrays.fill(deltas, from, from + width, 0);
        continue;
      }
      loss +=
          switch (op.kind()) {
            case SOFTMAX_CROSS_ENTROPY -> softmax(from);
            case BINARY_CROSS_ENTROPY -> sigmoid(from);
            case CROSS_ENTROPY -> entropy(from);
            case MEAN_SQUARED_ERROR -> distance(from, true, width);
            case SQUARED_ERROR -> distance(from, true, 1);
            case MEAN_ABSOLUTE_ERROR -> distance(from, false, width);
            case ABSOLUTE_ERROR -> distance(from, false, 1);
            case UNKNOWN -> throw new IllegalStateException("only DL4J computes other losses");
          };
    }
    return loss;
  }

  private double softmax(int from) {

    float weight = op.weights().isEmpty() ? 1 : 0;
    for (int i = from; i < from + width; i++) {

      weight += op.weights().isEmpty() ? 0 : weights[i - from] * labels[i];
    }

    double loss = 0;
    for (int i = from; i < from + width; i++) {
      float label = weights[i - from] * labels[i];

      deltas[i] = flushed(weight * outputs[i] - label);
      if (label != 0) {
        loss -= label * Math.log(clipped(outputs[i]));
      }
    }
    return loss;
  }

  private double sigmoid(int from) {
    double loss = 0;
    for (int i = from; i < from + width; i++) {
      double p = 1 / (1 + exp(-outputs[i]));
      double clipped = clipped(p);
      outputs[i] = (float) p;
      deltas[i] =
          flushed(
              weights[i - from] * (clipped - labels[i]) / (clipped * (1 - clipped)) * p * (1 - p));
      loss -=
          weights[i - from]
              * (labels[i] * Math.log(clipped) + (1 - labels[i]) * Math.log(1 - clipped));
    }
    return loss;
  }

  private double entropy(int from) {
    double loss = 0;
    for (int i = from; i < from + width; i++) {
      float label = weights[i - from] * labels[i];
      deltas[i] = label == 0 ? 0 : -label / outputs[i];
      loss -= label == 0 ? 0 : label * Math.log(outputs[i]);
    }
    return loss;
  }

  private double distance(int from, boolean squared, int divisor) {
    double loss = 0;
    for (int i = from; i < from + width; i++) {
      double error = (double) outputs[i] - labels[i];
      deltas[i] =
          (float) (weights[i - from] * (squared ? 2 * error : Math.signum(error)) / divisor);
      loss += weights[i - from] * (squared ? error * error : Math.abs(error)) / divisor;
    }
    return loss;
  }

  /**
   * Math.exp may differ between interpreted and compiled code, which would spoil exact resuming.
   */
  private static double exp(double x) {
    return StrictMath.exp(x);
  }

  /**
   * A confident model's deltas would turn denormal on their way back, and slow every layer down.
   */
  private static float flushed(double delta) {
    return Math.abs(delta) < 1e-20 ? 0 : (float) delta;
  }

  private double clipped(double p) {
    return Math.min(1 - op.clip(), Math.max(op.clip(), p));
  }
}
