package org.iprox.plan.internal;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntToDoubleFunction;
import org.iprox.plan.internal.Parameter.Axis;
import org.iprox.plan.internal.Parameter.Role;
import org.jspecify.annotations.Nullable;

/**
 * What a node computes, on arrays whose axes are sample, channel and then time, or row and column.
 * An operation declares its shapes, its parameters and its rule for masks, and the readers of a
 * plan derive the rest. Offsets point into the flat parameter vector; −1 means "none".
 */
public interface Op extends Serializable {
  /** In place of a constant, for a channel that has none. */
  double VARYING = Double.NaN;

  <T> T accept(Visitor<T> visitor);

  /** The result's sizes, or an {@link UnsupportedException} for inputs that do not fit. */
  default long[] shape(List<long[]> inputs) {
    return inputs.get(0);
  }

  /** What is known of one input's sample, given what is known of the result's. */
  default List<Extent> takes(List<Extent> result, int input) {
    return result;
  }

  /** The result's channels for those of the inputs, with 0 for "not known". */
  default long width(long[] inputs) {
    return inputs[0];
  }

  default List<Parameter> parameters() {
    return List.of();
  }

  /** The same operation for so many channels. Its offsets then mean nothing. */
  default Op resized(int inputs, int outputs) {
    return this;
  }

  /** The matrix products that read its input and then, if there is a second, its own result. */
  default List<Linear> products() {
    return List.of();
  }

  default @Nullable Window window() {
    return null;
  }

  /** The multiply-adds for one sample. */
  default long cost(long[] in, long[] out) {
    return 0;
  }

  default Effect effect() {
    return Effect.MIXES;
  }

  /** A channel's value, where it has these values everywhere in the inputs. */
  default double constant(double[] inputs, int channel, IntToDoubleFunction weights) {
    return inputs[0];
  }

  /** Whether its result depends on its mask. */
  default boolean heedsMask() {
    return false;
  }

  /** Whether a step of its result depends on later steps of a sequence, or on their number. */
  default boolean looksAhead() {
    Window window = window();
    return window != null && !window.isCausal();
  }

  /** Whether it treats all axes alike. */
  default boolean isElementWise() {
    return false;
  }

  default Masking masking() {
    return window() == null ? Masking.KEEPS : Masking.POOLS;
  }

  /** What an operation does to a channel, and so to a unit that has died. */
  enum Effect {
    /** Each number of the result is one of the same channel, or their mean. */
    COPIES,
    /** As {@link #COPIES}, but zeros may come in. */
    PADS,
    /** Each channel goes through a function of its own. */
    MAPS,
    /** Each channel of the result comes of the same channel of all inputs. */
    COMBINES,
    CONCATENATES,
    /** Each channel becomes as many as it has positions. */
    FLATTENS,
    /** The channels become the last axis. */
    MOVES,
    /** Each channel has filters of its own. */
    FILTERS,
    /** Weights make new channels of all. */
    PROJECTS,
    /** Every channel matters to every other, so all stay. */
    MIXES
  }

  /**
   * What becomes of the inputs' masks, as in DL4J. An operation that heeds a mask takes that of its
   * last input.
   */
  enum Masking {
    /** The first input's mask goes on. */
    KEEPS,
    /** The last input's mask goes on. */
    BORROWS,
    /** A step counts if it does in any input. There is a mask only if all have one. */
    JOINS,
    /** A window counts if any of its positions does. */
    POOLS,
    /** Each step becomes a row. */
    FOLDS,
    /** The rows become steps again. */
    UNFOLDS,
    /** The mask comes of the input's numbers. */
    MAKES,
    ENDS
  }

  /** A reader of plans. It has no defaults, so one that forgets an operation does not compile. */
  interface Visitor<T> {
    T input(Input op);

    T require(Require op);

    T activate(Activate op);

    T linear(Linear op);

    T pool(Pool op);

    T softmax(Softmax op);

    T combine(Combine op);

    T batchNorm(ChannelOp.BatchNorm op);

    T layerNorm(ChannelOp.LayerNorm op);

    T responseNorm(ChannelOp.ResponseNorm op);

    T scale(ChannelOp.Scale op);

    T prelu(ChannelOp.PRelu op);

    T merge(ShapeOp.Merge op);

    T pad(ShapeOp.Pad op);

    T crop(ShapeOp.Crop op);

    T upsample(ShapeOp.Upsample op);

    T reshape(ShapeOp.Reshape op);

    T moveChannels(ShapeOp.MoveChannels op);

