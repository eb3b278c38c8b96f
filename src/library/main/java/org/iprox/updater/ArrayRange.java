package org.iprox.updater;

import static java.util.Objects.requireNonNull;

import org.iprox.internal.HostArray;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.indexing.NDArrayIndex;

/**
 * Some elements of one of ND4J's arrays, which are read and written straight in its memory where
 * its type and layout allow, and else through a copy.
 */
final class ArrayRange {
  private final INDArray array;
  private final long from;
  private final char order;
  private final @Nullable HostArray memory;
  private final @Nullable Vec copy;

  /** The elements count in this order. ND4J takes longer to make a view than a small step does. */
  ArrayRange(INDArray whole, long from, long to, char order, boolean wide) {
    boolean direct = isDirect(whole, order) && (whole.dataType() == DataType.DOUBLE) == wide;
    this.array =
        direct || to - from == whole.length() ? whole : whole.get(NDArrayIndex.interval(from, to));
    this.from = from;
    this.order = order;
    memory = direct ? new HostArray(whole) : null;
    copy = direct ? null : Vec.zeros(Math.toIntExact(to - from), wide);
    if (copy != null) {
      HostArray.read(array, order, copy);
    }
  }

  static boolean isDirect(INDArray array, char order) {
    return HostArray.reachable(array) && HostArray.dense(array, order);
  }

  void read(int first, Vec into, int at, int count) {
    if (memory != null) {
      memory.transfer(from + first, into, at, count, false);
    } else {
      into.assign(at, requireNonNull(copy), first, count);
    }
  }

  /** The array has the numbers once its last has been written. */
  void write(int first, Vec values, int at, int count) {
    if (memory != null) {
      memory.transfer(from + first, values, at, count, true);
      return;
    }
    requireNonNull(copy).assign(first, values, at, count);
    if (first + count == copy.length()) {
      HostArray.write(copy, array, order);
    }
  }
}
