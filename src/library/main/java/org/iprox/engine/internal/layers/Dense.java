package org.iprox.engine.internal.layers;

import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;

/**
 * Assembles a dense layer, or a convolution that is one at each position, as matrix products on the
 * weights where they lie.
 */
public final class Dense {
  private Dense() {}

  public static boolean suits(Op.Linear op, long[] dims) {
    if (op.window() == null) {
      return true;
    }
    Geometry geometry = new Geometry(op.window(), dims, op.transposed());
    return op.taps() == 1 && geometry.isDense() && !geometry.isPadded();
  }

  /** The weights of a filter with one tap, by output and input. */
  public static Matrix weights(Op.Linear op, Memory start) {
    return op.weights().perInput() == 1
        ? Matrix.of(start.data(), op.nOut(), op.nIn())
        : Matrix.of(start.data(), op.nIn(), op.nOut()).transpose();
  }

  public static Tape.Value assemble(Tape tape, Op.Linear op, Tape.Value input) {
    Assembler assembler = tape.assembler;
    long[] dims = input.data.dims();
    long rows = dims[0] * Dims.positions(dims);
    Matrix source = Matrix.of(assembler.rows(input.data), rows, op.nIn());
    Matrix weights = weights(op, tape.parameter(op.weights().offset(), 1));
    Memory result = assembler.allocateRows(Dims.with(dims, 1, op.nOut()));
    Matrix sums = Matrix.of(result.data(), rows, op.nOut());
    if (op.bias() >= 0) {
      Biases.spread(tape, op.bias(), sums);
    }
    assembler.product(source, weights.transpose(), sums, op.bias() >= 0);
    return tape.record(
        result,
        tape.learns() || input.needsGradient,
        gradient -> {
          Matrix delta = Matrix.of(assembler.rows(gradient), rows, op.nOut());
          if (tape.learns()) {
            Matrix target = weights(op, tape.parameterGradient(op.weights().offset(), 1));
            if (target.transposed()) {
              assembler.product(source.transpose(), delta, target.transpose(), false);
            } else {
              assembler.product(delta.transpose(), source, target, false);
            }
            Biases.derive(tape, op.bias(), delta);
          }
          if (input.needsGradient) {
            Memory spread = assembler.allocateRows(dims);
            assembler.product(delta, weights, Matrix.of(spread.data(), rows, op.nIn()), false);
            input.addGradient(spread);
          }
        });
  }
}
