package org.iprox.engine.internal.sequence;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.iprox.engine.internal.layers.Arithmetic;
import org.iprox.engine.internal.layers.Biases;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.StepOp;
import org.iprox.plan.internal.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** Assembles what a mask does to sequences. */
public final class Sequences {
  private Sequences() {}

  public static Tape.Value applyMask(Tape tape, Tape.Value input, boolean byStep) {
    if (!tape.isMasked()) {
      return input;
    }
    long[] dims = input.data.dims();
    Supplier<float @Nullable []> masks = tape.maskOver(dims);
    Memory factors = tape.assembler.allocateRows(dims);
    FloatSpan target = factors.data();
    float[][] rows = new float[2][(int) dims[1]];
    Arrays.fill(rows[1], 1);
    tape.assembler.emit(
        () -> {
          float[] mask = requireNonNull(masks.get());
          for (int step = 0; step < mask.length; step++) {
            int at = byStep ? (int) (step % dims[0] * dims[2] + step / dims[0]) : step;
            target.put(step * rows[0].length, rows[(int) mask[at]]);
          }
        });
    return Arithmetic.multiply(tape, input, tape.assembler.inLayout(factors, input.data.layout()));
  }

  public static Tape.Value maskZero(Tape tape, SequenceOp.MaskZero op, Tape.Value input) {
    long[] dims = input.data.dims();
    float[] mask = new float[(int) (dims[0] * dims[2])];
    float[] row = new float[(int) dims[1]];
    FloatSpan source = tape.assembler.rows(input.data);
    tape.state.masks.set(
        tape.state.masks.size() - 1, new Mask(new long[] {dims[0], dims[2]}, mask));
    tape.assembler.emit(
        () -> {
          for (int step = 0; step < mask.length; step++) {
            source.get(step * row.length, row);
            int same = 0;
            while (same < row.length && row[same] == op.value()) {
              same++;
            }
            mask[step] = same < row.length ? 1 : 0;
          }
        });
    return input;
  }

  public static Tape.Value queries(Tape tape, SequenceOp.Queries op, long samples) {
    long[] one = {1, op.channels(), op.steps()};
    Matrix rows =
        Matrix.of(
            tape.assembler.allocateRows(samples, Dims.count(one)).data(), samples, Dims.count(one));
    Strides layout = Strides.plain(Dims.with(one, 0, samples));
    Biases.spread(tape, op.offset(), rows);
    return tape.record(
        new Memory(layout, rows.data()),
        tape.learns(),
        gradient ->
            Biases.derive(
                tape,
                op.offset(),
                Matrix.of(
                    tape.assembler.inLayout(gradient, layout).data(), samples, rows.columns())));
  }

  public static Tape.Value lastStep(Tape tape, SequenceOp.LastStep op, Tape.Value input) {
    long[] dims = input.data.dims();

    int width = (int) dims[1];
    int steps = (int) dims[2];
    Site site = tape.site;
    Supplier<float @Nullable []> masks = tape.maskOver(dims);
    int[] last = new int[(int) dims[0]];
    FloatSpan source = tape.assembler.rows(input.data);
    Memory result = tape.assembler.allocate(Strides.plain(dims[0], width));
    FloatSpan target = result.data();
    tape.assembler.emit(
        () -> {
          float[] mask = masks.get();
          for (int sample = 0; sample < last.length; sample++) {
            last[sample] = sample * steps + op.step(mask, sample, steps);
            if (mask != null && mask[last[sample]] == 0) {
              throw new UnsupportedException("has a sequence that is masked as a whole", site);
            }
            target.put(sample * width, source, last[sample] * width, width);
          }
        });
    return tape.record(
        result,
        input.needsGradient,
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          Memory spread = tape.assembler.allocateRows(dims);
          FloatSpan back = spread.data();
          tape.assembler.zero(spread);
          tape.assembler.emit(
              () -> {
                for (int sample = 0; sample < last.length; sample++) {
                  back.put(last[sample] * width, delta, sample * width, width);
                }
              });
          input.addGradient(spread);
        });
  }

  /** The gradient goes back the same way. */
  public static Tape.Value reverse(Tape tape, StepOp.Reverse op, Tape.Value input) {
    long[] dims = input.data.dims();
    int width = (int) dims[1];
    Supplier<float @Nullable []> mask = op.heedsMask() ? tape.maskOver(dims) : () -> null;
    UnaryOperator<Memory> reversed =
        given -> {
          FloatSpan source = tape.assembler.rows(given);
          Memory result = tape.assembler.zero(tape.assembler.allocateRows(dims));
          tape.assembler.emit(
              () -> {
                int[] origins = StepOp.Reverse.origins(mask.get(), (int) dims[0], (int) dims[2]);
                for (int step = 0; step < origins.length; step++) {
                  if (origins[step] >= 0) {
                    result.data().put(step * width, source, origins[step] * width, width);
                  }
                }
              });
          return result;
        };
    return tape.record(
        reversed.apply(input.data),
        input.needsGradient,
        gradient -> input.addGradient(reversed.apply(gradient)));
  }
}
