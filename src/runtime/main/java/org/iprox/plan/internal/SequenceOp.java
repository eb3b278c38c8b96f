package org.iprox.plan.internal;

import java.util.Arrays;
import java.util.List;

/** The operations on words and time steps. */
public interface SequenceOp extends Op {
  /** Looks up a row, or a sequence, of indices. The table holds one output after another. */
  record Embed(int nIn, int nOut, int weights, int bias, boolean sequence, boolean learned)
      implements SequenceOp, Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      long steps = in[1] * Dims.positions(in);
      Dims.require(
          in.length == 2
              ? sequence || steps == 1
              : sequence && in.length == 3 && Math.min(in[1], in[2]) == 1,
          in);
      return sequence ? new long[] {in[0], nOut, steps} : new long[] {in[0], nOut};
    }

    @Override
    public Effect effect() {
      return Effect.MIXES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.embed(this);
    }
  }

  /** Zeroes the time steps that the layer's mask leaves out. */
  record Mask() implements SequenceOp, InPlace {

    @Override
    public Effect effect() {
      return Effect.PADS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.mask(this);
    }
  }

  /**
   * Each sequence's last unmasked step, by the mask of one of the network's inputs or, for −1, by
   * the layer's.
   */
  record LastStep(int maskOf) implements SequenceOp, Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      return Arrays.copyOf(Dims.require(inputs.get(0).length == 3, inputs.get(0)), 2);
    }

    @Override
    public Effect effect() {
      return Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.lastStep(this);
    }
  }

  /**
   * A recurrent layer. Each array holds the rows of one gate after another.
   *
   * @param activation of the candidate and the cell, as functions in a row
   * @param gating of the other gates
   * @param reversed whether it goes from the last step to the first
   * @param masked whether it heeds a mask, which DL4J's LSTMs do only inside a wrapper
   */
  record Recur(
      Kind kind,
      int nIn,
      int nOut,
      int weights,
      int recurrent,
      int bias,
      List<Activate> activation,
      List<Activate> gating,
      boolean reversed,
      boolean masked,
      boolean learned)
      implements SequenceOp {
    /** An LSTM's gates in DL4J's order. A simple cell has only the first. */
    public static final int CANDIDATE = 0;

    public static final int FORGET = 1;
    public static final int OUTPUT = 2;
    public static final int INPUT = 3;

    /** Peepholes follow the recurrent weights, a row for each gate but the candidate. */
    public enum Kind {
      SIMPLE,
      LSTM,
      PEEPHOLES
    }

    public int gates() {
      return kind == Kind.SIMPLE ? 1 : 4;
    }

    public int peephole(int gate) {
      return recurrent + (gates() * nOut + gate - 1) * nOut;
    }

    /** What the input adds to the gates, at all steps at once. */
    public Linear projection() {
      return new Linear(
          Window.ofOne(1),
          nIn,
          (long) gates() * nOut,
          1,
          false,
          Filter.outputFirst(weights, nIn, 1),
          bias,
          learned);
    }

    /** What one step's output adds to the next one's gates. */
    public Linear feedback() {
      return new Linear(
          null,
          nOut,
          (long) gates() * nOut,
          1,
          false,
          Filter.outputFirst(recurrent, nOut, 1),
          -1,
          learned);
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      return Dims.with(Dims.require(in.length == 3 && in[1] == nIn, in), 1, nOut);
    }

    @Override
    public long cost(long[] in, long[] out) {
      return (long) gates() * nOut * (nIn + nOut) * in[2];
    }

    @Override
    public Effect effect() {
      return Effect.REGROUPS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.recur(this);
    }
  }

  /**
   * Passes its input on, and masks for the rest of its layer the steps at which every channel has
   * this value.
   */
  record MaskZero(float value) implements SequenceOp, Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      return Dims.require(inputs.get(0).length == 3, inputs.get(0));
    }

    @Override
    public Effect effect() {
      return Effect.MIXES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.maskZero(this);
    }
  }

  /** Repeats the first input's rows for each step of the second input, whose mask it takes. */
  record Repeat() implements SequenceOp, Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] rows = Dims.require(inputs.size() == 2 && inputs.get(0).length == 2, inputs.get(0));
      return new long[] {
        rows[0], rows[1], Dims.require(inputs.get(1).length == 3, inputs.get(1))[2]
      };
    }

    @Override
    public Effect effect() {
      return Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.repeat(this);
    }
  }

  /**
   * One sequence of parameters, which lie channel after channel, for each of the input's samples.
   */
  record Queries(int offset, int channels, int steps, boolean learned) implements SequenceOp, Free {
    @Override
    public long[] shape(List<long[]> inputs) {
      return new long[] {inputs.get(0)[0], channels, steps};
    }

    @Override
    public Effect effect() {
      return Effect.MIXES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.queries(this);
    }
  }

  /**
   * Scaled dot-product attention of queries, keys and values. Each head has so many of their
   * channels, and the layer's mask hides keys.
   */
  record Attend(int heads, int size) implements SequenceOp {
    /** What DL4J adds to a hidden key's score. */
    public static final float HIDDEN = -1e9f;

    public float scale() {
      return (float) (1 / Math.sqrt(size));
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      inputs.forEach(
          in ->
              Dims.require(
                  inputs.size() == 3 && in.length == 3 && in[1] == (long) heads * size, in));
      return Dims.require(Arrays.equals(inputs.get(1), inputs.get(2)), inputs.get(0));
    }

    /** As if there were as many keys as queries. */
    @Override
    public long cost(long[] in, long[] out) {
      return 2 * out[1] * out[2] * out[2];
    }

    @Override
    public Effect effect() {
      return Effect.MIXES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.attend(this);
    }
  }

  /**
   * Passes its input on, and twice its gradient back. That is what DL4J's self-attention does, and
   * so what {@code fit} steps by.
   */
  record DoubleGradient() implements SequenceOp, InPlace {
    @Override
    public Effect effect() {
      return Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.doubleGradient(this);
    }
  }
}
