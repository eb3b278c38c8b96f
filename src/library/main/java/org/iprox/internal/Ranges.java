package org.iprox.internal;

import java.util.Arrays;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;

/**
 * Runs tasks that touch different numbers, in any order and perhaps at once. How work is cut never
 * depends on the threads.
 */
public interface Ranges {
  Ranges IN_TURN = (count, task) -> IntStream.range(0, count).forEach(task);

  /** The elements of one task: enough to be worth handing over. */
  int CHUNK = 1 << 15;

  /** Work on the elements from one index to before another. */
  interface Span {
    void run(int from, int to);
  }

  /** A sum over such elements. */
  interface Measure {
    double of(int from, int to);
  }

  /** Returns when all tasks are done. */
  void forEach(int count, IntConsumer task);

  default void over(int from, int to, Span span) {
    forEach(
        chunks(from, to),
        i -> span.run(from + i * CHUNK, (int) Math.min(to, from + (i + 1L) * CHUNK)));
  }

  /** Adds the chunks' results in their order, so that the sum repeats. */
  default double sum(int from, int to, Measure measure) {
    double[] sums = new double[chunks(from, to)];
    over(from, to, (first, end) -> sums[(first - from) / CHUNK] = measure.of(first, end));
    return Arrays.stream(sums).sum();
  }

  private static int chunks(int from, int to) {
    return (int) ((to - from + CHUNK - 1L) / CHUNK);
  }
}
