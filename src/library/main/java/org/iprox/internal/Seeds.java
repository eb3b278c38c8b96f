package org.iprox.internal;

import java.util.SplittableRandom;

/**
 * Derives every random stream from the run's seed and a count, so a checkpoint needs no generator's
 * state.
 */
public final class Seeds {
  private Seeds() {}

  public static long derive(long seed, long count) {
    return new SplittableRandom(new SplittableRandom(seed).nextLong() + count).nextLong();
  }

  /** Returns 0 to size − 1 in random order. */
  public static int[] permutation(int size, long seed) {
    SplittableRandom random = new SplittableRandom(seed);
    int[] order = new int[size];
    for (int i = 0; i < size; i++) {
      int other = random.nextInt(i + 1);
      order[i] = order[other];
      order[other] = i;
    }
    return order;
  }
}
