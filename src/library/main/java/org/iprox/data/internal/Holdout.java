package org.iprox.data.internal;

import java.util.Arrays;
import java.util.BitSet;
import org.iprox.internal.Seeds;

/** Chooses samples to hold out: the same share of each class. */
public final class Holdout {
  private Holdout() {}

  /** A class of one sample keeps it. */
  public static BitSet choose(int[] labels, double share, long seed) {
    int[] left = new int[Arrays.stream(labels).max().orElse(0) + 1];
    Arrays.stream(labels).forEach(label -> left[label]++);
    Arrays.setAll(
        left, label -> left[label] < 2 ? 0 : (int) Math.max(1, Math.round(left[label] * share)));
    BitSet held = new BitSet();
    for (int index : Seeds.permutation(labels.length, seed)) {
      held.set(index, left[labels[index]]-- > 0);
    }
    return held;
  }
}
