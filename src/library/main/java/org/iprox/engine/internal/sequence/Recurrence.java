package org.iprox.engine.internal.sequence;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.SequenceOp.Recur.CANDIDATE;
import static org.iprox.plan.internal.SequenceOp.Recur.FORGET;
import static org.iprox.plan.internal.SequenceOp.Recur.INPUT;
import static org.iprox.plan.internal.SequenceOp.Recur.OUTPUT;

import java.util.Arrays;
import java.util.List;
import java.util.function.Supplier;
import org.iprox.engine.internal.batch.SequencePiece;
import org.iprox.engine.internal.layers.Dense;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Cell;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Nonlinearities;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.Site;
import org.jspecify.annotations.Nullable;

/**
 * Assembles a recurrent layer. The input's share of the gates is one product for all steps. The
 * forward pass keeps the factors by which each step's deltas follow from one another.
 *
 * <p>Its gradient is DL4J's, also where that is not the exact one: under a mask, and under
 * truncated BPTT, where DL4J derives each piece as if it had begun with no state.
 */
public final class Recurrence {
  /**
   * What is kept of a step beside each gate's factor: the output's effect on the memory, the forget
   * gate, and the memory.
   */
  private static final int THROUGH = 4;

  private static final int KEPT_SHARE = 5;
  private static final int MEMORY = 6;

  private final Tape tape;

  private final SequenceOp.Recur op;
  private final Site site;
  private final int samples;
  private final int steps;
  private final int width;
  private final int count;
  private final boolean masked;
  private final boolean learns;
  private final Supplier<float @Nullable []> masks;
  private final Cell cell;
  private final FloatSpan parameters;
  private final Matrix feedback;
  private final FloatSpan factors;
  private final int factorsPerStep;

  /** One step's matrices, without gaps. */
  private final Matrix state;

  private final Matrix sums;
  private final Assembler.Repeated stepForward;

  private final float[] stepMask;
  private final float[] before;
  private final float[] work;
  private final float slopeAtZero;
  private float[] mask = {};

  private Recurrence(Tape tape, SequenceOp.Recur op, long[] dims) {
    this.tape = tape;
    Assembler assembler = tape.assembler;
    this.op = op;
    this.site = tape.site;
    samples = (int) dims[0];
    steps = (int) dims[2];
    width = op.nOut();
    count = samples * width;
    masked = op.masked() && tape.isMasked();
    masks = tape.maskOver(dims);
    learns = tape.learns();
    cell = new Cell(op, count, tape.training);
    parameters = tape.parameter(0, 1).data();
    feedback = Dense.weights(op.feedback(), tape.parameter(op.recurrent(), 1));
    factorsPerStep = op.gates() == 1 ? 1 : cell.peepholes.length > 0 ? MEMORY + 1 : MEMORY;
    factors =
        assembler.allocateRows(tape.training ? (long) steps * factorsPerStep * count : 1).data();
    state = Matrix.of(assembler.allocateRows(count).data(), samples, width);
    sums =
        Matrix.of(
            assembler.allocateRows((long) count * op.gates()).data(),
            samples,
            (long) op.gates() * width);
    stepForward = assembler.repeated(state, feedback.transpose(), sums, true);
    stepMask = new float[count];
    before = new float[count];
    work = new float[count];
    new Nonlinearities().apply(op.activation(), new float[1], work, 1);
    slopeAtZero = work[0];
  }

