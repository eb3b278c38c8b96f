package org.iprox.translate.internal.onnx;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.DoubleBinaryOperator;
import java.util.function.DoubleUnaryOperator;
import java.util.function.Function;
import java.util.function.IntUnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.UnsupportedException;

/**
 * Works out the nodes whose inputs are all constants, which is mostly an exporter's arithmetic on
 * shapes.
 */
final class Folding {
  private static final Set<Integer> REAL_TYPES = Set.of(1, 11);
  private static final Set<Integer> WHOLE_TYPES = Set.of(6, 7);
  private static final Map<String, DoubleBinaryOperator> BINARY =
      Map.of(
          "Add",
          Double::sum,
          "Sub",
          (a, b) -> a - b,
          "Mul",
          (a, b) -> a * b,
          "Div",
          (a, b) -> a / b,
          "Max",
          Math::max,
          "Min",
          Math::min,
          "Pow",
          Math::pow,
          "Mod",
          (a, b) -> a - b * Math.floor(a / b),
          "Equal",
          (a, b) -> a == b ? 1 : 0,
          "Less",
          (a, b) -> a < b ? 1 : 0);
  private static final Map<String, DoubleUnaryOperator> UNARY =
      Map.of(
          "Neg",
          a -> -a,
          "Abs",
          Math::abs,
          "Floor",
          Math::floor,
          "Ceil",
          Math::ceil,
          "Sqrt",
          Math::sqrt,
          "Reciprocal",
          a -> 1 / a);

  private Folding() {}

  static boolean knows(String type) {
    return BINARY.containsKey(type)
        || UNARY.containsKey(type)
        || Set.of("Constant", "ConstantOfShape", "Expand", "Shape", "Where").contains(type);
  }

  /** Whether a Cast is to whole numbers. */
  static boolean truncates(Call cast) {
    int type = cast.integer("to", 0);
    unless(
        REAL_TYPES.contains(type) || WHOLE_TYPES.contains(type),
        "casts to " + onnx.Onnx.TensorProto.DataType.forNumber(type));
    return WHOLE_TYPES.contains(type);
  }

  static Constant shape(Call call, long[] dims) {
    IntUnaryOperator clamped =
        axis -> Math.max(0, Math.min(dims.length, axis < 0 ? axis + dims.length : axis));
    int start = clamped.applyAsInt(call.integer("start", 0));
    return Constant.of(
        Arrays.copyOfRange(
            dims, start, Math.max(start, clamped.applyAsInt(call.integer("end", dims.length)))));
  }

  /** Gives the node's output of this name. */
  static Constant fold(Call call, String output, Function<onnx.Onnx.TensorProto, Constant> reader) {
    if (call.type().equals("Constant")) {
      return given(call, reader);
    }
    Constant first = call.constant(0);
    long[] dims = first.dims();
    return switch (call.type()) {
      case "Identity", "Dropout" -> first;
      case "Shape" -> shape(call, dims);
      case "Cast" ->
          truncates(call)
              ? new Constant(dims, true, i -> (double) (long) first.at(i))
              : new Constant(dims, false, first.elements());
      case "Reshape", "Flatten", "Squeeze", "Unsqueeze" -> first.reshaped(call.reshaped(dims));
      case "Expand" -> first.broadcast(call.constant(1).longs());
      case "ConstantOfShape" ->
          call.attribute("value")
              .map(value -> reader.apply(value.getT()))
              .orElseGet(() -> new Constant(new long[0], false, i -> 0))
              .reshaped()
              .broadcast(first.longs());
      case "Transpose" -> transposed(first, call.permutation(dims.length));
      case "Slice" ->
          call.ranges(dims).stream().reduce(first, Folding::sliced, (one, other) -> other);
      case "Split" ->
          sliced(first, call.parts(dims).get(call.node().getOutputList().indexOf(output)));
      case "MatMul", "Gemm" -> {
        unless(
            Arrays.stream(first.doubles()).allMatch(number -> number == 0)
                && call.integer("transA", 0) == 0
                && call.number("beta", 1) == 1,
            "multiplies two constants");
        long[] product =
            Dims.with(
                dims,
                dims.length - 1,
                call.constant(1).dims()[call.integer("transB", 0) == 0 ? 1 : 0]);
        yield (call.has(2) ? call.constant(2) : new Constant(new long[0], false, i -> 0))
            .broadcast(product);
      }
      case "Gather" -> gathered(first, call.axis(0, dims.length), call.constant(1));
      case "Concat" ->
          joined(
              IntStream.range(0, call.inputs()).mapToObj(call::constant).toList(),
              call.axis(0, dims.length));
      case "Where" -> {
        long[] all =
            first.broadcast(call.constant(1).dims()).broadcast(call.constant(2).dims()).dims();
        List<Constant> parts =
            IntStream.range(0, 3).mapToObj(i -> call.constant(i).broadcast(all)).toList();
        yield new Constant(
                all, parts.get(1).whole(), i -> parts.get(parts.get(0).at(i) != 0 ? 1 : 2).at(i))
            .listed();
      }
      default -> computed(call, first);
    };
  }

