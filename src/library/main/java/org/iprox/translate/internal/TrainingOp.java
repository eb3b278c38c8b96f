package org.iprox.translate.internal;

import java.io.Serializable;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Extent;
import org.iprox.plan.internal.LossFunction;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.Site;

/** The operations that only training has, and the parts that only DL4J computes. */
public interface TrainingOp extends Op {
  <T> T train(TrainingOp.Visitor<T> visitor);

  @Override
  default <T> T accept(Op.Visitor<T> visitor) {
    return train((TrainingOp.Visitor<T>) visitor);
  }

  /** A reader of training's plans. */
  interface Visitor<T> extends Op.Visitor<T> {
    T drop(Drop op);

    T doubleGradient(DoubleGradient op);

    T applyMaskByStep(ApplyMaskByStep op);

    T foreign(Foreign op);

    T loss(Loss op);
  }

  /** Inverted dropout, which keeps each element with the given probability. */
  record Drop(double keep) implements TrainingOp {
    @Override
    public <T> T train(TrainingOp.Visitor<T> visitor) {
      return visitor.drop(this);
    }
  }

  /**
   * Passes its input on, and twice its gradient back. That is what DL4J's layers that are written
   * in SameDiff do, and so what {@code fit} steps by.
   */
  record DoubleGradient() implements TrainingOp {
    @Override
    public <T> T train(TrainingOp.Visitor<T> visitor) {
      return visitor.doubleGradient(this);
    }
  }

  /**
   * Masks as DL4J's TimeDistributed does in a batch: it lists the mask by step and sample, and the
   * rows by sample and step.
   */
  record ApplyMaskByStep() implements TrainingOp {
    @Override
    public <T> T train(TrainingOp.Visitor<T> visitor) {
      return visitor.applyMaskByStep(this);
    }
  }

  /** DL4J's word on the shapes of one of its parts. */
  interface Shapes extends Serializable {
    long[] of(List<long[]> inputs);

    List<Extent> takes(List<Extent> result);
  }

  /**
   * A part of the network that DL4J computes, with the reason and its parameters' range. In
   * training it may be an output.
   */
  record Foreign(String reason, int from, int to, int output, Shapes shapes) implements TrainingOp {
    /** Why each such part of a plan could not be compiled. */
    public static Map<Site, String> reasons(Plan plan) {
      Map<Site, String> reasons = new LinkedHashMap<>();
      for (Plan.Node node : plan.nodes()) {
        if (node.op() instanceof Foreign foreign) {
          reasons.put(node.site(), foreign.reason());
        }
      }
      return reasons;
    }

    @Override
    public long[] shape(List<long[]> inputs) {
      return output >= 0 ? inputs.get(0) : shapes.of(inputs);
    }

    @Override
    public long width(long[] inputs) {
      return 0;
    }

    @Override
    public List<Extent> takes(List<Extent> result, int input) {
      return shapes.takes(result);
    }

    /** Each parameter counts once at each position. */
    @Override
    public long cost(long[] in, long[] out) {
      return (to - from) * Dims.positions(out);
    }

    @Override
    public <T> T train(TrainingOp.Visitor<T> visitor) {
      return visitor.foreign(this);
    }
  }

  /**
   * The loss of one output. A cross-entropy includes its softmax or sigmoid.
   *
   * @param channelsLast where the labels, and the output that users see, have their channels
   * @param heedsMask whether the input's mask stands in where the labels have none
   */
  record Loss(LossFunction function, int output, boolean channelsLast, boolean heedsMask)
      implements TrainingOp {
    @Override
    public <T> T train(TrainingOp.Visitor<T> visitor) {
      return visitor.loss(this);
    }
  }
}
