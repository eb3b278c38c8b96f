package org.iprox.plan.internal;

import java.io.Serializable;
import java.util.List;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;

/**
 * The parameters that belong to each unit of a group, in one array. Unit j's begin at offset +
 * j·perUnit, and from there run along each axis for its count, by its stride.
 */
public record Slice(int offset, int perUnit, List<Integer> counts, List<Integer> strides)
    implements Serializable {
  static Slice of(long offset, long perUnit, long... countsAndStrides) {
    return new Slice(
        (int) offset,
        (int) perUnit,
        everyOther(countsAndStrides, 0),
        everyOther(countsAndStrides, 1));
  }

  private static List<Integer> everyOther(long[] values, int first) {
    return IntStream.range(0, values.length / 2)
        .mapToObj(i -> (int) values[2 * i + first])
        .toList();
  }

  public void forEach(int unit, IntConsumer action) {
    visit(0, offset + unit * perUnit, action);
  }

  private void visit(int axis, int first, IntConsumer action) {
    int stride = strides.get(axis);
    boolean last = axis == counts.size() - 1;
    for (int i = 0, count = counts.get(axis); i < count; i++) {
      if (last) {
        action.accept(first + i * stride);
      } else {
        visit(axis + 1, first + i * stride, action);
      }
    }
  }
}