  public static Tape.Value assemble(Tape tape, SequenceOp.Recur op, Tape.Value input) {
    Tape.Value projected = Dense.assemble(tape, op.projection(), input);
    Recurrence layer = new Recurrence(tape, op, input.data.dims());
    FloatSpan gates = projected.data.data();
    long[] dims = op.shape(List.of(input.data.dims()));
    Memory result = tape.assembler.allocateRows(dims);
    FloatSpan earlier = tape.assembler.allocateRows(tape.training ? Dims.count(dims) : 1).data();
    tape.assembler.emit(() -> layer.forward(gates, result.data(), earlier));
    return tape.record(
        result,
        projected.needsGradient,
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          FloatSpan gradients = tape.parameterGradient(0, 1).data();
          // The gates' deltas take the place of their sums.
          Assembler.Repeated stepBack =
              tape.assembler.repeated(layer.sums, layer.feedback, layer.state, true);
          tape.assembler.emit(stepBack.load());
          tape.assembler.emit(() -> layer.backward(stepBack.run(), delta, gates, gradients));
          if (tape.learns()) {
            long rows = dims[0] * dims[2];
            tape.assembler.product(
                Matrix.of(gates, rows, layer.sums.columns()).transpose(),
                Matrix.of(earlier, rows, op.nOut()),
                Dense.weights(op.feedback(), tape.parameterGradient(op.recurrent(), 1)),
                false);
          }
          projected.addGradient(projected.data);
        });
  }

  private int time(int step) {
    return op.reversed() ? steps - 1 - step : step;
  }

  private void forward(FloatSpan gates, FloatSpan result, FloatSpan earlier) {
    mask = masked ? requireNonNull(masks.get()) : mask;
    for (int gate = FORGET; gate < cell.peepholes.length; gate++) {
      for (int at = 0; at < count; at += width) {
        parameters.get(op.peephole(gate), cell.peepholes[gate], at, width);
      }
    }
    reset();
    stepForward.load().run();
    SequencePiece piece = tape.state.piece;
    boolean carried =
        piece != null && piece.recall(site.owner(), SequencePiece.OUTPUT, Vec.of(cell.output));
    if (carried) {
      requireNonNull(piece).recall(site.owner(), SequencePiece.MEMORY, Vec.of(cell.memory));
    }
    run(gates, result, tape.training && !carried ? earlier : null, carried);
    if (piece != null) {
      piece.keep(site.owner(), SequencePiece.OUTPUT, Vec.of(cell.output));
      piece.keep(site.owner(), SequencePiece.MEMORY, Vec.of(cell.memory));
    }
    if (carried && tape.training) {
      reset();
      run(gates, null, earlier, false);
    }
  }

  private void reset() {
    Arrays.fill(cell.output, 0);
    Arrays.fill(cell.memory, 0);
  }

  /**
   * With {@code earlier}, which gets each step's incoming state, it keeps what the backward pass
   * needs.
   */
  private void run(
      FloatSpan gates, @Nullable FloatSpan result, @Nullable FloatSpan earlier, boolean carried) {
    int all = op.gates() * width;
    for (int step = 0; step < steps; step++) {
      int time = time(step);
      for (int sample = 0; sample < samples; sample++) {
        sums.data().put(sample * all, gates, (sample * steps + time) * all, all);
      }
      if (step > 0 || carried) {
        state.data().put(0, cell.output);
        stepForward.run().run();
      }
      for (int sample = 0; sample < samples; sample++) {
        for (int gate = 0; gate < op.gates(); gate++) {
          sums.data().get(sample * all + gate * width, cell.gates[gate], sample * width, width);
        }
      }
      if (earlier != null) {
        write(cell.output, earlier, time);
        System.arraycopy(cell.memory, 0, before, 0, count);
      }
      cell.step();
      if (masked) {
        cell.mask(maskAt(time));
      }
      if (result != null) {
        write(cell.output, result, time);
      }
      if (earlier != null) {
        keepFactors(step * factorsPerStep * count);
      }
    }
  }

  private void write(float[] values, FloatSpan sequences, int time) {
    for (int sample = 0; sample < samples; sample++) {
      sequences.put((sample * steps + time) * width, values, sample * width, width);
    }
  }

  private float[] maskAt(int time) {
    for (int sample = 0; sample < samples; sample++) {
      Arrays.fill(stepMask, sample * width, (sample + 1) * width, mask[sample * steps + time]);
    }
    return stepMask;
  }

  private void keepFactors(int at) {
    if (op.gates() == 1) {
      factors.put(at, cell.slopes[CANDIDATE]);
      return;
    }
    float[] through = cell.slopes[THROUGH];
    for (int i = 0; masked && i < count; i++) {
      through[i] = stepMask[i] == 0 ? slopeAtZero : through[i];
    }
    keepFactor(at, CANDIDATE, cell.gates[INPUT]);
    keepFactor(at, FORGET, before);
    keepFactor(at, OUTPUT, cell.squashed);
    keepFactor(at, INPUT, cell.gates[CANDIDATE]);
    keepFactor(at, THROUGH, cell.gates[OUTPUT]);
    factors.put(at + KEPT_SHARE * count, cell.gates[FORGET]);
    if (factorsPerStep > MEMORY) {
      factors.put(at + MEMORY * count, cell.memory);
    }
  }

  private void keepFactor(int at, int index, float[] partner) {
    Loops.multiply(cell.slopes[index], partner, count);
    factors.put(at + index * count, cell.slopes[index]);
  }

  /** The cell's arrays now hold deltas, and its slopes the sums for the peepholes. */
  private void backward(Runnable stepBack, FloatSpan delta, FloatSpan gates, FloatSpan gradients) {
    int all = op.gates() * width;
    reset();
    for (float[] sum : cell.slopes) {
      Arrays.fill(sum, 0);
    }
    for (int step = steps - 1; step >= 0; step--) {
      int time = time(step);
      for (int sample = 0; sample < samples; sample++) {
        state.data().put(sample * width, delta, (sample * steps + time) * width, width);
      }
      if (step < steps - 1) {
        stepBack.run();
      }
      state.data().get(0, cell.output);
      deriveStep(step);
      for (int sample = 0; sample < samples; sample++) {
        for (int gate = 0; gate < op.gates(); gate++) {
          sums.data().put(sample * all + gate * width, cell.gates[gate], sample * width, width);
        }
        gates.put((sample * steps + time) * all, sums.data(), sample * all, all);
      }
    }
    for (int gate = FORGET; learns && gate < cell.peepholes.length; gate++) {
      for (int i = width; i < count; i++) {
        cell.slopes[gate][i % width] += cell.slopes[gate][i];
      }
      gradients.put(op.peephole(gate), cell.slopes[gate], 0, width);
    }
  }

  private float[] factor(int step, int index, float[] into) {
    factors.get((step * factorsPerStep + index) * count, into);
    return into;
  }

  private void deriveStep(int step) {
    float[][] deltas = cell.gates;
    boolean peeps = cell.peepholes.length > 0;
    if (op.gates() == 1) {
      Loops.multiply(factor(step, CANDIDATE, deltas[CANDIDATE]), cell.output, count);
    } else {
      Loops.multiply(factor(step, OUTPUT, deltas[OUTPUT]), cell.output, count);
      Loops.addProduct(cell.memory, factor(step, THROUGH, work), cell.output, count);
      if (peeps) {
        Loops.addProduct(cell.memory, deltas[OUTPUT], cell.peepholes[OUTPUT], count);
      }
      Loops.multiply(factor(step, CANDIDATE, deltas[CANDIDATE]), cell.memory, count);
      Loops.multiply(factor(step, FORGET, deltas[FORGET]), cell.memory, count);
      Loops.multiply(factor(step, INPUT, deltas[INPUT]), cell.memory, count);
      Loops.multiply(cell.memory, factor(step, KEPT_SHARE, work), count);
      Loops.flush(cell.memory, count);
    }
    // DL4J's plain LSTM masks only its forward pass.
    float[] kept = masked && op.kind() != SequenceOp.Recur.Kind.LSTM ? maskAt(time(step)) : null;
    for (float[] gate : deltas) {
      Loops.flush(gate, count);
      if (kept != null) {
        Loops.multiply(gate, kept, count);
      }
    }
    if (peeps) {
      Loops.addProduct(cell.slopes[OUTPUT], deltas[OUTPUT], factor(step, MEMORY, work), count);
      for (int gate = FORGET; step > 0 && gate <= INPUT; gate += INPUT - FORGET) {
        Loops.addProduct(cell.slopes[gate], deltas[gate], factor(step - 1, MEMORY, work), count);
        Loops.addProduct(cell.memory, deltas[gate], cell.peepholes[gate], count);
      }
    }
  }
}
