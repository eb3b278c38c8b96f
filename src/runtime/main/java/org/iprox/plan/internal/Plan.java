package org.iprox.plan.internal;

import java.io.Serializable;
import java.util.List;

/**
 * A network's forward pass: a list of operations, each after its inputs. The network's inputs come
 * first.
 *
 * @param outputs the nodes whose results are the network's
 */
public record Plan(List<Node> nodes, List<Shape> inputs, List<Integer> outputs)
    implements Serializable {
  /** An operation on the results of earlier nodes. */
  public record Node(Site site, Op op, List<Integer> inputs) implements Serializable {
    public int source() {
      return inputs.get(0);
    }
  }

  /**
   * One sample of an input. Its sizes are empty if they are not known.
   *
   * @param open the axes that take other sizes too
   */
  public record Shape(List<Long> sizes, List<Integer> open) implements Serializable {
    public static final Shape UNKNOWN = new Shape(List.of(), List.of());
  }

  public Op op(int node) {
    return nodes.get(node).op();
  }

  public List<Node> readers(int node) {
    return nodes.stream().filter(other -> other.inputs().contains(node)).toList();
  }

  /** One sample's shape for each input, or nothing if one is not known. */
  public List<List<Long>> samples() {
    return inputs.contains(Shape.UNKNOWN) ? List.of() : inputs.stream().map(Shape::sizes).toList();
  }
}
