package org.iprox.engine.internal.compiled;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.function.BiFunction;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/** Rewrites a plan's nodes so that activations cost as few passes over memory as they can. */
final class Fusion {
  static final Op.Pool HALVING =
      new Op.Pool(
          new Window(
              List.of(2, 2), List.of(2, 2), List.of(0, 0), List.of(1, 1), Window.Fit.TRUNCATE),
          true,
          false);

  /** An operation, then perhaps {@link #HALVING} and an activation, which may take one pass. */
  record Fused(Site site, Op op, boolean halved, Op.@Nullable Activate then) {
    boolean isAlone() {
      return !halved && then == null;
    }

    /** A sum of one input, which costs nothing, takes the place of what was fused. */
    Fused emptied() {
      return new Fused(site, Op.Combine.ADD, false, null);
    }
  }

  private Fusion() {}

  /** Returns what to compute in place of each node, from that node's inputs. */
  static List<Fused> apply(List<Plan.Node> nodes) {
    List<Fused> steps =
        new ArrayList<>(
            nodes.stream().map(node -> new Fused(node.site(), node.op(), false, null)).toList());
    int[] consumers = new int[nodes.size()];
    nodes.forEach(node -> node.inputs().forEach(input -> consumers[input]++));
    for (var rewrite :
        List.<BiFunction<Fused, Fused, List<Fused>>>of(
            Fusion::poolFirst, Fusion::halved, Fusion::activated)) {
      for (int i = 0; i < nodes.size(); i++) {
        List<Integer> inputs = nodes.get(i).inputs();
        if (inputs.size() == 1 && consumers[inputs.get(0)] == 1) {
          List<Fused> pair = rewrite.apply(steps.get(inputs.get(0)), steps.get(i));
          steps.set(inputs.get(0), pair.get(0));
          steps.set(i, pair.get(1));
        }
      }
    }
    return steps;
  }

  /** ReLU is monotone, so it commutes with max pooling, which leaves it fewer elements. */
  private static List<Fused> poolFirst(Fused first, Fused second) {
    boolean commute =
        first.op() instanceof Op.Activate activate
            && activate.kind() == Op.Activate.Kind.RELU
            && second.op() instanceof Op.Pool pool
            && pool.max();
    return commute ? List.of(second, first) : List.of(first, second);
  }

  private static List<Fused> halved(Fused first, Fused second) {
    boolean fuses =
        first.op() instanceof Op.Linear
            && first.isAlone()
            && second.op() instanceof Op.Pool pool
            && pool.max()
            && Objects.equals(pool.window(), HALVING.window());
    return fuses
        ? List.of(second.emptied(), new Fused(first.site(), first.op(), true, null))
        : List.of(first, second);
  }

  private static List<Fused> activated(Fused first, Fused second) {
    boolean fuses =
        second.op() instanceof Op.Activate activate
            && first.then() == null
            && ((first.op() instanceof Op.Linear linear && !first.halved())
                ? !linear.transposed() && activate.derivesFromResult()
                : (first.halved() || first.op() instanceof ChannelOp.BatchNorm)
                    && activate.equals(Op.Activate.RELU));
    return fuses
        ? List.of(
            new Fused(first.site(), first.op(), first.halved(), (Op.Activate) second.op()),
            second.emptied())
        : List.of(first, second);
  }
}
