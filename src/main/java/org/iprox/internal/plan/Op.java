package org.iprox.internal.plan;

import static java.util.Objects.requireNonNull;

import java.io.Serializable;
import java.util.Collections;
import java.util.List;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.iprox.internal.RunningStatistics;
import org.jspecify.annotations.Nullable;

/**
 * What a node computes, on arrays whose axes are sample, channel and then time, or row and column.
 * Offsets point into the flat parameter vector; −1 means "none".
 */
public sealed interface Op extends Serializable {
  /** An element-wise function. */
  record Activate(Kind kind, float alpha, float beta) implements Op {
    public static final Activate RELU = new Activate(Kind.RELU, 0, 0);

    /** RELU has the slope α below 0, CLIP is to [α, β], SWISH is x·σ(αx) and LINEAR is αx + β. */
    public enum Kind {
      RELU,
      TANH,
      SIGMOID,
      ELU,
      CLIP,
      SWISH,
      SOFTPLUS,
      MISH,
      LINEAR
    }

    public double apply(double x) {
      return switch (kind) {
        case RELU -> x > 0 ? x : alpha * x;
        case TANH -> Math.tanh(x);
        case SIGMOID -> 1 / (1 + Math.exp(-x));
        case ELU -> x > 0 ? x : alpha * Math.expm1(x);
        case CLIP -> Math.min(beta, Math.max(alpha, x));
        case SWISH -> x / (1 + Math.exp(-alpha * x));
        case SOFTPLUS -> Math.log1p(Math.exp(x));
        case MISH -> x * Math.tanh(Math.log1p(Math.exp(x)));
        case LINEAR -> alpha * x + beta;
      };
    }
  }

  /** The geometry that convolution and pooling share, with a number for each spatial axis. */
  record Window(
      List<Integer> kernel,
      List<Integer> stride,
      List<Integer> padding,
      List<Integer> dilation,
      ConvolutionMode mode)
      implements Serializable {
    static Window ofOne(int axes) {
      List<Integer> ones = Collections.nCopies(axes, 1);
      return new Window(ones, ones, Collections.nCopies(axes, 0), ones, ConvolutionMode.Truncate);
    }
  }

  /** Where weights begin, and how far apart neighbours lie along each axis. Taps run row by row. */
  record Filter(int offset, long perGroup, long perOutput, long perInput, long perTap)
      implements Serializable {
    public static Filter outputFirst(int offset, long inputs, long taps) {
      return new Filter(offset, 0, inputs * taps, taps, 1);
    }
  }

  /** One of the network's inputs. */
  record Input(int index) implements Op {}

  /**
   * Passes its input on, if that has this rank (0 for any) and, if asked, the layer has no mask.
   */
  record Require(int rank, boolean unmasked) implements Op {}

  /** A convolution, or a dense layer if there is no window. */
  record Linear(
      @Nullable Window window,
      long nIn,
      long nOut,
      long groups,
      boolean transposed,
      Filter weights,
      int bias,
      boolean learned)
      implements Op {
    /** The same convolution, for input that has its padding already. */
    public Linear unpadded() {
      Window old = requireNonNull(window);
      return new Linear(
          new Window(
              old.kernel(),
              old.stride(),
              Collections.nCopies(old.kernel().size(), 0),
              old.dilation(),
              ConvolutionMode.Truncate),
          nIn,
          nOut,
          groups,
          transposed,
          weights,
          bias,
          learned);
    }

    public long taps() {
      return window == null ? 1 : window.kernel().stream().reduce(1, Math::multiplyExact);
    }

    /** Whether each input channel has filters of its own. */
    public boolean isDepthwise() {
      return weights.perGroup() != 0;
    }

    /** The place of a weight. In a depthwise convolution each output has the one input 0. */
    public int weight(long output, long input, long tap) {
      long copies = nOut / groups;
      return (int)
          (weights.offset()
              + output / copies * weights.perGroup()
              + output % copies * weights.perOutput()
              + input * weights.perInput()
              + tap * weights.perTap());
    }
  }

  /** An operation, then perhaps 2 × 2 max pooling and an activation, which may take one pass. */
  record Fused(Op first, boolean halved, @Nullable Activate then) implements Op {}

  /** Pooling over a window, or over all unmasked positions if there is none. */
  record Pool(@Nullable Window window, boolean max, boolean countsPadding) implements Op {}

  /** Batch norm. γ and β lie just before its running statistics. */
  record Normalize(RunningStatistics running, float epsilon, boolean learned) implements Op {}

  /** Local response normalisation: x / (k + α·Σx²)^β, summed over so many channels. */
  record NormalizeResponse(int channels, float k, float alpha, float beta) implements Op {}

  /** Inverted dropout, which keeps each element with the given probability. */
  record Drop(double keep) implements Op {}

  /** The softmax of each row. */
  record Softmax() implements Op {}

  /** The sum of inputs of one shape. */
  record Add() implements Op {}

  /** The inputs' channels, one after another. */
  record Merge() implements Op {}

  /** Zeros before and after each spatial axis. */
  record Pad(List<Integer> before, List<Integer> after) implements Op {}

  /** Repeats each position so often along each spatial axis. */
  record Upsample(List<Integer> factors) implements Op {}

  /** Folds flat rows into this shape, or flattens samples of this shape. */
  record Reshape(List<Long> sample, boolean flatten) implements Op {}

  /** Makes the second axis the last, or the last the second. */
  record MoveChannels(boolean toEnd) implements Op {}

  /** Looks up a row, or a sequence, of indices. The table holds one output after another. */
  record Embed(int nIn, int nOut, int weights, int bias, boolean sequence, boolean learned)
      implements Op {}

  /** Zeroes the time steps that the layer's mask leaves out. */
  record Mask() implements Op {}

  /**
   * An LSTM. Each array holds the rows of the candidate and of the forget, output and input gates.
   */
  record Lstm(int nIn, int nOut, int weights, int recurrent, int bias, boolean learned)
      implements Op {}

  /** Each sequence's last unmasked step. */
  record LastStep() implements Op {}

  /** A part of the network that DL4J computes, with its parameters' range. It may be an output. */
  record Foreign(int from, int to, boolean learned, int output) implements Op {}

  /** The loss of one output, with a weight for each channel or none. */
  record Loss(Function kind, double clip, List<Float> weights, int output, boolean channelsLast)
      implements Op {
    Loss(Function kind, double clip, List<Float> weights, int output) {
      this(kind, clip, weights, output, false);
    }

    /** Says where the labels, and the output that users see, have their channels. */
    Loss withChannelsLast(boolean last) {
      return new Loss(kind, clip, weights, output, last);
    }

    /** The losses, as DL4J defines them. The first two include their softmax and sigmoid. */
    public enum Function {
      SOFTMAX_CROSS_ENTROPY,
      BINARY_CROSS_ENTROPY,
      CROSS_ENTROPY,
      MEAN_SQUARED_ERROR,
      SQUARED_ERROR,
      MEAN_ABSOLUTE_ERROR,
      ABSOLUTE_ERROR
    }
  }
}
