package org.iprox.translate.internal.onnx;

import java.util.List;
import java.util.function.ToLongFunction;
import org.iprox.plan.internal.UnsupportedException;

/**
 * One factor of a tensor's size: its samples, channels, steps, rows or columns. It keeps its
 * identity through transposing and reshaping. A size that the file leaves open is a large prime, so
 * that arithmetic on shapes can go on.
 */
final class Factor {
  final long size;
  final boolean known;

  Factor(long size, boolean known) {
    this.size = size;
    this.known = known;
  }

  /** An axis of this size. One of size 1 has no factor. */
  static List<Factor> axis(long size) {
    UnsupportedException.unless(
        size >= 1 && size < Integer.MAX_VALUE, "gives an axis of the size " + size);
    return size == 1 ? List.of() : List.of(new Factor(size, true));
  }

  static long size(List<Factor> axis) {
    return axis.stream().mapToLong(factor -> factor.size).reduce(1, Math::multiplyExact);
  }

  static boolean areKnown(List<Factor> axis) {
    return axis.stream().allMatch(factor -> factor.known);
  }

  static long knownSize(List<Factor> axis) {
    UnsupportedException.unless(
        areKnown(axis), "needs a size that the file leaves open, so give the input's shape");
    return size(axis);
  }

  static List<Factor> flat(List<List<Factor>> axes) {
    return axes.stream().flatMap(List::stream).toList();
  }

  /**
   * The sum of each factor's coordinate times its stride, for an index into these factors in
   * row-major order.
   */
  static long offset(List<Factor> order, long index, ToLongFunction<Factor> stride) {
    long offset = 0;
    long rest = index;
    for (int i = order.size() - 1; i >= 0; rest /= order.get(i--).size) {
      offset += rest % order.get(i).size * stride.applyAsLong(order.get(i));
    }
    return offset;
  }

  /** The distance between neighbours along this factor, in that order. */
  long strideIn(List<Factor> order) {
    return size(order.subList(order.indexOf(this) + 1, order.size()));
  }
}
