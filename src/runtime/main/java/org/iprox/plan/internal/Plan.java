package org.iprox.plan.internal;

import java.io.Serializable;
import java.util.List;
import java.util.Map;

/**
 * A network as a list of operations, each after its inputs. Shapes come later, with the data.
 *
 * @param obstacles why each {@link Op.Foreign} could not be compiled
 */
public record Plan(
    List<Node> nodes,
    int inputs,
    int outputs,
    int parameters,
    List<RunningStatistics> statistics,
    Map<Site, String> obstacles)
    implements Serializable {
  /** An operation on the results of earlier nodes. */
  public record Node(Site site, Op op, List<Integer> inputs) implements Serializable {}
}
