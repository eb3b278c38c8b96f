package org.iprox.engine.internal.layers;

import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.kernel.internal.Nonlinearities;
import org.iprox.plan.internal.Op;

/** Assembles activations in Java. */
public final class Pointwise {
  private Pointwise() {}

  /**
   * {@code inPlace} is for an input that nothing else reads, and a function that derives from its
   * result.
   */
  public static Tape.Value activate(Tape tape, Op.Activate op, Tape.Value input, boolean inPlace) {
    Memory source =
        input.data.layout() instanceof Strides
            ? input.data
            : tape.assembler.inLayout(input.data, Strides.channelsLast(input.data.dims()));
    Memory result = inPlace ? source : tape.assembler.allocate(source.layout());
    Tiles tiles = new Tiles(source.layout().floats(), 1);
    float[] values = tiles.array();
    Nonlinearities functions = new Nonlinearities();
    tape.assembler.emit(
        () ->
            tiles.forEach(
                (at, count) -> {
                  source.data().get(at, values, 0, count);
                  functions.apply(op, values, count);
                  result.data().put(at, values, 0, count);
                }));
    return tape.record(
        result,
        input.needsGradient,
        gradient -> {
          Memory delta = tape.assembler.inLayout(gradient, source.layout());
          FloatSpan kept = op.derivesFromResult() ? result.data() : source.data();
          float[] deltas = tiles.array();
          tape.assembler.emit(
              () ->
                  tiles.forEach(
                      (at, count) -> {
                        kept.get(at, values, 0, count);
                        delta.data().get(at, deltas, 0, count);
                        functions.derive(op, values, deltas, count);
                        delta.data().put(at, deltas, 0, count);
                      }));
          input.addGradient(delta);
        });
  }
}
