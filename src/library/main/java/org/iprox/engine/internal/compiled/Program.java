package org.iprox.engine.internal.compiled;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.SplittableRandom;
import java.util.function.Supplier;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.layers.LinearStrategy;
import org.iprox.engine.internal.layers.Shapes;
import org.iprox.engine.internal.layers.SparseDense;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.Backend;
import org.iprox.engine.internal.tape.RunState;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.translate.internal.TrainingOp;
import org.jspecify.annotations.Nullable;

/** A plan assembled for one shape of batch, for training or for inference. */
record Program(Assembler assembler, RunState state, List<LinearStrategy> strategies)
    implements AutoCloseable {
  static Program assemble(Plan plan, Backend backend, Tape tape) {
    Program program = new Program(tape.assembler, tape.state, new ArrayList<>());
    try {
      Examples first = tape.state.batch;
      unless(
          first.features().size() == plan.inputs().size()
              && first.labels().size() == plan.outputs().size(),
          "the data has other numbers of inputs and outputs than the network");
      List<Tape.Value> values = new ArrayList<>();
      for (Fusion.Fused step : Fusion.apply(plan.nodes())) {
        tape.site = step.site();
        Plan.Node node = plan.nodes().get(values.size());
        List<Tape.Value> inputs = node.inputs().stream().map(values::get).toList();
        tape.maskSource = inputs.isEmpty() ? 0 : node.inputs().get(inputs.size() - 1);
        addMask(node, tape);
        if (!inputs.isEmpty() && !(step.op() instanceof TrainingOp.Foreign)) {
          // The layers rely on input that fits.
          step.op().shape(inputs.stream().map(input -> input.data.dims()).toList());
        }
        values.add(
            isSparse(plan, values.size(), first)
                ? Shapes.sparseInput(tape, values.size())
                : step.op().accept(new Assembly(backend, tape, step, inputs, program.strategies)));
      }
      tape.assembleBackward();
      tape.assembler.finish();
      return program;
    } catch (RuntimeException e) {
      program.close();
      throw e instanceof UnsupportedException obstacle
          ? new UnsupportedException(obstacle.obstacle(), tape.site)
          : e;
    }
  }

  private static boolean isSparse(Plan plan, int node, Examples batch) {
    return node < batch.features().size()
        && batch.features().get(node).sparse() != null
        && plan.isReadOnlyByDenseLayers(node)
        && plan.readers(node).stream()
            .allMatch(reader -> SparseDense.suits((Op.Linear) reader.op()));
  }

  /** The first batch tells whether a node has a mask, and each batch then gives its numbers. */
  private static void addMask(Plan.Node node, Tape tape) {
    RunState state = tape.state;
    int index = state.masks.size();
    Supplier<@Nullable Mask> rule =
        () -> {
          List<@Nullable Mask> inputs = node.inputs().stream().map(state.masks::get).toList();
          return inputs.isEmpty()
              ? Tensor.maskAt(state.batch.featureMasks(), index)
              : inputs.stream().allMatch(Objects::isNull)
                  ? null
                  : node.op() instanceof TrainingOp.Foreign foreign
                      ? foreign.output() >= 0 ? null : state.delegate.maskAfter(node.site(), inputs)
                      : Mask.after(node.op(), inputs, state.batch.features().get(0).rows());
        };
    state.masks.add(rule.get());
    if (state.masks.get(index) != null) {
      tape.assembler.emit(() -> state.masks.set(index, rule.get()));
    }
  }

  void run(Examples examples, long seed) {
    state.batch = examples;
    state.random = new SplittableRandom(seed);
    state.loss = 0;
    state.written.clear();
    assembler.run();
  }

  @Override
  public void close() {
    assembler.close();
  }
}
