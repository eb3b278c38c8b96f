package org.iprox.engine.internal.layers;

import java.util.List;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.server.internal.gradient.Factors;

/**
 * Assembles a dense layer, or a convolution that is one at each position, as matrix products on the
 * weights where they lie.
 */
public final class Dense {
  private static final int MOST_FACTORED_SAMPLES = 64;

  /** A smaller gradient stays in the cache anyway. */
  private static final int FEWEST_FACTORED_WEIGHTS = 1 << 17;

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
              weightGradient(tape, op, source, delta, target.transpose());
            } else {
              weightGradient(tape, op, delta, source, target);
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

  /** Sets the target to leftᵀ·right, or leaves those two in its place if they are far smaller. */
  private static void weightGradient(
      Tape tape, Op.Linear op, Matrix left, Matrix right, Matrix target) {
    Assembler assembler = tape.assembler;
    int samples = (int) left.rows();
    int rows = (int) target.rows();
    int columns = (int) target.columns();
    if (!assembler.defers()
        || samples > MOST_FACTORED_SAMPLES
        || columns > Factors.MOST_COLUMNS
        || (long) rows * columns < FEWEST_FACTORED_WEIGHTS
        || (long) rows * columns < 4L * samples * (rows + columns)) {
      assembler.product(left.transpose(), right, target, false);
      return;
    }
    Matrix first = Matrix.of(target.data(), samples, rows);
    Matrix second = Matrix.of(target.data().from((long) samples * rows), samples, columns);
    FloatSpan grams = assembler.allocateRows(2L * samples, samples).data();
    assembler.emit(
        () -> {
          List<Factors> factors = tape.state.factors;
          if (factors == null) {
            assembler.multiply(left.transpose(), right, target, false);
            return;
          }
          first.data().put(0, left.data(), 0, samples * rows);
          second.data().put(0, right.data(), 0, samples * columns);
          // The product's squared norm is the inner product of the factors' Gram matrices.
          assembler.multiply(left, left.transpose(), Matrix.nth(0, grams, samples, samples), false);
          assembler.multiply(
              right, right.transpose(), Matrix.nth(1, grams, samples, samples), false);
          double squares = 0;
          for (int i = 0; i < samples * samples; i++) {
            squares += (double) grams.get(i) * grams.get(samples * samples + i);
          }
          factors.add(
              new Factors(
                  op.weights().offset(),
                  rows,
                  columns,
                  Math.max(0, squares),
                  assembler.deferred(first.transpose(), second)));
        });
  }
}
