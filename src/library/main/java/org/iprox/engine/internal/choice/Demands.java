package org.iprox.engine.internal.choice;

import java.util.ArrayList;
import java.util.List;
import org.iprox.engine.internal.Demand;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.layers.SparseDense;
import org.iprox.engine.internal.sequence.EmbeddingLookup;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.translate.internal.TrainingPlan;

/** Tells from a plan what a batch will cost, and which rows of its large tables the batch needs. */
final class Demands {
  /**
   * DL4J takes so much longer to start on a part than the compiled engine that only far larger ones
   * pay.
   */
  private static final int DL4J_HANDICAP = 8;

  private final TrainingPlan plan;

  private final boolean compiled;
  private List<List<Long>> lastShapes = List.of();
  private long lastCost;

  Demands(TrainingPlan plan, boolean compiled) {
    this.plan = plan;

    this.compiled = compiled;
  }

  Demand of(Examples batch) {
    if (!batch.sampleShapes().equals(lastShapes)) {
      lastShapes = batch.sampleShapes();
      lastCost = cost();
    }
    List<Rows> tables = rowsRead(batch);
    return new Demand(
        lastCost,
        plan.parameters() - tables.stream().mapToLong(rows -> rows.end() - rows.offset()).sum(),
        !tables.isEmpty());
  }

  private long cost() {
    try {
      return 1
          + new Dimensions(plan.plan(), lastShapes).multiplyAdds()
              / (compiled && plan.obstacles().isEmpty() ? 1 : DL4J_HANDICAP);
    } catch (RuntimeException e) {
      // The engine will say what is wrong with the batch, if anything is.
      return 0;
    }
  }

  List<Rows> rowsRead(Examples batch) {
    List<Rows> tables = new ArrayList<>();
    for (Plan.Node node : compiled ? plan.nodes() : List.<Plan.Node>of()) {
      boolean large =
          (node.op() instanceof SequenceOp.Embed table && !table.rowMajor())
              || (node.op() instanceof Op.Linear linear && SparseDense.suits(linear));
      int input = large ? inputBefore(node) : -1;
      if (input >= 0 && input < batch.features().size()) {
        Tensor values = batch.features().get(input);
        Rows rows =
            node.op() instanceof SequenceOp.Embed embed
                ? EmbeddingLookup.rows(embed, values.values().floats())
                : SparseDense.rows((Op.Linear) node.op(), values);
        if (Rows.areFew(rows.indices().length, rows.height())) {
          tables.add(rows);
        }
      }
    }
    return tables;
  }

  /** The network's input that reaches the node as it is, or −1. */
  private int inputBefore(Plan.Node node) {
    Plan.Node source = plan.nodes().get(node.inputs().get(0));
    return source.op() instanceof Op.Input input
        ? input.index()
        : source.op() instanceof Op.Require ? inputBefore(source) : -1;
  }
}
