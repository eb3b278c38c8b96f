package org.iprox.translate.internal.onnx;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.List;
import java.util.function.BiFunction;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.graph.MergeVertex;
import org.deeplearning4j.nn.conf.graph.SubsetVertex;
import org.deeplearning4j.nn.conf.graph.rnn.LastTimeStepVertex;
import org.deeplearning4j.nn.conf.graph.rnn.ReverseTimeSeriesVertex;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping1D;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping2D;

/** Reads the nodes that only move numbers. */
record ShapeReader(Draft draft) {
  Operand transpose(Call call, Operand value) {
    return value.seenAs(
        Arrays.stream(call.permutation(value.rank())).mapToObj(value.axes()::get).toList());
  }

  /**
   * It deals the factors out to the new axes. Only where one has to be split do the numbers move.
   */
  Operand reshape(Call call, Operand value) {
    long[] sizes = call.reshaped(value.dims());
    unless(
        Constant.count(sizes) == Constant.count(value.dims())
            && Arrays.stream(sizes).allMatch(size -> size > 0),
        "cannot make " + Arrays.toString(sizes) + " of " + Arrays.toString(value.dims()));
    Deque<Factor> left = new ArrayDeque<>(Factor.flat(value.axes()));
    List<List<Factor>> axes = new ArrayList<>();
    for (long size : sizes) {
      List<Factor> axis = new ArrayList<>();
      // A batch of one sample takes the first axis that it can.
      while (!left.isEmpty()
          && (Factor.size(axis) < size || (axis.isEmpty() && left.element().size == 1))) {
        axis.add(left.remove());
      }
      if (Factor.size(axis) != size) {
        return split(value, sizes);
      }
      axes.add(List.copyOf(axis));
    }
    unless(left.isEmpty(), "drops the axis of the samples");
    return value.seenAs(axes);
  }

  private Operand split(Operand value, long[] sizes) {
    List<Factor> order = Factor.flat(value.axes());
    unless(
        order.subList(0, 1).equals(value.samples()) && sizes[0] == order.get(0).size,
        "mixes the samples of a batch");
    Operand flat =
        Factor.flat(value.stored()).equals(order)
            ? value
            : draft.arranged(value, List.of(value.samples(), order.subList(1, order.size())));
    List<List<Factor>> axes =
        Stream.concat(
                Stream.of(value.samples()), Arrays.stream(sizes).skip(1).mapToObj(Factor::axis))
            .toList();
    return draft
        .reshaped(
            flat,
            axes.size() <= 4
                ? axes
                : List.of(value.samples(), Factor.flat(axes.subList(1, axes.size()))))
        .seenAs(axes);
  }

  Operand slice(Call call, Operand value) {
    return call.ranges(value.dims()).stream().reduce(value, this::part, (one, other) -> other);
  }

  Operand gather(Call call, Operand value) {
    int axis = call.axis(0, value.rank());
    Constant indices = call.constant(1);
    long[] picked =
        Arrays.stream(indices.longs())
            .map(index -> index < 0 ? index + value.dims()[axis] : index)
            .toArray();
    unless(
        indices.dims().length <= 1
            && picked.length > 0
            && Arrays.equals(
                picked, LongStream.range(picked[0], picked[0] + picked.length).toArray()),
        "picks other positions than one range");
    Operand part = part(value, new Call.Range(axis, picked[0], picked.length, 1));
    List<List<Factor>> axes = new ArrayList<>(part.axes());
    if (indices.dims().length == 0) {
      unless(axes.remove(axis).isEmpty(), "picks from the samples of a batch");
    }
    return part.seenAs(axes);
  }

  List<Operand> split(Call call, Operand value) {
    return call.parts(value.dims()).stream().map(range -> part(value, range)).toList();
  }

