package org.iprox.plan.internal;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The operations that only move a sequence's steps. */
public interface StepOp extends Op {
  @Override
  default Effect effect() {
    return Effect.COPIES;
  }

  /** Makes each step a row: the first of all samples, then the second and so on. Rows pass. */
  record FoldSteps() implements StepOp {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = Dims.require(inputs.get(0).length <= 3, inputs.get(0));
      return new long[] {in[0] * Dims.positions(in), in[1]};
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return Extent.withAxes(Extent.withAxes(result, 1), 2);
    }

    @Override
    public Masking masking() {
      return Masking.FOLDS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.foldSteps(this);
    }
  }

  /** Makes such rows steps again. Its shape is that of one sample. */
  record UnfoldSteps() implements StepOp {
    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = Dims.require(inputs.get(0).length == 2, inputs.get(0));
      return new long[] {1, in[1], in[0]};
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return Extent.withAxes(result, 1);
    }

    @Override
    public Masking masking() {
      return Masking.UNFOLDS;
    }

    /** Masked rows are zeros. */
    @Override
    public Effect effect() {
      return Effect.PADS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.unfoldSteps(this);
    }
  }

  /**
   * Reverses the order of the steps. With the mask of a second input, only those that count, and
   * the others become zero.
   */
  record Reverse(boolean heedsMask) implements StepOp {
    /** For each sample and step the step that goes there, or −1. */
    public static int[] origins(float @Nullable [] mask, int samples, int steps) {
      int[] origins = new int[samples * steps];
      for (int first = 0; first < origins.length; first += steps) {
        int[] counted =
            IntStream.range(first, first + steps)
                .filter(at -> mask == null || mask[at] != 0)
                .toArray();
        Arrays.fill(origins, first, first + steps, -1);
        for (int i = 0; i < counted.length; i++) {
          origins[counted[i]] = counted[counted.length - 1 - i];
        }
      }
      return origins;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      return Dims.require(inputs.get(0).length == 3, inputs.get(0));
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return input > 0 ? List.of() : Extent.withAxes(result, 2);
    }

    @Override
    public Effect effect() {
      return Effect.PADS;
    }

    @Override
    public boolean looksAhead() {
      return true;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.reverse(this);
    }
  }
}
