package org.iprox.translate.internal.onnx;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Arrays;
import java.util.Objects;
import java.util.function.LongToDoubleFunction;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/**
 * A tensor that does not depend on the input's numbers. Its elements are read when they are asked
 * for, in row-major order.
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared.
record Constant(long[] dims, boolean whole, LongToDoubleFunction elements) {
  private static final long MOST_LISTED = 1 << 26;

  Constant {
    unless(
        dims.length <= 8
            && Arrays.stream(dims).allMatch(size -> size >= 0)
            && Arrays.stream(dims).asDoubleStream().reduce(1, (one, other) -> one * other) < 0x1p53,
        "has the absurd shape " + Arrays.toString(dims));
  }

  static Constant of(long... list) {
    return new Constant(new long[] {list.length}, true, i -> (double) list[(int) i]);
  }

  static long count(long... dims) {
    return Arrays.stream(dims).reduce(1, Math::multiplyExact);
  }

  long count() {
    return count(dims);
  }

  double at(long index) {
    return elements.applyAsDouble(Objects.checkIndex(index, count()));
  }

  double scalar() {
    unless(count() == 1, "takes one number, but gets the shape " + Arrays.toString(dims));
    return at(0);
  }

  double[] doubles() {
    unless(
        count() <= MOST_LISTED,
        "computes with a constant of the absurd shape " + Arrays.toString(dims));
    return LongStream.range(0, count()).mapToDouble(elements).toArray();
  }

  long[] longs() {
    return Arrays.stream(doubles()).mapToLong(value -> (long) value).toArray();
  }

  Constant reshaped(long... other) {
    unless(
        count(other) == count(),
        "cannot make " + Arrays.toString(other) + " of " + Arrays.toString(dims));
    return new Constant(other, whole, elements);
  }

  /** The same with its elements worked out once. */
  Constant listed() {
    double[] all = doubles();
    return new Constant(dims, whole, i -> all[(int) i]);
  }

  /** Each element is the one here whose coordinates {@code origin} makes of its own. */
  Constant moved(long[] other, UnaryOperator<long[]> origin) {
    return new Constant(
        other,
        whole,
        i -> {
          long[] from = origin.apply(coordinates(i, other));
          long index = 0;
          for (int axis = 0; axis < dims.length; axis++) {
            index = index * dims[axis] + Objects.checkIndex(from[axis], dims[axis]);
          }
          return elements.applyAsDouble(index);
        });
  }

  static long[] coordinates(long index, long[] dims) {
    long[] place = new long[dims.length];
    long rest = index;
    for (int axis = dims.length - 1; axis >= 0; rest /= dims[axis--]) {
      place[axis] = rest % dims[axis];
    }
    return place;
  }

  /** Repeats its axes of size 1, as NumPy does. */
  Constant broadcast(long... other) {
    long[] both = new long[Math.max(dims.length, other.length)];
    for (int back = 1; back <= both.length; back++) {
      long own = back <= dims.length ? dims[dims.length - back] : 1;
      long wanted = back <= other.length ? other[other.length - back] : 1;
      unless(
          own == wanted || own == 1 || wanted == 1,
          "cannot broadcast " + Arrays.toString(dims) + " to " + Arrays.toString(other));
      both[both.length - back] = own == 1 ? wanted : own;
    }
    return moved(
        both,
        place ->
            IntStream.range(0, dims.length)
                .mapToLong(axis -> dims[axis] == 1 ? 0 : place[axis + both.length - dims.length])
                .toArray());
  }
}
