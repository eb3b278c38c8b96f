package org.iprox.engine.internal.onednn;

import java.nio.FloatBuffer;
import org.iprox.engine.internal.Tensor;
import org.iprox.internal.Vec;

/**
 * One output's loss and its derivative, in Java: there are few numbers, and DL4J clips them its own
 * way.
 */
final class LossHead {
  private final Op.Loss op;
  private final int width;
  private final float[] outputs;
  private final float[] deltas;

  LossHead(Op.Loss op, int rows, int width) {
    this.op = op;
    this.width = width;
    this.outputs = new float[rows * width];
    this.deltas = new float[rows * width];
  }

  Tensor output() {
    return new Tensor(Vec.of(outputs.clone()), outputs.length / width, width);
  }

  /** Returns the summed loss. */
  double run(FloatBuffer scores, float[] labels, FloatBuffer gradient) {
    scores.get(0, outputs);
    double loss = 0;
    for (int from = 0; from < outputs.length; from += width) {
      loss +=
          switch (op.kind()) {
            case SOFTMAX_CROSS_ENTROPY -> softmax(labels, from, from + width);
            case BINARY_CROSS_ENTROPY -> sigmoid(labels, from, from + width);
            case MEAN_SQUARED_ERROR -> squared(labels, from, from + width);
          };
    }
    gradient.put(0, deltas);
    return loss;
  }

  private double softmax(float[] labels, int from, int to) {
    float largest = outputs[from];
    for (int i = from; i < to; i++) {
      largest = Math.max(largest, outputs[i]);
    }
    double sum = 0;
    for (int i = from; i < to; i++) {
      outputs[i] = (float) exp(outputs[i] - largest);
      sum += outputs[i];
    }
    double loss = 0;
    for (int i = from; i < to; i++) {
      outputs[i] = (float) (outputs[i] / sum);
      deltas[i] = flushed(outputs[i] - labels[i]);
      if (labels[i] != 0) {
        loss -= labels[i] * Math.log(clipped(outputs[i]));
      }
    }
    return loss;
  }

  private double sigmoid(float[] labels, int from, int to) {
    double loss = 0;
    for (int i = from; i < to; i++) {
      double p = 1 / (1 + exp(-outputs[i]));
      double clipped = clipped(p);
      outputs[i] = (float) p;
      deltas[i] = flushed((clipped - labels[i]) / (clipped * (1 - clipped)) * p * (1 - p));
      loss -= labels[i] * Math.log(clipped) + (1 - labels[i]) * Math.log(1 - clipped);
    }
    return loss;
  }

  private double squared(float[] labels, int from, int to) {
    double loss = 0;
    for (int i = from; i < to; i++) {
      double error = (double) outputs[i] - labels[i];
      deltas[i] = (float) (2 * error / width);
      loss += error * error / width;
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
