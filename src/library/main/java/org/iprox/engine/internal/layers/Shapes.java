package org.iprox.engine.internal.layers;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntUnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Format;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.RunState;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.kernel.internal.Loops;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.ShapeOp;

/** Assembles the operations that only move numbers. */
public final class Shapes {
  private Shapes() {}

  public static Tape.Value input(Tape tape, Op.Input op) {
    RunState state = tape.state;
    long[] dims = state.batch.features().get(op.index()).shape();
    Memory memory =
        tape.assembler.allocate(
            Strides.plain(Dims.require(dims.length >= 2 && dims.length <= 6, dims)));
    tape.assembler.emit(
        () -> memory.data().put(0, state.batch.features().get(op.index()).values().floats()));
    return tape.given(memory, op.index());
  }

  /** Its readers take the rows from the batch, so it has a shape and no memory. */
  public static Tape.Value sparseInput(Tape tape, int index) {
    return tape.given(
        new Memory(
            Strides.plain(tape.state.batch.features().get(index).shape()),
            new FloatSpan.Region().block()),
        index);
  }

  public static Tape.Value reshape(Tape tape, Tape.Value input, long... dims) {
    return Arrays.equals(dims, input.data.dims())
        ? input
        : view(tape, input, Strides.plain(input.data.dims()), Strides.plain(dims));
  }

  public static Tape.Value moveChannels(Tape tape, ShapeOp.MoveChannels op, Tape.Value input) {
    long[] dims = input.data.dims();
    long[] moved = op.shape(List.of(dims));
    return op.toEnd()
        ? view(tape, input, Strides.channelsLast(dims), Strides.plain(moved))
        : view(tape, input, Strides.plain(dims), Strides.channelsLast(moved));
  }

  public static Tape.Value permute(Tape tape, ShapeOp.Permute op, Tape.Value input) {
    long[] dims = input.data.dims();
    return view(
        tape,
        input,
        Strides.ordered(dims, op.order(dims.length)),
        Strides.plain(op.shape(List.of(dims))));
  }

  public static Tape.Value foldSteps(Tape tape, Tape.Value input) {
    long[] dims = input.data.dims();
    return dims.length == 2
        ? input
        : view(
            tape, input, Strides.ordered(dims, 2, 0, 1), Strides.plain(dims[0] * dims[2], dims[1]));
  }

  public static Tape.Value unfoldSteps(Tape tape, Tape.Value input) {
    long[] rows = input.data.dims();
    long samples = tape.state.batch.features().get(0).rows();
    long[] dims = {samples, Dims.require(rows[0] % samples == 0, rows)[1], rows[0] / samples};
    Tape.Value steps = view(tape, input, Strides.plain(rows), Strides.ordered(dims, 2, 0, 1));
    return view(tape, steps, Strides.channelsLast(dims), Strides.channelsLast(dims));
  }

  /** Crops and pads the input, so that the window needs neither. */
  public static Tape.Value fitted(Tape tape, Geometry window, Tape.Value input) {
    Tape.Value rest = input;
    for (int axis = 0; axis < window.before.length; axis++) {
      rest =
          window.before[axis] < 0
              ? crop(tape, new ShapeOp.Crop(axis + 2, (int) -window.before[axis], 0), rest)
              : rest;
    }
    return pad(
        tape,
        new ShapeOp.Pad(
            Arrays.stream(window.before).mapToObj(side -> (int) Math.max(0, side)).toList(),
            Arrays.stream(window.after).mapToObj(Math::toIntExact).toList()),
        rest);
  }

