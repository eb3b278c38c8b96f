package org.iprox.plan.internal;

import static java.util.Objects.requireNonNull;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * What a node computes, on arrays whose axes are sample, channel and then time, or row and column.
 * Offsets point into the flat parameter vector; −1 means "none".
 */
public interface Op extends Serializable {
  <T> T accept(Visitor<T> visitor);

  /** The result's sizes, or an {@link UnsupportedException} for inputs that do not fit. */
  long[] shape(List<long[]> inputs);

  Effect effect();

  /** The multiply-adds for one sample. */
  long cost(long[] in, long[] out);

  /** What an operation does to a channel, and so to a unit that has died. */
  enum Effect {
    /** Each number of the result is one of the same channel, or their mean. */
    COPIES,
    /** As {@link #COPIES}, but zeros may come in. */
    PADS,
    /** Each channel goes through a function of its own. */
    MAPS,
    /** Channels are made, joined or rearranged, in a way that its readers follow one by one. */
    REGROUPS,
    /** Every channel matters to every other, so all stay. */
    MIXES
  }

  /** A reader of plans. It has no defaults, so one that forgets an operation does not compile. */
  interface Visitor<T> {
    T input(Input op);

    T require(Require op);

    T activate(Activate op);

    T linear(Linear op);

    T pool(Pool op);

    T normalize(Normalize op);

    T normalizeResponse(NormalizeResponse op);

    T drop(Drop op);

    T softmax(Softmax op);

    T add(Add op);

    T merge(ShapeOp.Merge op);

    T pad(ShapeOp.Pad op);

    T upsample(ShapeOp.Upsample op);

    T reshape(ShapeOp.Reshape op);

    T moveChannels(ShapeOp.MoveChannels op);

    T embed(SequenceOp.Embed op);

    T mask(SequenceOp.Mask op);

    T recur(SequenceOp.Recur op);

    T lastStep(SequenceOp.LastStep op);

    T maskZero(SequenceOp.MaskZero op);

    T repeat(SequenceOp.Repeat op);

    T queries(SequenceOp.Queries op);

    T attend(SequenceOp.Attend op);

    T doubleGradient(SequenceOp.DoubleGradient op);

    T standardize(Standardize op);

    T slopes(Slopes op);

    T multiply(Multiply op);

    T crop(ShapeOp.Crop op);

    T foreign(Foreign op);

    T loss(Loss op);
  }

  /** An operation without weights to multiply by. */
  interface Free extends Op {
    @Override
    default long cost(long[] in, long[] out) {
      return 0;
    }
  }

  /** A free operation whose result has the shape of its input. */
  interface InPlace extends Free {
    @Override
    default long[] shape(List<long[]> inputs) {
      return inputs.get(0);
    }
  }

  /** One of the network's inputs. */
  record Input(int index) implements InPlace {

    @Override
    public Effect effect() {
      return Effect.REGROUPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.input(this);
    }
  }

  /**
   * Passes its input on, if that has this rank (0 for any) and, if asked, the layer has no mask.
   */
  record Require(int rank, boolean unmasked) implements Free {

    @Override
    public Effect effect() {
      return Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.require(this);
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      return Dims.require(rank == 0 || rank == inputs.get(0).length, inputs.get(0));
    }
  }

