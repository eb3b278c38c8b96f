package org.iprox.plan.internal;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** The sizes of every node's result, for one sample. */
public final class Dimensions {
  private final List<long[]> nodes = new ArrayList<>();
  private final List<List<Long>> inputs;
  private long multiplyAdds;

  /**
   * Takes one sample's shape for each input.
   *
   * @throws UnsupportedException with the site at which they do not fit
   */
  public Dimensions(Plan plan, List<List<Long>> inputs) {
    this.inputs = inputs;
    for (Plan.Node node : plan.nodes()) {
      List<long[]> given = new ArrayList<>(2);
      for (int input : node.inputs()) {
        given.add(of(input));
      }
      if (given.isEmpty()) {
        given.add(Dims.batch(1, inputs.get(nodes.size())));
      }
      try {
        nodes.add(node.op().shape(given));
      } catch (UnsupportedException e) {
        throw new UnsupportedException(e.obstacle(), node.site());
      }
      multiplyAdds += node.op().cost(given.get(0), nodes.get(nodes.size() - 1));
    }
  }

  public static Optional<Dimensions> ifTheyFit(Plan plan, List<List<Long>> inputs) {
    try {
      return Optional.of(new Dimensions(plan, inputs));
    } catch (UnsupportedException e) {
      return Optional.empty();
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