  /** Repeats the axes of size 1 to these sizes. */
  public static Tape.Value broadcast(Tape tape, Tape.Value input, long[] dims) {
    long[] own = dims.clone();
    Arrays.setAll(own, axis -> axis < input.data.dims().length ? input.data.dims()[axis] : 1);
    Tape.Value value = reshape(tape, input, own);
    if (Dims.positions(own) < Dims.positions(dims)) {
      int width = (int) dims[dims.length - 1];
      int ownWidth = (int) own[own.length - 1];
      int ownRows = (int) Dims.positions(own) / ownWidth;
      value =
          repeat(
              tape,
              value,
              Dims.with(dims, 1, own[1]),
              at -> at / width % ownRows * ownWidth + at % width % ownWidth);
    }
    if (own[1] == dims[1]) {
      return value;
    }
    long[] line = {dims[0], 1, Dims.positions(dims) * dims[1]};
    return view(
        tape,
        repeat(
            tape,
            reshape(tape, value, dims[0], 1, Dims.positions(dims)),
            line,
            at -> at / (int) dims[1]),
        Strides.plain(line),
        Strides.channelsLast(dims));
  }

  /** Brings the input into one layout, and takes the same bytes for another. */
  static Tape.Value view(Tape tape, Tape.Value input, Format from, Format to) {
    return tape.record(
        new Memory(to, tape.assembler.inLayout(input.data, from).data()),
        input.needsGradient,
        gradient ->
            input.addGradient(new Memory(from, tape.assembler.inLayout(gradient, to).data())));
  }

  public static Tape.Value pad(Tape tape, ShapeOp.Pad op, Tape.Value input) {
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

  public static Tape.Value upsample(Tape tape, ShapeOp.Upsample op, Tape.Value input) {
    long[] dims = input.data.dims();
    long[] larger = op.shape(List.of(dims));
    int last = dims.length - 1;
    int width = (int) larger[last];
    return repeat(
        tape,
        input,
        larger,
        at ->
            at / width / op.factors().get(0) * (int) dims[last]
                + at % width / op.factors().get(last - 2));
  }

  /** Each position of the result is a copy of the input's position that {@code origin} names. */
  public static Tape.Value repeat(
      Tape tape, Tape.Value input, long[] larger, IntUnaryOperator origin) {
    long[] dims = input.data.dims();
    int channels = (int) dims[1];
    int positions = (int) Dims.positions(dims);
    int[] origins = IntStream.range(0, (int) Dims.positions(larger)).map(origin).toArray();
    int rows = (int) dims[0] * origins.length;
    IntUnaryOperator start =
        row -> (row / origins.length * positions + origins[row % origins.length]) * channels;
    FloatSpan source = tape.assembler.rows(input.data);
    Memory result = tape.assembler.allocateRows(larger);
    tape.assembler.emit(
        () -> {
          for (int row = 0; row < rows; row++) {
            result.data().put(row * channels, source, start.applyAsInt(row), channels);
          }
        });
    return tape.record(
        result,
        input.needsGradient,
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          Memory spread = tape.assembler.zero(tape.assembler.allocateRows(dims));
          float[] sum = new float[channels];
          float[] share = new float[channels];
          tape.assembler.emit(
              () -> {
                for (int row = 0; row < rows; row++) {
                  int at = start.applyAsInt(row);
                  spread.data().get(at, sum);
                  delta.get(row * channels, share);
                  Loops.add(sum, share, channels);
                  spread.data().put(at, sum);
                }
              });
          input.addGradient(spread);
        });
  }

  public static Tape.Value crop(Tape tape, ShapeOp.Crop op, Tape.Value input) {
    Assembler assembler = tape.assembler;
    long[] dims = input.data.dims();
    long[] kept = op.shape(List.of(dims));
    long[] corner = Dims.with(new long[dims.length], op.axis(), op.first());
    Memory whole = assembler.inLayout(input.data, Strides.channelsLast(dims));
    return tape.record(
        assembler.copy(assembler.part(whole, kept, corner), assembler.allocateRows(kept)),
        input.needsGradient,
        gradient -> {
          Memory spread = assembler.zero(assembler.allocateRows(dims));
          assembler.copy(gradient, assembler.part(spread, kept, corner));
          input.addGradient(spread);
        });
  }
}
