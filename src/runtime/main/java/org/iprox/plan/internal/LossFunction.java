package org.iprox.plan.internal;

import java.io.Serializable;
import java.util.List;

/**
 * What an output is scored by, as DL4J defines it, with a weight for each channel or none. It is no
 * part of the forward pass.
 */
public record LossFunction(Kind kind, double clip, List<Float> weights) implements Serializable {
  public static final LossFunction UNKNOWN = new LossFunction(Kind.UNKNOWN, 0, List.of());

  /** The first two stand for a cross-entropy that follows a softmax or a sigmoid. */
  public enum Kind {
    SOFTMAX_CROSS_ENTROPY,
    BINARY_CROSS_ENTROPY,
    CROSS_ENTROPY,
    MEAN_SQUARED_ERROR,
    SQUARED_ERROR,
    MEAN_ABSOLUTE_ERROR,
    ABSOLUTE_ERROR,
    UNKNOWN
  }

  public boolean isEntropy() {
    return kind == Kind.SOFTMAX_CROSS_ENTROPY
        || kind == Kind.BINARY_CROSS_ENTROPY
        || kind == Kind.CROSS_ENTROPY;
  }

  /** One output's share of a sample's loss. */
  public double of(double value, double label, int channel, int channels) {
    double p = Math.min(1 - clip, Math.max(clip, value));
    double error = Math.abs(value - label);
    return (weights.size() == channels ? weights.get(channel) : 1)
        * switch (kind) {
          case SOFTMAX_CROSS_ENTROPY, CROSS_ENTROPY -> label == 0 ? 0 : -label * Math.log(p);
          case BINARY_CROSS_ENTROPY -> -label * Math.log(p) - (1 - label) * Math.log(1 - p);
          case MEAN_SQUARED_ERROR -> error * error / channels;
          case SQUARED_ERROR -> error * error;
          case MEAN_ABSOLUTE_ERROR -> error / channels;
          case ABSOLUTE_ERROR -> error;
          case UNKNOWN -> Double.NaN;
        };
  }
}
