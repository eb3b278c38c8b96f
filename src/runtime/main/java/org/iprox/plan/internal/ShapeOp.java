package org.iprox.plan.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;

/** The operations that only move numbers. */
public interface ShapeOp extends Op {
  /** The inputs' channels, one after another. */
  record Merge() implements ShapeOp {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] out = Dims.with(inputs.get(0), 1, 0);
      for (long[] in : inputs) {
        Dims.require(Arrays.equals(Dims.with(in, 1, out[1]), out), in);
        out[1] += in[1];
      }
      return out;
    }

    @Override
    public long width(long[] inputs) {
      return Arrays.stream(inputs).allMatch(width -> width > 0) ? Arrays.stream(inputs).sum() : 0;
    }

    @Override
    public Masking masking() {
      return Masking.JOINS;
    }

    @Override
    public Effect effect() {
      return Effect.CONCATENATES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.merge(this);
    }
  }

  /** Zeros before and after each spatial axis. */
  record Pad(List<Integer> before, List<Integer> after) implements ShapeOp {
    @Override
    public boolean looksAhead() {
      return true;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] out =
          Dims.require(
                  inputs.get(0).length == before.size() + 2 && after.size() == before.size(),
                  inputs.get(0))
              .clone();
      for (int axis = 2; axis < out.length; axis++) {
        out[axis] += before.get(axis - 2) + after.get(axis - 2);
      }
      return out;
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return Extent.spatial(
          result,
          before.size(),
          (extent, axis) -> extent.plus(-before.get(axis) - after.get(axis)));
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

  /** A range of one axis. An end of 0 or less counts back from the axis's size. */
  record Crop(int axis, int first, int end) implements ShapeOp {
    @Override
    public boolean looksAhead() {
      return axis > 1;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in =
          Dims.require(axis < inputs.get(0).length && inputs.get(0).length <= 4, inputs.get(0));
      long stop = end > 0 ? end : in[axis] + end;
      return Dims.with(Dims.require(first < stop && stop <= in[axis], in), axis, stop - first);
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      List<Extent> all = new ArrayList<>(Extent.withAxes(result, Math.max(axis, result.size())));
      all.set(
          axis - 1,
          end > 0 ? Extent.ANY.plus(end - 1L) : all.get(axis - 1).plus((long) first - end));
      return all;
    }

    @Override
    public long width(long[] inputs) {
      return axis > 1 ? inputs[0] : Math.max(0, end - first);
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

  /** Repeats each position so often along each spatial axis. */
  record Upsample(List<Integer> factors) implements ShapeOp {
    @Override
    public boolean looksAhead() {
      return true;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] out = Dims.require(inputs.get(0).length == factors.size() + 2, inputs.get(0)).clone();
      for (int axis = 2; axis < out.length; axis++) {
        out[axis] *= factors.get(axis - 2);
      }
      return out;
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return Extent.spatial(
          result, factors.size(), (extent, axis) -> extent.divided(factors.get(axis)));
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
    public boolean looksAhead() {
      return true;
    }

    private long count() {
      return Dims.count(Dims.batch(1, sample));
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      long[] image = Dims.batch(in[0], sample);
      long[] flat = {in[0], count()};
      long[] out = flatten ? flat : image;
      Dims.require(in.length == out.length || Arrays.equals(in, flatten ? image : flat), in);
      return in.length == out.length ? in : out;
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return flatten ? sample.stream().map(Extent::of).toList() : List.of(Extent.of(count()));
    }

    @Override
    public long width(long[] inputs) {
      return flatten ? count() : sample.get(0);
    }

    @Override
    public Effect effect() {
      return flatten ? Effect.FLATTENS : Effect.MIXES;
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
    public List<Extent> takes(List<Extent> result, int input) {
      List<Extent> moved = new ArrayList<>(result);
      Collections.rotate(moved, toEnd ? 1 : -1);
      return moved;
    }

    @Override
    public long width(long[] inputs) {
      return 0;
    }

    @Override
    public Effect effect() {
      return Effect.MOVES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.moveChannels(this);
    }
  }

  /**
   * Each sample's numbers, in row-major order, in another shape. One size may be −1, for what is
   * left.
   *
   * @param usual the shape that the input is said to have, or empty
   */
  record View(List<Long> sample, List<Long> usual) implements ShapeOp {
    /** With the same shape twice, it only states that shape. */
    @Override
    public boolean isElementWise() {
      return sample.equals(usual);
    }

    public static View of(long... sample) {
      return new View(Arrays.stream(sample).boxed().toList(), List.of());
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      long count = in[1] * Dims.positions(in);
      long known = sample.stream().map(Math::abs).reduce(1L, Math::multiplyExact);
      long open = sample.stream().filter(size -> size < 0).count();
      Dims.require(
          (!isElementWise() || Dims.sample(in).equals(sample))
              && !sample.isEmpty()
              && sample.size() <= 3
              && known > 0
              && sample.stream().allMatch(size -> size >= -1)
              && (open == 0 ? count == known : open == 1 && count % known == 0),
          in);
      return Dims.batch(
          in[0], sample.stream().map(size -> size < 0 ? count / known : size).toList());
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      if (!usual.isEmpty()) {
        return usual.stream().map(Extent::of).toList();
      }
      long count = 1;
      for (int axis = 0; axis < sample.size(); axis++) {
        Extent wanted = axis < result.size() ? result.get(axis) : Extent.ANY;
        count *=
            sample.get(axis) > 0
                ? sample.get(axis)
                : wanted.least() == wanted.most() ? wanted.least() : 0;
      }
      return count == 0 ? List.of() : List.of(Extent.of(count).opened());
    }

    @Override
    public long width(long[] inputs) {
      return Math.max(0, sample.get(0));
    }

    @Override
    public boolean looksAhead() {
      return true;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.view(this);
    }
  }

  /**
   * Each of a sample's axes is the input's axis of that number, from 1. With none they are
   * reversed.
   */
  record Permute(List<Integer> axes) implements ShapeOp {
    /** With the samples' axis first. */
    public int[] order(int rank) {
      return IntStream.range(0, rank)
          .map(axis -> axis == 0 ? 0 : axes.isEmpty() ? rank - axis : axes.get(axis - 1))
          .toArray();
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      Dims.require(
          in.length <= 4
              && (axes.isEmpty()
                  || axes.stream()
                      .sorted()
                      .toList()
                      .equals(IntStream.range(1, in.length).boxed().toList())),
          in);
      return Arrays.stream(order(in.length)).mapToLong(axis -> in[axis]).toArray();
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      List<Extent> wanted = Extent.withAxes(result, axes.isEmpty() ? result.size() : axes.size());
      List<Extent> taken = new ArrayList<>(wanted);
      int[] order = order(wanted.size() + 1);
      for (int axis = 1; axis < order.length; axis++) {
        taken.set(order[axis] - 1, wanted.get(axis - 1));
      }
      return taken;
    }

    @Override
    public long width(long[] inputs) {
      return 0;
    }

    @Override
    public boolean looksAhead() {
      return true;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.permute(this);
    }
  }
}
