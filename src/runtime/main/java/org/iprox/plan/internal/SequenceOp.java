package org.iprox.plan.internal;

import java.util.Arrays;
import java.util.List;
import java.util.function.IntToDoubleFunction;
import org.iprox.plan.internal.Parameter.Axis;
import org.iprox.plan.internal.Parameter.Role;
import org.jspecify.annotations.Nullable;

/** The operations on words, time steps and their masks. */
public interface SequenceOp extends Op {
  /**
   * Looks up a row, or a sequence, of indices. The table holds one output after another or, if it
   * is row-major, one word after another.
   */
  record Embed(int nIn, int nOut, int weights, int bias, boolean sequence, boolean rowMajor)
      implements SequenceOp {
    public int weight(int word, int output) {
      return weights + (rowMajor ? word * nOut + output : output * nIn + word);
    }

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
    public List<Extent> takes(List<Extent> result, int input) {
      return List.of(sequence ? Extent.withAxes(result, 2).get(1).opened() : Extent.of(1));
    }

    @Override
    public long width(long[] inputs) {
      return nOut;
    }

    @Override
    public List<Parameter> parameters() {
      return List.of(
          Parameter.matrix(
              weights,
              1,
              Role.OTHER.of(nIn, rowMajor ? nOut : 1),
              Role.OTHER.of(nOut, rowMajor ? 1 : nIn)),
          Parameter.vector(bias, Role.OTHER.of(nOut, 1)));
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.embed(this);
    }
  }

  /** Zeroes the samples, steps or pixels that the mask leaves out. */
  record ApplyMask() implements SequenceOp {
    @Override
    public boolean heedsMask() {
      return true;
    }

    @Override
    public Effect effect() {
      return Effect.PADS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.applyMask(this);
    }
  }

  /** Passes its input on, and masks the steps at which every channel has this value. */
  record MaskZero(float value) implements SequenceOp {
    @Override
    public long[] shape(List<long[]> inputs) {
      return Dims.require(inputs.get(0).length == 3, inputs.get(0));
    }

    @Override
    public Masking masking() {
      return Masking.MAKES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.maskZero(this);
    }
  }

  /** Passes its input on without its mask. */
  record DropMask() implements SequenceOp {
    @Override
    public Masking masking() {
      return Masking.ENDS;
    }

    @Override
    public Effect effect() {
      return Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.dropMask(this);
    }
  }

  /**
   * Each sequence's last unmasked step, or the last one in reverse. A second input gives only its
   * mask.
   */
  record LastStep(boolean reversed) implements SequenceOp {
    public LastStep() {
      this(false);
    }

    /** That step of a sample, or the end if all are masked. */
    public int step(float @Nullable [] mask, int sample, int steps) {
      int done = 0;
      while (mask != null
          && done < steps - 1
          && mask[sample * steps + (reversed ? done : steps - 1 - done)] == 0) {
        done++;
      }
      return reversed ? done : steps - 1 - done;
    }

    @Override
    public boolean looksAhead() {
      return reversed;
    }

    @Override
    public boolean heedsMask() {
      return true;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      return Arrays.copyOf(Dims.require(inputs.get(0).length == 3, inputs.get(0)), 2);
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return input > 0 ? List.of() : Extent.withAxes(Extent.withAxes(result, 1), 2);
    }

