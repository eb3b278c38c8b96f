package org.iprox.engine.internal.compiled;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.layers.LinearStrategy;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.Backend;
import org.iprox.engine.internal.tape.Pass;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.UnsupportedException;

/** A plan assembled for one shape of batch, for training or for inference. */
record Program(Assembler assembler, Pass pass, List<LinearStrategy> strategies)
    implements AutoCloseable {
  static Program assemble(Plan plan, Backend backend, Tape tape) {
    Program program = new Program(tape.assembler, tape.pass, new ArrayList<>());
    try {
      Examples first = tape.pass.batch;
      unless(
          first.features().size() == plan.inputs() && first.labels().size() == plan.outputs(),
          "the data has other numbers of inputs and outputs than the network");
      List<Tape.Value> values = new ArrayList<>();
      for (Fusion.Fused step : Fusion.apply(plan.nodes())) {
        tape.site = step.site();
        List<Tape.Value> inputs =
            plan.nodes().get(values.size()).inputs().stream().map(values::get).toList();
        if (!inputs.isEmpty() && !(step.op() instanceof Op.Foreign)) {
          // The layers rely on input that fits.
          step.op().shape(inputs.stream().map(input -> input.data.dims()).toList());
        }
        values.add(step.op().accept(new Assembly(backend, tape, step, inputs, program.strategies)));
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

  void run(Examples examples, long seed) {
    pass.batch = examples;
    pass.random = new SplittableRandom(seed);
    pass.loss = 0;
    pass.written.clear();
    assembler.run();
  }

  @Override
  public void close() {
    assembler.close();
  }
}
