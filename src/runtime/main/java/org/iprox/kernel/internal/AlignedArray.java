package org.iprox.kernel.internal;

import java.util.function.IntToLongFunction;

/**
 * An array with a place at which a cache line begins. Java does not tell where that is, and a
 * collection may move the array, so stores are timed at each place from time to time. A wrong guess
 * costs speed, and changes no result.
 */
final class AlignedArray {
  static final int LINE = 16;
  private static final int PROBED = 2048;
  private static final long LIFE_NANOS = 20_000_000;

  /** With fewer numbers, looking at the clock costs more than it can save. */
  private static final int WORTH_A_LOOK = 1024;

  float[] data = {};
  private int start;
  private long timed;

  /** Makes room for so many numbers, and returns where they begin. */
  int reserve(int length, LaneLoops loops) {
    boolean grows = data.length < LINE + Math.max(PROBED, length);
    data = grows ? new float[Math.addExact(LINE, Math.max(PROBED, length))] : data;
    if (grows || (length >= WORTH_A_LOOK && System.nanoTime() - timed > LIFE_NANOS)) {
      start =
          fastest(
              place -> {
                long before = System.nanoTime();
                loops.fill(0, data, place, PROBED);
                loops.fill(0, data, place, PROBED);
                return System.nanoTime() - before;
              });
      timed = System.nanoTime();
    }
    return start;
  }

  /** Objects lie at multiples of 8 bytes. The best of a few rounds passes over interruptions. */
  static int fastest(IntToLongFunction nanos) {
    int best = 0;
    long least = Long.MAX_VALUE;
    for (int trial = 0; trial < 3 * LINE; trial += 2) {
      long time = nanos.applyAsLong(trial % LINE);
      best = time < least ? trial % LINE : best;
      least = Math.min(least, time);
    }
    return best;
  }
}