  /** An element-wise function. */
  record Activate(Kind kind, float alpha, float beta) implements InPlace {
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
      SOFTSIGN,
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
        case SOFTSIGN -> x / (1 + Math.abs(x));
        case LINEAR -> alpha * x + beta;
      };
    }

    /** Whether the derivative follows from the result, so that the input need not be kept. */
    public boolean derivesFromResult() {
      return kind.compareTo(Kind.CLIP) <= 0;
    }

    @Override
    public Effect effect() {
      return Effect.MAPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.activate(this);
    }
  }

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
      return new Linear(
          requireNonNull(window).unpadded(), nIn, nOut, groups, transposed, weights, bias, learned);
    }

    public long taps() {
      long taps = 1;
      for (int axis = 0; window != null && axis < window.kernel().size(); axis++) {
        taps *= window.kernel().get(axis);
      }
      return taps;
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

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      if (in[1] != nIn || (window == null && in.length != 2)) {
        throw new UnsupportedException(
            "takes " + nIn + " inputs, but gets the shape " + Arrays.toString(in));
      }
      return window == null
          ? Dims.with(in, 1, nOut)
          : new Geometry(window, in, transposed).outputDims(in[0], nOut);
    }

    @Override
    public long cost(long[] in, long[] out) {
      return taps() * nIn / groups * nOut * Dims.positions(transposed ? in : out);
    }

    @Override
    public Effect effect() {
      return Effect.REGROUPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.linear(this);
    }
  }

  /** Pooling over a window, or over all unmasked positions if there is none. */
  record Pool(@Nullable Window window, boolean max, boolean countsPadding) implements Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      long[] out = new Geometry(window, in, false).outputDims(in[0], in[1]);
      return window == null ? Arrays.copyOf(out, 2) : out;
    }

    @Override
    public Effect effect() {
      return Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.pool(this);
    }
  }

  /** Batch norm. γ and β lie just before its running statistics. */
  record Normalize(RunningStatistics running, float epsilon, boolean learned) implements Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      return Dims.require(in[1] == running.channels() && in.length % 2 == 0, in);
    }

    @Override
    public Effect effect() {
      return Effect.MAPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.normalize(this);
    }
  }

  /** Local response normalisation: x / (k + α·Σx²)^β, summed over so many channels. */
  record NormalizeResponse(int channels, float k, float alpha, float beta) implements InPlace {

    @Override
    public Effect effect() {
      return Effect.MIXES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.normalizeResponse(this);
    }
  }

  /** Inverted dropout, which keeps each element with the given probability. */
  record Drop(double keep) implements InPlace {

    @Override
    public Effect effect() {
      return Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.drop(this);
    }
  }

  /** The softmax of each row. */
  record Softmax() implements InPlace {

    @Override
    public Effect effect() {
      return Effect.MIXES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.softmax(this);
    }
  }

  /** The sum of inputs of one shape. */
  record Add() implements Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      inputs.forEach(other -> Dims.require(Arrays.equals(other, inputs.get(0)), other));
      return inputs.get(0);
    }

    @Override
    public Effect effect() {
      return Effect.REGROUPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.add(this);
    }
  }

  /** A part of the network that DL4J computes, with its parameters' range. It may be an output. */
  record Foreign(int from, int to, boolean learned, int output) implements Op {
    @Override
    public long[] shape(List<long[]> inputs) {
      throw new UnsupportedException("has a shape that only DL4J knows");
    }

    /** Each parameter counts once at each position. */
    @Override
    public long cost(long[] in, long[] out) {
      return (to - from) * Dims.positions(out);
    }

    @Override
    public Effect effect() {
      return Effect.MIXES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.foreign(this);
    }
  }

  /**
   * The loss of one output, with a weight for each channel or none.
   *
   * @param channelsLast where the labels, and the output that users see, have their channels
   */
  record Loss(Function kind, double clip, List<Float> weights, int output, boolean channelsLast)
      implements InPlace {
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

    /** One output's share of a sample's loss, after any softmax or sigmoid. */
    public double of(double value, double label, int channel, int channels) {
      double p = Math.min(1 - clip, Math.max(clip, value));
      double error = Math.abs(value - label);
      return (weights.isEmpty() ? 1 : weights.get(channel))
          * switch (kind) {
            case SOFTMAX_CROSS_ENTROPY, CROSS_ENTROPY -> label == 0 ? 0 : -label * Math.log(p);
            case BINARY_CROSS_ENTROPY -> -label * Math.log(p) - (1 - label) * Math.log(1 - p);
            case MEAN_SQUARED_ERROR -> error * error / channels;
            case SQUARED_ERROR -> error * error;
            case MEAN_ABSOLUTE_ERROR -> error / channels;
            case ABSOLUTE_ERROR -> error;
          };
    }

    public Loss withChannelsLast(boolean last) {
      return new Loss(kind, clip, weights, output, last);
    }

    @Override
    public Effect effect() {
      return Effect.MIXES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.loss(this);
    }
  }

  /** The product of two inputs of one shape. */
  record Multiply() implements Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      return Dims.require(
          inputs.size() == 2 && Arrays.equals(inputs.get(0), inputs.get(1)), inputs.get(0));
    }

    @Override
    public Effect effect() {
      return Effect.REGROUPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.multiply(this);
    }
  }

  /** Layer normalisation over the channels of each position, then a gain and a bias for each. */
  record Standardize(int channels, int gain, int bias, boolean learned) implements Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      return Dims.require(inputs.get(0)[1] == channels, inputs.get(0));
    }

    @Override
    public Effect effect() {
      return Effect.MIXES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.standardize(this);
    }
  }

  /**
   * A PReLU. Its slopes lie in column-major order with these sizes, in DL4J's axes; an axis of size
   * 1 shares them.
   */
  record Slopes(int offset, List<Long> sizes, boolean channelsLast, boolean learned)
      implements Free {
    /** The sizes with the channels first, after a 1 for the samples. */
    public long[] dims() {
      return channelsLast ? Dims.moved(Dims.batch(1, sizes), false) : Dims.batch(1, sizes);
    }

    /** The place of a slope, for input whose rows have this width. */
    public int slope(long channel, long position, long width) {
      long[] place =
          Arrays.copyOf(
              new long[] {
                0, channel, sizes.size() > 2 ? position / width : position, position % width
              },
              sizes.size() + 1);
      long[] own = channelsLast ? Dims.moved(place, true) : place;
      long index = 0;
      for (int axis = sizes.size() - 1; axis >= 0; axis--) {
        index = index * sizes.get(axis) + own[axis + 1] % sizes.get(axis);
      }
      return (int) (offset + index);
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      long[] own = dims();
      return Dims.require(
          in.length == own.length
              && in.length <= 4
              && IntStream.range(1, in.length)
                  .allMatch(axis -> own[axis] == 1 || own[axis] == in[axis]),
          in);
    }

    @Override
    public Effect effect() {
      return Effect.MAPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.slopes(this);
    }
  }
}
