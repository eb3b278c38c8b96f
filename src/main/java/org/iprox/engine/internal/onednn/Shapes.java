package org.iprox.engine.internal.onednn;

import static org.iprox.internal.plan.UnsupportedException.unless;

import java.nio.FloatBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntFunction;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Dimensions;
import org.iprox.internal.plan.Op;

/** Assembles the operations that only move numbers. */
final class Shapes {
  private Shapes() {}

  static Tape.Value input(Tape tape, Op.Input op) {
    Pass pass = tape.pass;
    Memory memory =
        tape.assembler.allocate(Layouts.plain(pass.batch.features().get(op.index()).shape()));
    unless(memory.dims().length >= 2, "gets an array of rank 1");
    FloatBuffer target = memory.data().floats();
    tape.assembler.emit(
        () -> target.put(0, pass.batch.features().get(op.index()).values().floats()));
    return tape.constant(memory);
  }

  static Tape.Value require(Tape tape, Op.Require op, Tape.Value input) {
    unless(
        op.rank() == 0 || op.rank() == input.data.dims().length,
        "cannot take the shape " + Arrays.toString(input.data.dims()));
    unless(!op.unmasked() || !tape.isMasked(), "has a mask");
    return input;
  }

  /** As in DL4J, input that already has the wanted rank passes unchanged. */
  static Tape.Value reshape(Tape tape, Op.Reshape op, Tape.Value input) {
    long[] dims = input.data.dims();
    if (dims.length == (op.flatten() ? 2 : 4)) {
      return input;
    }
    long[] image = Dimensions.batch(dims[0], op.sample());
    long[] flat = {dims[0], image[1] * image[2] * image[3]};
    unless(
        Arrays.equals(dims, op.flatten() ? image : flat),
        "cannot take the shape " + Arrays.toString(dims));
    return reshape(tape, input, op.flatten() ? flat : image);
  }

  static Tape.Value reshape(Tape tape, Tape.Value input, long... dims) {
    return view(tape, input, Layouts.plain(input.data.dims()), Layouts.plain(dims));
  }

  static Tape.Value moveChannels(Tape tape, Op.MoveChannels op, Tape.Value input) {
    long[] dims = input.data.dims();
    if (dims.length == 2) {
      return input;
    }
    unless(dims.length <= 4, "cannot take the shape " + Arrays.toString(dims));
    long[] moved = Dimensions.moved(dims, op.toEnd());
    return op.toEnd()
        ? view(tape, input, Layouts.channelsLast(dims), Layouts.plain(moved))
        : view(tape, input, Layouts.plain(dims), Layouts.channelsLast(moved));
  }

  /** Brings the input into one layout, and takes the same bytes for another. */
  static Tape.Value view(
      Tape tape, Tape.Value input, dnnl_memory_desc_t from, dnnl_memory_desc_t to) {
    return tape.record(
        new Memory(to, tape.assembler.inLayout(input.data, from).data()),
        input.needsGradient,
        gradient ->
            input.addGradient(new Memory(from, tape.assembler.inLayout(gradient, to).data())));
  }

  static Tape.Value pad(Tape tape, Op.Pad op, Tape.Value input) {
    long[] dims = input.data.dims();
    unless(dims.length == op.before().size() + 2, "cannot take the shape " + Arrays.toString(dims));
    long[] padded = dims.clone();
    long[] corner = new long[dims.length];
    for (int axis = 2; axis < dims.length; axis++) {
      corner[axis] = op.before().get(axis - 2);
      padded[axis] += corner[axis] + op.after().get(axis - 2);
    }
    Memory result = tape.assembler.allocate(Layouts.like(input.data.layout(), dims[1], padded));
    tape.assembler.zero(result);
    return place(tape, List.of(input), List.of(corner), dims[1], result);
  }

  static Tape.Value merge(Tape tape, List<Tape.Value> inputs) {
    long[] dims = inputs.get(0).data.dims();
    List<long[]> corners = new ArrayList<>();
    long channels = 0;
    long bits = 0;
    for (Tape.Value input : inputs) {
      long[] own = input.data.dims();
      unless(
          own[0] == dims[0] && Arrays.equals(own, 2, own.length, dims, 2, dims.length),
          "merges arrays of different shapes");
      corners.add(new long[dims.length]);
      corners.get(corners.size() - 1)[1] = channels;
      channels += own[1];
      bits |= own[1];
    }
    dims[1] = channels;
    long divisor = Long.lowestOneBit(bits);
    return place(
        tape,
        inputs,
        corners,
        divisor,
        tape.assembler.allocate(Layouts.like(inputs.get(0).data.layout(), divisor, dims)));
  }

  private static Tape.Value place(
      Tape tape,
      List<Tape.Value> inputs,
      List<long[]> corners,
      long channelDivisor,
      Memory result) {
    IntFunction<dnnl_memory_desc_t> part =
        i -> Layouts.part(result.layout(), inputs.get(i).data.dims(), corners.get(i));
    for (int i = 0; i < inputs.size(); i++) {
      tape.assembler.copy(inputs.get(i).data, new Memory(part.apply(i), result.data()));
    }
    return tape.record(
        result,
        inputs.stream().anyMatch(input -> input.needsGradient),
        gradient -> {
          Arena.Block whole = tape.assembler.inLayout(gradient, result.layout()).data();
          for (int i = 0; i < inputs.size(); i++) {
            if (inputs.get(i).needsGradient) {
              inputs
                  .get(i)
                  .addGradient(
                      tape.assembler.copy(
                          new Memory(part.apply(i), whole),
                          tape.assembler.allocate(
                              Layouts.like(
                                  result.layout(), channelDivisor, inputs.get(i).data.dims()))));
            }
          }
        });
  }
}
