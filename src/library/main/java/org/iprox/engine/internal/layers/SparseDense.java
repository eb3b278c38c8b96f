package org.iprox.engine.internal.layers;

import java.util.BitSet;
import java.util.stream.IntStream;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.RunState;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Op;
import org.iprox.runtime.internal.SparseRows;
import org.iprox.server.internal.gradient.Rows;
import org.jspecify.annotations.Nullable;

/**
 * A wide dense layer on the network's input. Where a batch has few features that are not zero, it
 * touches only their weights.
 */
public final class SparseDense {
  private static final int FEWEST_INPUTS = 2048;

  private final Assembler assembler;
  private final Op.Linear op;
  private final int samples;
  private final FloatSpan source;
  private final FloatSpan someInputs;
  private final FloatSpan someWeights;
  private @Nullable Rows few;

  private SparseDense(Tape tape, Op.Linear op, Tape.Value input) {
    this.assembler = tape.assembler;
    this.op = op;
    samples = (int) input.data.dims()[0];
    source = assembler.rows(input.data);
    int most =
        IntStream.iterate((int) op.nIn(), count -> count - 1)
            .filter(count -> Rows.areFew(count, (int) op.nIn()))
            .findFirst()
            .orElseThrow();
    someInputs = assembler.allocateRows(samples, most).data();
    someWeights = assembler.allocateRows(op.nOut(), most).data();
  }

  public static boolean suits(Op.Linear op) {
    return op.window() == null && op.nIn() >= FEWEST_INPUTS;
  }

  /** The features that some sample has. Once they are many, it stops looking. */
  public static Rows rows(Op.Linear op, Tensor batch) {
    int width = (int) op.nIn();
    SparseRows sparse = batch.sparse();
    if (sparse != null) {
      return ListedDense.rows(op, sparse);
    }
    float[] samples = batch.values().floats();
    BitSet used = new BitSet();
    for (int first = 0;
        first + width <= samples.length && Rows.areFew(used.cardinality(), width);
        first += width) {
      for (int i = 0; i < width; i++) {
        if (samples[first + i] != 0) {
          used.set(i);
        }
      }
    }
    return new Rows(op.weights().offset(), width, (int) op.nOut(), used.stream().toArray());
  }

  public static Tape.Value assemble(Tape tape, Op.Linear op, Tape.Value input) {
    if (tape.state.batch.features().get(input.input).sparse() != null) {
      return ListedDense.assemble(tape, op, input);
    }
    SparseDense layer = new SparseDense(tape, op, input);
    FloatSpan weights = tape.parameter(op.weights().offset(), 1).data();
    Memory result = tape.assembler.allocateRows(layer.samples, op.nOut());
    Matrix outputs = Matrix.of(result.data(), layer.samples, op.nOut());

    Biases.spread(tape, op.bias(), outputs);
    tape.assembler.emit(
        () -> {
          Rows rows = rows(op, tape.state.batch.features().get(input.input));
          layer.few = Rows.areFew(rows.indices().length, rows.height()) ? rows : null;
          layer.forward(weights, outputs);
        });
    return tape.record(
        result,
        tape.learns(),
        gradient -> {
          Matrix delta = Matrix.of(tape.assembler.rows(gradient), layer.samples, op.nOut());
          FloatSpan sums = tape.parameterGradient(op.weights().offset(), 1).data();
          Biases.derive(tape, op.bias(), delta);
          tape.assembler.emit(() -> layer.backward(delta, sums, tape.state));
        });
  }

  private void forward(FloatSpan weights, Matrix outputs) {
    if (few == null) {
      assembler.multiply(
          Matrix.of(source, samples, op.nIn()),
          Matrix.of(weights, op.nOut(), op.nIn()).transpose(),
          outputs,
          true);
    } else if (few.indices().length > 0) {
      assembler.multiply(
          gathered(source, someInputs, samples, few),
          gathered(weights, someWeights, (int) op.nOut(), few).transpose(),
          outputs,
          true);
    }
  }

  private static Matrix gathered(FloatSpan all, FloatSpan some, int lines, Rows rows) {
    int[] indices = rows.indices();
    for (int line = 0; line < lines; line++) {
      for (int i = 0; i < indices.length; i++) {
        some.put(line * indices.length + i, all.get(line * rows.height() + indices[i]));
      }
    }
    return Matrix.of(some, lines, indices.length);
  }

  private void backward(Matrix delta, FloatSpan sums, RunState state) {
    if (few == null) {
      assembler.multiply(
          delta.transpose(),
          Matrix.of(source, samples, op.nIn()),
          Matrix.of(sums, op.nOut(), op.nIn()),
          false);
      return;
    }
    int[] indices = few.indices();
    if (indices.length > 0) {
      assembler.multiply(
          delta.transpose(),
          Matrix.of(someInputs, samples, indices.length),
          Matrix.of(sums, op.nOut(), indices.length),
          false);
    }
    state.written.add(few);
  }
}