    T view(ShapeOp.View op);

    T permute(ShapeOp.Permute op);

    T foldSteps(StepOp.FoldSteps op);

    T unfoldSteps(StepOp.UnfoldSteps op);

    T reverse(StepOp.Reverse op);

    T embed(SequenceOp.Embed op);

    T applyMask(SequenceOp.ApplyMask op);

    T maskZero(SequenceOp.MaskZero op);

    T dropMask(SequenceOp.DropMask op);

    T recur(SequenceOp.Recur op);

    T lastStep(SequenceOp.LastStep op);

    T repeat(SequenceOp.Repeat op);

    T queries(SequenceOp.Queries op);

    T attend(SequenceOp.Attend op);
  }

  /** One of the network's inputs, whose node has the same index. */
  record Input(int index) implements Op {
    @Override
    public long width(long[] inputs) {
      return 0;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.input(this);
    }
  }

  /** Passes its input on, if that has this rank (0 for any) and, if asked, no mask. */
  record Require(int rank, boolean unmasked) implements Op {
    @Override
    public boolean isElementWise() {
      return true;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      return Dims.require(rank == 0 || rank == inputs.get(0).length, inputs.get(0));
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return rank == 0 ? result : Extent.withAxes(result, rank - 1);
    }

    @Override
    public Effect effect() {
      return Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.require(this);
    }
  }

  /** An element-wise function. */
  record Activate(Kind kind, float alpha, float beta) implements Op {
    public static final Activate RELU = new Activate(Kind.RELU, 0, 0);
    public static final Activate SIGMOID = new Activate(Kind.SIGMOID, 0, 0);
    public static final double RATIONAL_HEIGHT = 1.7159;
    public static final double RATIONAL_QUARTIC = 1.41645;
    public static final double GELU_SCALE = Math.sqrt(2 / Math.PI);

