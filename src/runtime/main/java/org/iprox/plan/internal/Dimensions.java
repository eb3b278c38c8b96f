package org.iprox.plan.internal;

import java.util.ArrayList;
import java.util.List;

/** The sizes of every node's result, for one sample. */
public final class Dimensions {
  private final List<long[]> nodes = new ArrayList<>();
  private final List<List<Long>> inputs;
  private long multiplyAdds;

  /** Tells the shape of a part that DL4J computes. */
  public interface Oracle {
    long[] shape(Site site, List<long[]> inputs);
  }

  /** Takes one sample's shape for each input. */
  public Dimensions(Plan plan, List<List<Long>> inputs, Oracle oracle) {
    this.inputs = inputs;
    for (Plan.Node node : plan.nodes()) {
      List<long[]> given =
          node.op() instanceof Op.Input input
              ? List.of(Dims.batch(1, inputs.get(input.index())))
              : node.inputs().stream().map(this::of).toList();
      nodes.add(
          node.op() instanceof Op.Foreign foreign
              ? foreign.output() >= 0 ? given.get(0) : oracle.shape(node.site(), given)
              : node.op().shape(given));
      multiplyAdds += node.op().cost(given.get(0), of(nodes.size() - 1));
    }
  }

  public long[] of(int node) {
    return nodes.get(node).clone();
  }

  public List<List<Long>> inputs() {
    return inputs;
  }

  public long multiplyAdds() {
    return multiplyAdds;
  }
}
