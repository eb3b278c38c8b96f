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

  public boolean isReadOnlyByDenseLayers(int node) {
    return !outputs.contains(node)
        && readers(node).stream()
            .allMatch(reader -> reader.op() instanceof Op.Linear linear && linear.window() == null);
  }

  /** Whether the first layer that tells axes apart takes a node's last one for the channels. */
  public boolean hasChannelsLast(int node) {
    for (int next = node + 1; next < nodes.size(); next++) {
      Op op = op(next);
      if (nodes.get(next).inputs().contains(node)
          && (op.equals(new ShapeOp.MoveChannels(false))
              || (op.isElementWise() && hasChannelsLast(next)))) {
        return true;
      }
    }
    return false;
  }

  /** One sample's shape for each input, or nothing if one is not known. */
  public List<List<Long>> samples() {
    return inputs.contains(Shape.UNKNOWN) ? List.of() : inputs.stream().map(Shape::sizes).toList();
  }
}
