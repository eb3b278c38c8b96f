package org.iprox.plan.internal;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/** The operations that only move numbers. */
public interface ShapeOp extends Op.Free {
  /** The inputs' channels, one after another. */
  record Merge() implements ShapeOp {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] out = Dims.with(inputs.get(0), 1, inputs.stream().mapToLong(in -> in[1]).sum());
      inputs.forEach(in -> Dims.require(Arrays.equals(Dims.with(in, 1, out[1]), out), in));
      return out;
    }

    @Override
    public Effect effect() {
      return Effect.REGROUPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.merge(this);
    }
  }

  /** Zeros before and after each spatial axis. */
  record Pad(List<Integer> before, List<Integer> after) implements ShapeOp {
    public static Pad of(Geometry geometry) {
      return new Pad(
          Arrays.stream(geometry.before).mapToObj(Math::toIntExact).toList(),
          Arrays.stream(geometry.after).mapToObj(Math::toIntExact).toList());
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] out = Dims.require(inputs.get(0).length == before.size() + 2, inputs.get(0)).clone();
      IntStream.range(2, out.length)
          .forEach(axis -> out[axis] += before.get(axis - 2) + after.get(axis - 2));
      return out;
    }

    @Override
    public Effect effect() {
      return Effect.PADS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.pad(this);
    }
  }

  /** Repeats each position so often along each spatial axis. */
  record Upsample(List<Integer> factors) implements ShapeOp {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] out = Dims.require(inputs.get(0).length == factors.size() + 2, inputs.get(0)).clone();
      IntStream.range(2, out.length).forEach(axis -> out[axis] *= factors.get(axis - 2));
      return out;
    }

    @Override
    public Effect effect() {
      return Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.upsample(this);
    }
  }

  /**
   * Folds flat rows into this shape, or flattens samples of this shape. As in DL4J, what has the
   * wanted rank passes.
   */
  record Reshape(List<Long> sample, boolean flatten) implements ShapeOp {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      long[] image = Dims.batch(in[0], sample);
      long[] flat = {in[0], image[1] * Dims.positions(image)};
      long[] out = flatten ? flat : image;
      Dims.require(in.length == out.length || Arrays.equals(in, flatten ? image : flat), in);
      return in.length == out.length ? in : out;
    }

    @Override
    public Effect effect() {
      return Effect.REGROUPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.reshape(this);
    }
  }

  /** Makes the second axis the last, or the last the second. */
  record MoveChannels(boolean toEnd) implements ShapeOp {
    @Override
    public long[] shape(List<long[]> inputs) {
      return Dims.moved(Dims.require(inputs.get(0).length <= 4, inputs.get(0)), toEnd);
    }

    @Override
    public Effect effect() {
      return Effect.REGROUPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.moveChannels(this);
    }
  }

  /** A range of one axis. An end of 0 or less counts back from the axis's size. */
  record Crop(int axis, int first, int end) implements ShapeOp {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in =
          Dims.require(axis < inputs.get(0).length && inputs.get(0).length <= 4, inputs.get(0));
      long stop = end > 0 ? end : in[axis] + end;
      return Dims.with(Dims.require(first < stop && stop <= in[axis], in), axis, stop - first);
    }

    @Override
    public Effect effect() {
      return axis == 1 ? Effect.MIXES : Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.crop(this);
    }
  }
}