  private static Constant given(Call call, Function<onnx.Onnx.TensorProto, Constant> reader) {
    onnx.Onnx.AttributeProto value = call.node().getAttribute(0);
    return switch (value.getName()) {
      case "value" -> reader.apply(value.getT());
      case "value_int" -> Constant.of(value.getI()).reshaped();
      case "value_ints" -> Constant.of(call.list("value_ints", -1));
      case "value_float" -> new Constant(new long[0], false, i -> value.getF());
      case "value_floats" ->
          new Constant(new long[] {value.getFloatsCount()}, false, i -> value.getFloats((int) i));
      default -> throw new UnsupportedException("has the attribute " + value.getName());
    };
  }

  private static Constant computed(Call call, Constant first) {
    DoubleUnaryOperator unary = UNARY.get(call.type());
    if (unary != null) {
      return new Constant(first.dims(), first.whole(), i -> unary.applyAsDouble(first.at(i)))
          .listed();
    }
    DoubleBinaryOperator binary = BINARY.get(call.type());
    unless(
        binary != null && call.inputs() == 2 && call.integer("fmod", 0) == 0,
        "has only constants for its inputs, and is not worked out for those");
    Constant left = first.broadcast(call.constant(1).dims());
    Constant right = call.constant(1).broadcast(first.dims());
    return new Constant(
            left.dims(),
            first.whole(),
            i -> {
              double result = requireNonNull(binary).applyAsDouble(left.at(i), right.at(i));
              return first.whole() ? (double) (long) result : result;
            })
        .listed();
  }

  private static Constant transposed(Constant whole, int[] order) {
    return whole.moved(
        Arrays.stream(order).mapToLong(axis -> whole.dims()[axis]).toArray(),
        place -> {
          long[] from = new long[order.length];
          IntStream.range(0, order.length).forEach(axis -> from[order[axis]] = place[axis]);
          return from;
        });
  }

  private static Constant sliced(Constant whole, Call.Range range) {
    return whole.moved(
        Dims.with(whole.dims(), range.axis(), range.count()),
        place ->
            Dims.with(place, range.axis(), range.first() + place[range.axis()] * range.step()));
  }

  private static Constant gathered(Constant whole, int axis, Constant indices) {
    long[] dims = whole.dims();
    long[] picked =
        Arrays.stream(indices.longs())
            .map(index -> index < 0 ? index + dims[axis] : index)
            .toArray();
    return whole
        .moved(
            Dims.with(dims, axis, picked.length),
            place -> Dims.with(place, axis, picked[(int) place[axis]]))
        .reshaped(
            Stream.of(
                    Arrays.copyOf(dims, axis),
                    indices.dims(),
                    Arrays.copyOfRange(dims, axis + 1, dims.length))
                .flatMapToLong(Arrays::stream)
                .toArray());
  }

  private static Constant joined(List<Constant> parts, int axis) {
    long[] dims =
        Dims.with(
            parts.get(0).dims(), axis, parts.stream().mapToLong(part -> part.dims()[axis]).sum());
    unless(
        parts.stream()
            .allMatch(part -> Arrays.equals(Dims.with(part.dims(), axis, dims[axis]), dims)),
        "joins shapes that differ");
    long inner = Constant.count(Arrays.copyOfRange(dims, axis + 1, dims.length));
    return new Constant(
        dims,
        parts.get(0).whole(),
        i -> {
          long within = i % (dims[axis] * inner);
          int part = 0;
          while (within >= parts.get(part).dims()[axis] * inner) {
            within -= parts.get(part++).dims()[axis] * inner;
          }
          return parts
              .get(part)
              .at(i / (dims[axis] * inner) * parts.get(part).dims()[axis] * inner + within);
        });
  }
}
