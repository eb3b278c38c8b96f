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

  /** Each sequence's last unmasked step. */
  record LastStep() implements SequenceOp, Free {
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
}
