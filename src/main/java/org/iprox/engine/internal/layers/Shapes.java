package org.iprox.engine.internal.layers;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.Format;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Pass;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;

/** Assembles the operations that only move numbers. */
public final class Shapes {
  private Shapes() {}

  public static Tape.Value input(Tape tape, Op.Input op) {
    Pass pass = tape.pass;
    long[] dims = pass.batch.features().get(op.index()).shape();
    Memory memory =
        tape.assembler.allocate(
            Strides.plain(Dims.require(dims.length >= 2 && dims.length <= 6, dims)));
    tape.assembler.emit(
        () -> memory.data().put(0, pass.batch.features().get(op.index()).values().floats()));
    return tape.constant(memory);
  }

  public static Tape.Value reshape(Tape tape, Tape.Value input, long... dims) {
    return Arrays.equals(dims, input.data.dims())
        ? input
        : view(tape, input, Strides.plain(input.data.dims()), Strides.plain(dims));
  }

  public static Tape.Value moveChannels(Tape tape, Op.MoveChannels op, Tape.Value input) {
    long[] dims = input.data.dims();
    long[] moved = op.shape(List.of(dims));
    return op.toEnd()
        ? view(tape, input, Strides.channelsLast(dims), Strides.plain(moved))
        : view(tape, input, Strides.plain(dims), Strides.channelsLast(moved));
  }

  /** Brings the input into one layout, and takes the same bytes for another. */
  static Tape.Value view(Tape tape, Tape.Value input, Format from, Format to) {
    return tape.record(
        new Memory(to, tape.assembler.inLayout(input.data, from).data()),
        input.needsGradient,
        gradient ->
            input.addGradient(new Memory(from, tape.assembler.inLayout(gradient, to).data())));
  }

  public static Tape.Value pad(Tape tape, Op.Pad op, Tape.Value input) {
    long[] padded = op.shape(List.of(input.data.dims()));
    long[] corner =
        Stream.concat(Stream.of(0, 0), op.before().stream()).mapToLong(size -> size).toArray();
    Memory result =
        tape.assembler.allocate(tape.assembler.like(input.data.layout(), padded[1], padded));
    return place(tape, List.of(input), List.of(corner), padded[1], tape.assembler.zero(result));
  }

  public static Tape.Value merge(Tape tape, List<Tape.Value> inputs) {
    long[] dims = Dims.with(inputs.get(0).data.dims(), 1, 0);
    List<long[]> corners = new ArrayList<>();
    long bits = 0;
    for (Tape.Value input : inputs) {
      corners.add(Dims.with(new long[dims.length], 1, dims[1]));
      dims[1] += input.data.dims()[1];
      bits |= input.data.dims()[1];
    }
    long divisor = Long.lowestOneBit(bits);
    Format layout = tape.assembler.like(inputs.get(0).data.layout(), divisor, dims);
    return place(tape, inputs, corners, divisor, tape.assembler.allocate(layout));
  }

  private static Tape.Value place(
      Tape tape,
      List<Tape.Value> inputs,
      List<long[]> corners,
      long channelDivisor,
      Memory result) {
    Assembler assembler = tape.assembler;
    for (int i = 0; i < inputs.size(); i++) {
      assembler.copy(
          inputs.get(i).data, assembler.part(result, inputs.get(i).data.dims(), corners.get(i)));
    }
    return tape.record(
        result,
        inputs.stream().anyMatch(input -> input.needsGradient),
        gradient -> {
          Memory whole = assembler.inLayout(gradient, result.layout());
          for (int i = 0; i < inputs.size(); i++) {
            long[] dims = inputs.get(i).data.dims();
            if (inputs.get(i).needsGradient) {
              Memory share =
                  assembler.allocate(assembler.like(result.layout(), channelDivisor, dims));
              inputs
                  .get(i)
                  .addGradient(assembler.copy(assembler.part(whole, dims, corners.get(i)), share));
            }
          }
        });
  }
}
