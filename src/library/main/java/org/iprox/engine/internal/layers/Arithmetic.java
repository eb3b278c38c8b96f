package org.iprox.engine.internal.layers;

import java.util.List;
import java.util.SplittableRandom;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.translate.internal.TrainingOp;

/** Assembles sums and products of whole arrays, and dropout. */
public final class Arithmetic {
  private Arithmetic() {}

  public static Tape.Value add(Tape tape, List<Tape.Value> inputs) {
    if (inputs.size() == 1) {
      return inputs.get(0);
    }
    Assembler assembler = tape.assembler;
    Memory sum = inputs.get(0).data;
    Memory result = assembler.allocate(sum.layout());
    for (Tape.Value addend : inputs.subList(1, inputs.size())) {
      sum = assembler.combine(false, sum, addend.data, result);
    }
    List<Tape.Value> learned = inputs.stream().filter(input -> input.needsGradient).toList();
    return tape.record(
        result,
        !learned.isEmpty(),
        gradient -> {
          for (Tape.Value input : learned.subList(1, learned.size())) {
            input.addGradient(assembler.copy(gradient, assembler.allocate(gradient.layout())));
          }
          learned.get(0).addGradient(gradient);
        });
  }

  public static Tape.Value drop(Tape tape, TrainingOp.Drop op, Tape.Value input) {
    if (!tape.training) {
      return input;
    }
    Memory mask = tape.assembler.allocate(input.data.layout());
    FloatSpan factors = mask.data();
    int count = (int) mask.layout().floats();
    long cutoff = (long) (op.keep() * 0x1p32);
    int keptBits = Float.floatToRawIntBits((float) (1 / op.keep()));
    tape.assembler.emit(
        () -> {
          SplittableRandom source = tape.state.random;
          for (int i = 0; i < count; i++) {
            // A branch here would be mispredicted half of the time.
            factors.put(
                i,
                Float.intBitsToFloat(
                    keptBits & (int) (((source.nextLong() >>> 32) - cutoff) >> 63)));
          }
        });
    return multiply(tape, input, mask);
  }

  public static Tape.Value multiply(Tape tape, Tape.Value input, Memory mask) {
    Memory result =
        tape.assembler.combine(true, input.data, mask, tape.assembler.allocate(mask.layout()));
    return tape.record(
        result,
        input.needsGradient,
        gradient -> input.addGradient(tape.assembler.combine(true, gradient, mask, gradient)));
  }

  public static Tape.Value multiply(Tape tape, Tape.Value one, Tape.Value other) {
    Assembler assembler = tape.assembler;
    return tape.record(
        assembler.combine(true, one.data, other.data, assembler.allocate(one.data.layout())),
        one.needsGradient || other.needsGradient,
        gradient -> {
          other.addGradient(
              assembler.combine(true, gradient, one.data, assembler.allocate(gradient.layout())));
          one.addGradient(assembler.combine(true, gradient, other.data, gradient));
        });
  }
}
