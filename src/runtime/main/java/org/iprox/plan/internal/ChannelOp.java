package org.iprox.plan.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntToDoubleFunction;
import org.iprox.plan.internal.Parameter.Role;

/** The operations that normalise or scale channels, and keep their input's shape. */
public interface ChannelOp extends Op {
  /** The channels that it takes, or 0 for any. */
  int channels();

  @Override
  default long[] shape(List<long[]> inputs) {
    return Dims.require(channels() == 0 || inputs.get(0)[1] == channels(), inputs.get(0));
  }

  @Override
  default long width(long[] inputs) {
    return channels() == 0 ? inputs[0] : channels();
  }

  @Override
  default List<Extent> takes(List<Extent> result, int input) {
    return channels() == 0 ? result : Extent.withChannels(result, channels());
  }

  /** A gain and then a bias for each channel. */
  private static List<Parameter> affine(int channels, int gain, int bias) {
    return List.of(
        Parameter.vector(gain, Role.INPUT.of(channels, 1)),
        Parameter.vector(bias, Role.INPUT.of(channels, 1)));
  }

  /**
   * Batch normalisation. γ and β lie just before its running statistics, or are locked at 1 and 0.
   */
  record BatchNorm(RunningStatistics running, float epsilon, boolean locked) implements ChannelOp {
    public double gain(int channel, IntToDoubleFunction weights) {
      return locked ? 1 : weights.applyAsDouble(running.offset() - 2 * channels() + channel);
    }

    public double shift(int channel, IntToDoubleFunction weights) {
      return locked ? 0 : weights.applyAsDouble(running.offset() - channels() + channel);
    }

    @Override
    public int channels() {
      return running.channels();
    }

    @Override
    public List<Parameter> parameters() {
      List<Parameter> all =
          new ArrayList<>(
              locked
                  ? affine(channels(), -1, -1)
                  : affine(
                      channels(),
                      running.offset() - 2 * channels(),
                      running.offset() - channels()));
      all.add(
          Parameter.auxiliary(
              running.offset(), Role.OTHER.of(2, channels()), Role.INPUT.of(channels(), 1)));
      return all;
    }

    @Override
    public Op resized(int inputs, int outputs) {
      return new BatchNorm(
          new RunningStatistics(2 * inputs, inputs, running.decay(), running.logStd()),
          epsilon,
          locked);
    }

    /** What a channel's distance from its mean is multiplied by. */
    public double factor(int channel, IntToDoubleFunction weights) {
      int variance = running.offset() + channels() + channel;
      return gain(channel, weights)
          / Math.sqrt(running.linear(variance, weights.applyAsDouble(variance)) + epsilon);
    }

    @Override
    public double constant(double[] inputs, int channel, IntToDoubleFunction weights) {
      int mean = running.offset() + channel;
      double factor = factor(channel, weights);
      return (factor == 0 ? 0 : (inputs[0] - weights.applyAsDouble(mean)) * factor)
          + shift(channel, weights);
    }

    @Override
    public Effect effect() {
      return Effect.MAPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.batchNorm(this);
    }
  }

  /** Layer normalisation over the channels of each position, then a gain and a bias for each. */
  record LayerNorm(int channels, int gain, int bias) implements ChannelOp {
    @Override
    public List<Parameter> parameters() {
      return affine(channels, gain, bias);
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.layerNorm(this);
    }
  }

  /** Local response normalisation: x / (k + α·Σx²)^β, summed over so many neighbouring channels. */
  record ResponseNorm(int neighbours, float k, float alpha, float beta) implements ChannelOp {
    @Override
    public int channels() {
      return 0;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.responseNorm(this);
    }
  }

  /** Multiplies each channel by a gain, and adds a bias. */
  record Scale(int channels, int gain, int bias) implements ChannelOp {
    @Override
    public List<Parameter> parameters() {
      return affine(channels, gain, bias);
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.scale(this);
    }
  }

  /**
   * A ReLU with learned slopes. They lie in column-major order with these sizes, in DL4J's axes; an
   * axis of size 1 shares them.
   */
  record PRelu(int offset, List<Long> sizes, boolean channelsLast) implements Op {
    @Override
    public boolean looksAhead() {
      return Dims.positions(dims()) > 1;
    }

    /** The sizes with the channels first, after a 1 for the samples. */
    public long[] dims() {
      return channelsLast ? Dims.moved(Dims.batch(1, sizes), false) : Dims.batch(1, sizes);
    }

    /** The distances between slopes along those axes, with 0 where they are shared. */
    private long[] strides() {
      long[] strides = new long[sizes.size() + 1];
      long stride = 1;
      for (int axis = 0; axis < sizes.size(); stride *= sizes.get(axis++)) {
        strides[axis + 1] = sizes.get(axis) == 1 ? 0 : stride;
      }
      return channelsLast ? Dims.moved(strides, false) : strides;
    }

    /** The place of a slope, for input whose rows have this width. */
    public int slope(long channel, long position, long width) {
      long[] strides = Arrays.copyOf(strides(), 4);
      return (int)
          (offset
              + channel * strides[1]
              + (sizes.size() > 2
                  ? position / width * strides[2] + position % width * strides[3]
                  : position * strides[2]));
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      long[] own = dims();
      for (int axis = 1; axis < in.length; axis++) {
        Dims.require(in.length == own.length && (own[axis] == 1 || own[axis] == in[axis]), in);
      }
      return in;
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return Extent.common(
          Dims.sample(dims()).stream()
              .map(size -> size == 1 ? Extent.ANY : Extent.of(size))
              .toList(),
          Extent.withAxes(result, sizes.size()));
    }

    @Override
    public List<Parameter> parameters() {
      long[] own = dims();
      Parameter.Axis[] axes = new Parameter.Axis[sizes.size()];
      Arrays.setAll(
          axes,
          axis ->
              (axis == 0 && own[1] > 1 ? Role.INPUT : Role.OTHER)
                  .of(own[axis + 1], strides()[axis + 1]));
      return List.of(Parameter.auxiliary(offset, axes));
    }

    @Override
    public Op resized(int inputs, int outputs) {
      return new PRelu(0, Dims.sample(Dims.with(dims(), 1, dims()[1] == 1 ? 1 : inputs)), false);
    }

    @Override
    public double constant(double[] inputs, int channel, IntToDoubleFunction weights) {
      return inputs[0] >= 0
          ? inputs[0]
          : Dims.positions(dims()) == 1
              ? inputs[0] * weights.applyAsDouble(slope(channel, 0, 1))
              : VARYING;
    }

    @Override
    public Effect effect() {
      return Effect.MAPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.prelu(this);
    }
  }
}
