package org.iprox.engine.internal.onednn;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.function.BiFunction;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.iprox.internal.plan.Geometry;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.Plan;

/** Rewrites a plan so that activations cost as few passes over memory as they can. */
final class Fusion {
  private static final Op.Pool HALVING =
      new Op.Pool(
          new Op.Window(
              List.of(2, 2), List.of(2, 2), List.of(0, 0), List.of(1, 1), ConvolutionMode.Truncate),
          true,
          false);

  private static final int MOST_CHANNEL_PAIRS = 1024;

  /** Of one sample, so that a vector's worth of samples stays in the second-level cache. */
  private static final int MOST_VALUES = 1 << 14;

  private Fusion() {}

  static List<Plan.Node> apply(List<Plan.Node> original) {
    List<Plan.Node> nodes = new ArrayList<>(original);
    int[] consumers = new int[nodes.size()];
    nodes.forEach(node -> node.inputs().forEach(input -> consumers[input]++));
    rewritePairs(nodes, consumers, Fusion::poolFirst);
    rewritePairs(nodes, consumers, Fusion::halved);
    rewritePairs(nodes, consumers, Fusion::fused);
    return List.copyOf(nodes);
  }

  /** Offers each operation with its only consumer; an empty answer leaves the two alone. */
  private static void rewritePairs(
      List<Plan.Node> nodes, int[] consumers, BiFunction<Op, Op, List<Op>> rewrite) {
    for (int i = 0; i < nodes.size(); i++) {
      Plan.Node second = nodes.get(i);
      if (second.inputs().size() == 1 && consumers[second.inputs().get(0)] == 1) {
        Plan.Node first = nodes.get(second.inputs().get(0));
        List<Op> pair = rewrite.apply(first.op(), second.op());
        if (!pair.isEmpty()) {
          // An operation that has moved keeps its site, by which a failure is traced.
          boolean swapped = pair.get(0).equals(second.op()) || pair.get(1) instanceof Op.Fused;
          nodes.set(
              second.inputs().get(0),
              new Plan.Node(swapped ? second.site() : first.site(), pair.get(0), first.inputs()));
          nodes.set(
              i,
              new Plan.Node(swapped ? first.site() : second.site(), pair.get(1), second.inputs()));
        }
      }
    }
  }

  /** ReLU is monotone, so it commutes with max pooling, which leaves it fewer elements. */
  private static List<Op> poolFirst(Op first, Op second) {
    return first instanceof Op.Activate activate
            && activate.kind() == Op.Activate.Kind.RELU
            && second instanceof Op.Pool pool
            && pool.max()
        ? List.of(second, first)
        : List.of();
  }

  /** A sum of one input, which costs nothing, takes the place of what was fused. */
  private static List<Op> halved(Op first, Op second) {
    return first instanceof Op.Linear
            && second instanceof Op.Pool pool
            && pool.max()
            && Objects.equals(pool.window(), HALVING.window())
        ? List.of(new Op.Add(), new Op.Fused(first, true, null))
        : List.of();
  }

  private static List<Op> fused(Op first, Op second) {
    if (first instanceof Op.Fused pooled
        && pooled.halved()
        && pooled.then() == null
        && second.equals(Op.Activate.RELU)) {
      return List.of(new Op.Fused(pooled.first(), true, Op.Activate.RELU), new Op.Add());
    }
    boolean fuses =
        second instanceof Op.Activate activate
            && (first instanceof Op.Linear linear
                ? !linear.transposed() && Elementwise.derivesFromResult(activate)
                : first instanceof Op.Normalize && activate.equals(Op.Activate.RELU));
    return fuses
        ? List.of(new Op.Fused(first, false, (Op.Activate) second), new Op.Add())
        : List.of();
  }

  static Tape.Value assemble(Tape tape, Op.Fused op, Tape.Value input) {
    if (op.first() instanceof Op.Normalize normalize) {
      return NormalizeLayer.assemble(tape, normalize, true, input);
    }
    Op.Linear linear = (Op.Linear) op.first();
    if (!op.halved()) {
      return new LinearLayer(tape, linear, op.then(), input).assemble();
    }
    if (isNarrow(linear, input.data.dims()) && PooledConvolution.fills(input.data.dims()[0])) {
      return PooledConvolution.assemble(tape, linear, op.then() != null, input);
    }
    Tape.Value pooled =
        PoolLayer.assemble(tape, HALVING, new LinearLayer(tape, linear, null, input).assemble());
    return op.then() == null ? pooled : Elementwise.activate(tape, op.then(), pooled);
  }

  private static boolean isNarrow(Op.Linear op, long[] dims) {
    if (dims.length != 4
        || dims[1] != op.nIn()
        || op.transposed()
        || op.weights().perGroup() != 0
        || op.nIn() * op.nOut() > MOST_CHANNEL_PAIRS
        || dims[1] * dims[2] * dims[3] > MOST_VALUES) {
      return false;
    }
    Geometry geometry = new Geometry(op.window(), dims, false);
    return geometry.isDense() && Math.min(geometry.output[0], geometry.output[1]) >= 2;
  }
}
