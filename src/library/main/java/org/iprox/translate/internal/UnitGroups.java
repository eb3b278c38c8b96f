package org.iprox.translate.internal;

import java.io.Serializable;
import java.util.List;

/**
 * A network's units, in groups of channels that must go together, and what they cost. It is saved
 * with the model.
 */
public record UnitGroups(List<Group> groups, List<Cost> costs) implements Serializable {
  /**
   * The channels of a layer, or of several that are tied.
   *
   * @param makers the weights, biases, scales and shifts that compute a unit
   * @param readers the weights that take its result
   */
  public record Group(int width, boolean removable, List<Slice> makers, List<Slice> readers)
      implements Serializable {}

  /**
   * The multiply-adds for each pair of a unit of one group and a unit of another; −1 stands for a
   * single one.
   */
  public record Cost(long each, int inputs, int outputs) implements Serializable {}

  public int[] widths() {
    return groups.stream().mapToInt(Group::width).toArray();
  }

  public long multiplyAdds(int[] widths) {
    long sum = 0;
    for (Cost cost : costs) {
      sum +=
          cost.each()
              * (cost.inputs() < 0 ? 1 : widths[cost.inputs()])
              * (cost.outputs() < 0 ? 1 : widths[cost.outputs()]);
    }
    return sum;
  }

  /** The share of the multiply-adds that is left with one unit in each group that can lose any. */
  public double leastShare() {
    return (double)
            multiplyAdds(
                groups.stream().mapToInt(group -> group.removable() ? 1 : group.width()).toArray())
        / Math.max(1, multiplyAdds(widths()));
  }
}
