package org.iprox.translate.internal.onnx;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.PrimitiveIterator;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import onnx.Onnx.AttributeProto;
import onnx.Onnx.NodeProto;
import org.jspecify.annotations.Nullable;

/** A node with its attributes, and its inputs as far as they are constants. */
record Call(NodeProto node, long opset, Function<String, @Nullable Constant> constants) {
  String type() {
    return node.getOpType();
  }

  String name() {
    return (node.getName().isEmpty() ? String.join("", node.getOutputList()) : node.getName())
        .replaceFirst("^/", "");
  }

  int inputs() {
    return node.getInputCount();
  }

  String input(int index) {
    return index < inputs() ? node.getInput(index) : "";
  }

  boolean has(int index) {
    return !input(index).isEmpty();
  }

  boolean isConstant(int index) {
    return constants.apply(input(index)) != null;
  }

  Constant constant(int index) {
    Constant found = constants.apply(input(index));
    unless(
        found != null,
        "takes as its input "
            + (index + 1)
            + " what is computed from the model's input, and only a constant is read there");
    return requireNonNull(found);
  }

  Optional<AttributeProto> attribute(String name) {
    return node.getAttributeList().stream()
        .filter(attribute -> attribute.getName().equals(name))
        .findFirst();
  }

  int integer(String name, int usual) {
    return attribute(name).map(found -> Math.toIntExact(found.getI())).orElse(usual);
  }

  double number(String name, double usual) {
    return attribute(name).map(found -> (double) found.getF()).orElse(usual);
  }

  String text(String name, String usual) {
    return attribute(name).map(found -> found.getS().toStringUtf8()).orElse(usual);
  }

  /** An attribute's list, or what later opsets give as that input instead. */
  long[] list(String name, int input, long... usual) {
    return attribute(name)
        .map(found -> found.getIntsList().stream().mapToLong(value -> value).toArray())
        .orElseGet(() -> input >= 0 && has(input) ? constant(input).longs() : usual);
  }

  /** One or two for each spatial axis. */
  int[] sizes(String name, int count, int usual) {
    long[] list = list(name, -1, LongStream.generate(() -> usual).limit(count).toArray());
    unless(
        list.length == count
            && Arrays.stream(list).allMatch(size -> size >= Math.min(1, usual) && size < 1 << 16),
        "has the " + name + " " + Arrays.toString(list));
    return Arrays.stream(list).mapToInt(size -> (int) size).toArray();
  }

  private static int within(long given, int rank) {
    unless(given >= -rank && given < rank, "names the axis " + given + " of " + rank);
    return Math.floorMod(given, rank);
  }

  int axis(int usual, int rank) {
    return within(integer("axis", usual), rank);
  }

  List<Integer> axes(int input, int rank) {
    return Arrays.stream(list("axes", input)).mapToObj(axis -> within(axis, rank)).toList();
  }

  /** The sizes after a Reshape, Flatten, Squeeze or Unsqueeze. */
  long[] reshaped(long[] dims) {
    if (type().equals("Flatten")) {
      int axis = integer("axis", 1) == dims.length ? dims.length : axis(1, dims.length);
      return new long[] {
        Constant.count(Arrays.copyOf(dims, axis)),
        Constant.count(Arrays.copyOfRange(dims, axis, dims.length))
      };
    }
    if (type().equals("Squeeze")) {
      List<Integer> axes = axes(1, dims.length);
      return IntStream.range(0, dims.length)
          .filter(axis -> axes.isEmpty() ? dims[axis] != 1 : !axes.contains(axis))
          .mapToLong(axis -> dims[axis])
          .toArray();
    }
    if (type().equals("Unsqueeze")) {
      int rank = dims.length + list("axes", 1).length;
      List<Integer> axes = axes(1, rank);
      PrimitiveIterator.OfLong old = Arrays.stream(dims).iterator();
      return IntStream.range(0, rank)
          .mapToLong(axis -> axes.contains(axis) ? 1 : old.nextLong())
          .toArray();
    }
    long[] sizes = constant(1).longs();
    Arrays.setAll(
        sizes, axis -> sizes[axis] == 0 && integer("allowzero", 0) == 0 ? dims[axis] : sizes[axis]);
    long known = Math.abs(Constant.count(sizes));
    Arrays.setAll(
        sizes, axis -> sizes[axis] == -1 && known > 0 ? Constant.count(dims) / known : sizes[axis]);
    return sizes;
  }

  int[] permutation(int rank) {
    int[] order =
        Arrays.stream(
                list("perm", -1, LongStream.range(0, rank).map(axis -> rank - 1 - axis).toArray()))
            .mapToInt(axis -> within(axis, rank))
            .toArray();
    unless(
        order.length == rank && Arrays.stream(order).distinct().count() == rank,
        "has the permutation " + Arrays.toString(order));
    return order;
  }

  /** So many positions of an axis, a step apart. */
  record Range(int axis, long first, long count, long step) {}

  /** What a Split gives. */
  List<Range> parts(long[] dims) {
    int axis = axis(0, dims.length);
    int count = node.getOutputCount();
    long each = (dims[axis] + count - 1) / count;
    long[] sizes =
        list(
            "split",
            1,
            LongStream.range(0, count).map(i -> Math.min(each, dims[axis] - i * each)).toArray());
    return IntStream.range(0, count)
        .mapToObj(i -> new Range(axis, Arrays.stream(sizes, 0, i).sum(), sizes[i], 1))
        .toList();
  }

  /** What a Slice keeps. */
  List<Range> ranges(long[] dims) {
    long[] starts = list("starts", 1);
    long[] ends = list("ends", 2);
    long[] axes = list("axes", 3, LongStream.range(0, starts.length).toArray());
    long[] steps = list("steps", 4, LongStream.generate(() -> 1).limit(starts.length).toArray());
    List<Range> ranges = new ArrayList<>();
    for (int i = 0; i < starts.length; i++) {
      int axis = within(axes[i], dims.length);
      long size = dims[axis];
      long back = steps[i] < 0 ? 1 : 0;
      long first = Math.max(0, Math.min(size - back, starts[i] < 0 ? starts[i] + size : starts[i]));
      long end = Math.max(-back, Math.min(size - back, ends[i] < 0 ? ends[i] + size : ends[i]));
      ranges.add(
          new Range(axis, first, Math.max(0, -Math.floorDiv(first - end, steps[i])), steps[i]));
    }
    return ranges;
  }
}