  Operand part(Operand value, Call.Range range) {
    List<Factor> axis = value.axes().get(range.axis());
    long size = Factor.size(axis);
    if (range.step() == -1 && range.count() == size && size > 1 && !axis.equals(value.samples())) {
      Operand steps =
          draft.arranged(
              value,
              List.of(value.samples(), value.factors(factor -> !axis.contains(factor)), axis));
      return steps.from(reversed(steps.vertex()));
    }
    long rest = size - range.first() - range.count();
    unless(
        range.count() > 0
            && range.first() >= 0
            && rest >= 0
            && (range.step() == 1 || range.count() == 1),
        "takes a range that is empty, too long or has a step");
    if (range.count() == size) {
      return value;
    }
    unless(Collections.disjoint(axis, value.samples()), "picks from the samples of a batch");
    int place = value.stored().indexOf(axis);
    int rank = value.stored().size();
    if (place == 2 && rank == 3 && range.count() == 1 && rest == 0) {
      return new Operand(
          lastStep(value.vertex()),
          value.stored().subList(0, 2),
          Operand.with(value.axes(), range.axis(), List.of()));
    }
    if (place == 2 && rank == 3 && range.count() == 1 && range.first() == 0) {
      return new Operand(
          lastStep(reversed(value.vertex())),
          value.stored().subList(0, 2),
          Operand.with(value.axes(), range.axis(), List.of()));
    }
    // Of an open size, only a margin can be cut.
    List<Factor> kept =
        Factor.areKnown(axis) || range.count() < size / 2
            ? Factor.axis(range.count() + Factor.knownSize(axis) - size)
            : draft.openAxis();
    List<List<Factor>> axes = Operand.with(value.axes(), range.axis(), kept);
    if (place >= 2) {
      int[] sides = new int[2 * rank - 4];
      sides[2 * place - 4] = (int) range.first();
      sides[2 * place - 3] = (int) rest;
      return new Operand(
          draft.add(rank == 3 ? new Cropping1D(sides) : new Cropping2D(sides), value.vertex()),
          Operand.with(value.stored(), place, kept),
          axes);
    }
    Operand whole =
        Collections.indexOfSubList(value.stored().get(1), axis) == 0
            ? value
            : draft.arranged(
                value,
                List.of(
                    value.samples(),
                    Factor.flat(List.of(axis, value.factors(factor -> !axis.contains(factor))))));
    List<Factor> channels = whole.stored().get(1);
    long inner = Factor.knownSize(channels) / size;
    return new Operand(
        draft.add(
            new SubsetVertex((int) (range.first() * inner), (int) ((size - rest) * inner - 1)),
            whole.vertex()),
        Operand.with(
            whole.stored(),
            1,
            Factor.flat(List.of(kept, channels.subList(axis.size(), channels.size())))),
        axes);
  }

  String lastStep(String steps) {
    return draft.add(new LastTimeStepVertex(draft.firstInput()), steps);
  }

  String reversed(String steps) {
    return draft.add(new ReverseTimeSeriesVertex(), steps);
  }

  Operand concat(Call call, List<Operand> values) {
    Operand first = values.get(0);
    int axis = call.axis(1, first.rank());
    int samples = first.axes().indexOf(first.samples());
    unless(samples >= 0 && samples != axis, "mixes the samples of a batch");
    List<Integer> others =
        IntStream.range(0, first.rank())
            .filter(each -> each != axis && each != samples)
            .boxed()
            .toList();
    boolean rows = values.stream().allMatch(value -> value.stored().size() == 2);
    BiFunction<List<Factor>, Operand, List<List<Factor>>> layout =
        (joined, value) -> {
          List<List<Factor>> sample =
              Stream.concat(Stream.of(joined), others.stream().map(value.axes()::get)).toList();
          return Stream.concat(
                  Stream.of(value.axes().get(samples)),
                  rows ? Stream.of(Factor.flat(sample)) : sample.stream())
              .toList();
        };
    for (Operand value : values) {
      unless(
          value.rank() == first.rank()
              && others.stream()
                  .allMatch(
                      each ->
                          ArithmeticReader.agree(value.axes().get(each), first.axes().get(each))),
          "joins shapes that differ");
    }
    List<Factor> joined =
        Factor.axis(
            values.stream().mapToLong(value -> Factor.knownSize(value.axes().get(axis))).sum());
    String[] sources =
        values.stream()
            .map(
                value ->
                    draft.arranged(value, layout.apply(value.axes().get(axis), value)).vertex())
            .toArray(String[]::new);
    return new Operand(
        sources.length == 1 ? sources[0] : draft.add(new MergeVertex(), sources),
        layout.apply(joined, first),
        Operand.with(first.axes(), axis, joined));
  }
}
