package org.iprox.engine.internal.layers;

import java.util.function.Consumer;
import org.iprox.engine.internal.tape.Block;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.kernel.internal.Curves;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Norms;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/** Assembles the layers that work on all channels of one position at a time. */
public final class RowLayers {
  private RowLayers() {}

  /** Replaces some rows by their results. */
  interface Forward {
    void apply(float[] values, int count);
  }

  /** Replaces the results' deltas by the inputs'. It may overwrite the inputs. */
  interface Backward {
    void apply(float[] inputs, float[] deltas, int count);
  }

  static Tiles tiles(Tape.Value input) {
    long[] dims = input.data.dims();
    return new Tiles(dims[0] * Dims.positions(dims), dims[1]);
  }

  /**
   * The backward pass computes again what it needs, which is cheaper than keeping it. {@code
   * around} gets that pass to run.
   */
  static Tape.Value assemble(
      Tape tape,
      Tape.Value input,
      Tiles tiles,
      Forward forward,
      Backward backward,
      @Nullable Consumer<Runnable> around) {
    Block source = tape.assembler.rows(input.data);
    Memory result = tape.assembler.allocateRows(input.data.dims());
    float[] values = tiles.array();
    tape.assembler.emit(
        () ->
            tiles.forEach(
                (at, count) -> {
                  source.get(at, values, 0, count);
                  forward.apply(values, count);
                  result.data().put(at, values, 0, count);
                }));
    return tape.record(
        result,
        input.needsGradient || around != null,
        gradient -> {
          Block delta = tape.assembler.rows(gradient);
          float[] deltas = tiles.array();
          Runnable pass =
              () ->
                  tiles.forEach(
                      (at, count) -> {
                        source.get(at, values, 0, count);
                        delta.get(at, deltas, 0, count);
                        backward.apply(values, deltas, count);
                        delta.put(at, deltas, 0, count);
                      });
          tape.assembler.emit(around == null ? pass : () -> around.accept(pass));
          if (input.needsGradient) {
            input.addGradient(new Memory(result.layout(), delta));
          }
        });
  }

  public static Tape.Value softmax(Tape tape, Tape.Value input) {
    int width = (int) input.data.dims()[1];
    return assemble(
        tape,
        input,
        tiles(input),
        (values, count) -> Curves.softmax(values, width, count),
        (inputs, deltas, count) -> {
          Curves.softmax(inputs, width, count);
          Curves.deriveSoftmax(inputs, deltas, width, count);
        },
        null);
  }

  public static Tape.Value normalizeResponse(Tape tape, Op.NormalizeResponse op, Tape.Value input) {
    int width = (int) Dims.require(input.data.dims().length == 4, input.data.dims())[1];
    Tiles tiles = tiles(input);
    float[] bases = tiles.array();
    float[] powers = tiles.array();
    return assemble(
        tape,
        input,
        tiles,
        (values, count) -> {
          Norms.response(op, values, width, count, bases, powers);
          Loops.multiply(values, powers, count);
        },
        (inputs, deltas, count) -> {
          Norms.response(op, inputs, width, count, bases, powers);
          Loops.multiply(deltas, powers, count);
          for (int i = 0; i < count; i++) {
            powers[i] = deltas[i] * inputs[i] / bases[i];
          }
          Norms.sumNeighbours(powers, op.channels() / 2, width, count, bases);
          Loops.multiply(bases, inputs, count);
          Loops.addScaled(deltas, -2 * op.alpha() * op.beta(), bases, count);
        },
        null);
  }
}
