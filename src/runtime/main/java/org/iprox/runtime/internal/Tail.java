package org.iprox.runtime.internal;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.iprox.kernel.internal.Ending;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;

/**
 * The nodes after a product that it can compute on its way out: a sum with an earlier node, and
 * then a ReLU or a clip.
 *
 * @param addend that earlier node, or −1
 */
record Tail(List<Integer> nodes, int addend, float low, float high) {
  static final Tail NONE = new Tail(List.of(), -1, Ending.NONE.low(), Ending.NONE.high());

  static Tail after(Plan plan, int product, List<List<Integer>> readers) {
    List<Integer> nodes = new ArrayList<>();
    int addend = -1;
    for (int last = product; readers.get(last).size() == 1 && !plan.outputs().contains(last); ) {
      int next = readers.get(last).get(0);
      Plan.Node node = plan.nodes().get(next);
      int other = Collections.min(node.inputs());
      if (node.op() instanceof Op.Activate clip
          && (clip.equals(Op.Activate.RELU) || clip.kind() == Op.Activate.Kind.CLIP)) {
        nodes.add(next);
        return new Tail(
            nodes, addend, clip.alpha(), clip.equals(Op.Activate.RELU) ? NONE.high : clip.beta());
      }
      if (node.op().equals(Op.Combine.ADD)
          && node.inputs().size() == 2
          && addend < 0
          && other < product) {
        addend = other;
      } else if (!node.op().equals(new Op.Require(0, false))) {
        break;
      }
      nodes.add(next);
      last = next;
    }
    return new Tail(nodes, addend, NONE.low, NONE.high);
  }
}