    @Override
    public Masking masking() {
      return Masking.ENDS;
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
      boolean masked)
      implements SequenceOp {
    /** An LSTM's gates in DL4J's order. A simple cell has only the first. */
    public static final int CANDIDATE = 0;

    public static final int FORGET = 1;
    public static final int OUTPUT = 2;
    public static final int INPUT = 3;

    /** The gates as ONNX lists them. */
    public static final List<Integer> ONNX_ORDER = List.of(INPUT, OUTPUT, FORGET, CANDIDATE);

    /** Peepholes follow the recurrent weights, a row for each gate but the candidate. */
    public enum Kind {
      SIMPLE,
      LSTM,
      PEEPHOLES
    }

    @Override
    public boolean heedsMask() {
      return masked;
    }

    @Override
    public boolean looksAhead() {
      return reversed;
    }

    public int gates() {
      return kind == Kind.SIMPLE ? 1 : 4;
    }

    public int peephole(int gate) {
      return recurrent + (gates() * nOut + gate - 1) * nOut;
    }

    /** What the input adds to the gates, at all steps at once. */
    public Linear projection() {
      return Linear.of(Window.ofOne(1), nIn, (long) gates() * nOut, weights, bias);
    }

    /** What one step's output adds to the next one's gates. */
    public Linear feedback() {
      return Linear.of(null, nOut, (long) gates() * nOut, recurrent, -1);
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      return Dims.with(Dims.require(in.length == 3 && in[1] == nIn, in), 1, nOut);
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return Extent.withChannels(Extent.withAxes(result, 2), nIn);
    }

    @Override
    public long width(long[] inputs) {
      return nOut;
    }

    @Override
    public List<Parameter> parameters() {
      Axis units = Role.OUTPUT.of(nOut, 1);
      return List.of(
          matrix(weights, Role.INPUT.of(nIn, 1)),
          matrix(recurrent, Role.FEEDBACK.of(nOut, 1)),
          Parameter.vector(bias, Role.OTHER.of(gates(), nOut), units),
          Parameter.vector(
              peephole(FORGET),
              Role.OTHER.of(kind == Kind.PEEPHOLES ? gates() - 1 : 0, nOut),
              units));
    }

    private Parameter matrix(int offset, Axis columns) {
      return Parameter.matrix(
          offset,
          2,
          Role.OTHER.of(gates(), (long) nOut * columns.size()),
          Role.OUTPUT.of(nOut, columns.size()),
          columns);
    }

    @Override
    public Op resized(int inputs, int outputs) {
      return new Recur(kind, inputs, outputs, 0, 0, 0, activation, gating, reversed, masked);
    }

    @Override
    public List<Linear> products() {
      return List.of(projection(), feedback());
    }

    @Override
    public long cost(long[] in, long[] out) {
      return (long) gates() * nOut * (nIn + nOut) * in[2];
    }

    /** A unit whose candidate is always zero has no memory and no output. */
    @Override
    public double constant(double[] inputs, int channel, IntToDoubleFunction x) {
      double atZero = 0;
      for (Activate function : activation) {
        atZero = function.apply(atZero);
      }
      boolean silent = atZero == 0 && x.applyAsDouble(bias + channel) == 0;
      for (int i = 0; silent && i < nIn + nOut; i++) {
        silent =
            x.applyAsDouble(
                    i < nIn ? weights + channel * nIn + i : recurrent + channel * nOut + i - nIn)
                == 0;
      }
      return silent ? 0 : VARYING;
    }

    @Override
    public Effect effect() {
      return Effect.PROJECTS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.recur(this);
    }
  }

  /** Repeats the first input's rows for each step of the second input. */
  record Repeat() implements SequenceOp {
    @Override
    public boolean looksAhead() {
      return true;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] rows = Dims.require(inputs.size() == 2 && inputs.get(0).length == 2, inputs.get(0));
      return new long[] {
        rows[0],
        rows[1],
        Dims.require(inputs.get(1).length == 3 && inputs.get(1)[0] == rows[0], inputs.get(1))[2]
      };
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return input == 0
          ? Extent.withAxes(result, 1)
          : List.of(Extent.ANY, Extent.withAxes(result, 2).get(1));
    }

    @Override
    public Masking masking() {
      return Masking.BORROWS;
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
  record Queries(int offset, int channels, int steps) implements SequenceOp {
    @Override
    public boolean looksAhead() {
      return true;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      return new long[] {inputs.get(0)[0], channels, steps};
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return List.of();
    }

    @Override
    public long width(long[] inputs) {
      return channels;
    }

    @Override
    public List<Parameter> parameters() {
      return List.of(
          Parameter.vector(offset, Role.OTHER.of(channels, steps), Role.OTHER.of(steps, 1)));
    }

    @Override
    public Masking masking() {
      return Masking.ENDS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.queries(this);
    }
  }

  /**
   * Scaled dot-product attention of queries, keys and values. Each head has so many of their
   * channels, and the mask hides keys.
   */
  record Attend(int heads, int size) implements SequenceOp {
    /** What DL4J adds to a hidden key's score. */
    public static final float HIDDEN = -1e9f;

    @Override
    public boolean heedsMask() {
      return true;
    }

    @Override
    public boolean looksAhead() {
      return true;
    }

    public float scale() {
      return (float) (1 / Math.sqrt(size));
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      for (long[] in : inputs) {
        Dims.require(
            inputs.size() == 3
                && in.length == 3
                && in[0] == inputs.get(0)[0]
                && in[1] == (long) heads * size,
            in);
      }
      return Dims.require(Arrays.equals(inputs.get(1), inputs.get(2)), inputs.get(0));
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return Extent.withChannels(
          Extent.withAxes(input == 0 ? result : List.of(), 2), (long) heads * size);
    }

    /** As if there were as many keys as queries. */
    @Override
    public long cost(long[] in, long[] out) {
      return 2 * out[1] * out[2] * out[2];
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.attend(this);
    }
  }
}