    /**
     * RELU has the slope α below 0, CLIP is to [α, β], SWISH is x·σ(αx) and LINEAR is αx + β. POWER
     * is |x|^α, THRESHOLD is β(x − α) below α, and GELU has α before its cube.
     */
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
      LINEAR,
      POWER,
      EXP,
      CUBE,
      THRESHOLD,
      RATIONAL_TANH,
      GELU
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
        // The kernels use these too, and StrictMath keeps their bits the same in every run.
        case POWER -> alpha == 2 ? x * x : StrictMath.pow(Math.abs(x), alpha);
        case EXP -> StrictMath.exp(x);
        case CUBE -> x * x * x;
        case THRESHOLD -> x >= alpha ? x : beta * (x - alpha);
        case RATIONAL_TANH ->
            RATIONAL_HEIGHT * Math.signum(x) * (1 - 1 / quartic(Math.abs(x) * 2 / 3));
        case GELU -> x / 2 * (1 + StrictMath.tanh(GELU_SCALE * x * (1 + alpha * x * x)));
      };
    }

    public static double quartic(double y) {
      return 1 + y + y * y * (1 + RATIONAL_QUARTIC * y * y);
    }

    @Override
    public boolean isElementWise() {
      return true;
    }

    /** Whether the derivative follows from the result, so that the input need not be kept. */
    public boolean derivesFromResult() {
      return switch (kind) {
        case RELU, TANH, SIGMOID, ELU, CLIP -> true;
        default -> false;
      };
    }

    @Override
    public double constant(double[] inputs, int channel, IntToDoubleFunction weights) {
      return apply(inputs[0]);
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
      int bias)
      implements Op {
    /** An ordinary one, whose weights lie by output, input and tap. */
    public static Linear of(@Nullable Window window, long nIn, long nOut, int weights, int bias) {
      return new Linear(
          window,
          nIn,
          nOut,
          1,
          false,
          Filter.outputFirst(weights, nIn, window == null ? 1 : window.taps()),
          bias);
    }

    public Linear withWindow(Window other) {
      return new Linear(other, nIn, nOut, groups, transposed, weights, bias);
    }

    public long taps() {
      return window == null ? 1 : window.taps();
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
    public List<Extent> takes(List<Extent> result, int input) {
      return Extent.withChannels(
          window == null ? List.of() : window.takes(result, transposed), nIn);
    }

    @Override
    public long width(long[] inputs) {
      return nOut;
    }

    @Override
    public List<Parameter> parameters() {
      Axis taps = Role.OTHER.of(taps(), weights.perTap());
      long copies = nOut / groups;
      return isDepthwise()
          ? List.of(
              Parameter.matrix(
                  weights.offset(),
                  2,
                  Role.INPUT.of(nIn, weights.perGroup()),
                  Role.OTHER.of(copies, weights.perOutput()),
                  taps),
              Parameter.vector(bias, Role.INPUT.of(nIn, copies), Role.OTHER.of(copies, 1)))
          : List.of(
              Parameter.matrix(
                  weights.offset(),
                  1,
                  Role.OUTPUT.of(nOut, weights.perOutput()),
                  Role.INPUT.of(nIn, weights.perInput()),
                  taps),
              Parameter.vector(bias, Role.OUTPUT.of(nOut, 1)));
    }

    @Override
    public Op resized(int inputs, int outputs) {
      return new Linear(
          window, inputs, outputs, isDepthwise() ? inputs : 1, transposed, weights, bias);
    }

    @Override
    public List<Linear> products() {
      return List.of(this);
    }

    @Override
    public long cost(long[] in, long[] out) {
      return taps() * nIn / groups * nOut * Dims.positions(transposed ? in : out);
    }

    @Override
    public Effect effect() {
      return isDepthwise() ? Effect.FILTERS : Effect.PROJECTS;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.linear(this);
    }
  }

  /**
   * Pooling over a window, or over all unmasked positions if there is none. Only the latter sums,
   * and its axes may stay with the size 1.
   */
  record Pool(@Nullable Window window, Reduction kind, boolean countsPadding, boolean keepsAxes)
      implements Op {
    /** How many numbers become one. */
    public enum Reduction {
      MAX,
      MEAN,
      SUM
    }

    public Pool(@Nullable Window window, boolean max, boolean countsPadding) {
      this(window, max ? Reduction.MAX : Reduction.MEAN, countsPadding, window != null);
    }

    public boolean max() {
      return kind == Reduction.MAX;
    }

    @Override
    public boolean looksAhead() {
      return true;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] in = inputs.get(0);
      long[] out = new Geometry(window, in, false).outputDims(in[0], in[1]);
      return keepsAxes ? out : Arrays.copyOf(out, 2);
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return window == null
          ? Extent.withAxes(Extent.withAxes(result, 1), Math.max(2, keepsAxes ? result.size() : 0))
          : window.takes(result, false);
    }

    @Override
    public boolean heedsMask() {
      return window == null;
    }

    @Override
    public Masking masking() {
      return window == null ? Masking.ENDS : Masking.POOLS;
    }

    @Override
    public Effect effect() {
      return kind == Reduction.SUM || (countsPadding && !max()) ? Effect.PADS : Effect.COPIES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.pool(this);
    }
  }

  /** The softmax over the channels of each position, or its logarithm. */
  record Softmax(boolean log) implements Op {
    public Softmax() {
      this(false);
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.softmax(this);
    }
  }

  /**
   * The sum, product or maximum of its inputs. An axis of size 1 is repeated, and so is one number
   * for each sample.
   */
  record Combine(Operator kind) implements Op {
    public static final Combine ADD = new Combine(Operator.ADD);
    public static final Combine MULTIPLY = new Combine(Operator.MULTIPLY);

    /** How two numbers become one. */
    public enum Operator {
      ADD,
      MULTIPLY,
      MAX
    }

    @Override
    public boolean isElementWise() {
      return true;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      long[] out = inputs.get(0).clone();
      for (long[] other : inputs) {
        Dims.require(
            other[0] == out[0]
                && (other.length == out.length || (other.length == 2 && other[1] == 1)),
            other);
        for (int axis = 1; axis < other.length; axis++) {
          Dims.require(other[axis] == out[axis] || other[axis] == 1 || out[axis] == 1, other);
          out[axis] = Math.max(out[axis], other[axis]);
        }
      }
      return out;
    }

    @Override
    public long width(long[] inputs) {
      return Arrays.stream(inputs).max().orElse(0);
    }

    @Override
    public double constant(double[] inputs, int channel, IntToDoubleFunction weights) {
      return switch (kind) {
        case ADD -> Arrays.stream(inputs).sum();
        case MULTIPLY -> Arrays.stream(inputs).anyMatch(value -> value == 0) ? 0 : VARYING;
        case MAX -> Arrays.stream(inputs).max().orElse(VARYING);
      };
    }

    @Override
    public Masking masking() {
      return Masking.JOINS;
    }

    @Override
    public Effect effect() {
      return Effect.COMBINES;
    }

    @Override
    public <T> T accept(Visitor<T> visitor) {
      return visitor.combine(this);
    }
  }
}
