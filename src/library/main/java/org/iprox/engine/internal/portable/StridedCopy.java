package org.iprox.engine.internal.portable;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;

/**
 * Copies an array from one set of strides to another: in runs where both have them, and else in
 * strips that stay in the cache.
 */
final class StridedCopy implements Runnable {
  private static final int SHORTEST_RUN = 8;
  private static final int STRIP = 128;

  private final FloatSpan source;
  private final FloatSpan target;

  /** The outermost first. */
  private final Axis[] axes;

  private record Axis(int size, int from, int to) {}

  StridedCopy(Memory from, Memory to) {
    source = from.data();
    target = to.data();
    long[] dims = from.dims();
    long[] reads = ((Strides) from.layout()).strides();
    long[] writes = ((Strides) to.layout()).strides();
    List<Axis> merged = new ArrayList<>(List.of(new Axis(1, 1, 1)));
    for (Axis axis :
        IntStream.range(0, dims.length)
            .filter(i -> dims[i] > 1)
            .mapToObj(i -> new Axis((int) dims[i], (int) reads[i], (int) writes[i]))
            .sorted(Comparator.comparingInt(Axis::to))
            .toList()) {
      Axis inner = merged.get(0);
      if (inner.size == 1) {
        merged.set(0, axis);
      } else if (axis.from == inner.from * inner.size && axis.to == inner.to * inner.size) {
        merged.set(0, new Axis(inner.size * axis.size, inner.from, inner.to));
      } else {
        merged.add(0, axis);
      }
    }
    merged.add(0, new Axis(1, Integer.MAX_VALUE, 0));
    merged.subList(0, merged.size() - 1).sort(Comparator.comparingInt(axis -> -axis.from));
    axes = merged.toArray(Axis[]::new);
  }

  @Override
  public void run() {
    copy(0, 0, 0);
  }

  private void copy(int depth, int from, int to) {
    Axis axis = axes[depth];
    Axis inner = axes[axes.length - 1];
    if (depth < axes.length - 2) {
      for (int i = 0; i < axis.size; i++) {
        copy(depth + 1, from + i * axis.from, to + i * axis.to);
      }
    } else if (inner.from == 1 && inner.to == 1 && inner.size >= SHORTEST_RUN) {
      for (int i = 0; i < axis.size; i++) {
        target.put(to + i * axis.to, source, from + i * axis.from, inner.size);
      }
    } else {
      for (int first = 0; first < inner.size; first += STRIP) {
        for (int i = 0; i < axis.size; i++) {
          target.put(
              to + i * axis.to + first * inner.to,
              inner.to,
              source,
              from + i * axis.from + first * inner.from,
              inner.from,
              Math.min(STRIP, inner.size - first));
        }
      }
    }
  }
}
