package org.iprox.server.internal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import org.iprox.internal.Vec;
import org.iprox.step.internal.Penalty;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.learning.config.AdaMax;
import org.nd4j.linalg.learning.config.IUpdater;

/**
 * The rows of a table that a step would change even without a gradient. A row rests if its
 * displacement and its moments are zero, and no penalty pulls at it.
 */
final class MovingRows {
  /** After so many steps over the whole table, it looks again whether few rows move. */
  private static final int PATIENCE = 64;

  private final List<float[]> signs;
  private boolean @Nullable [] moving;
  private int[] last = {};
  private int stepsUntilScan;

  /** A row moves while it is not zero in one of these. */
  private MovingRows(List<Vec> signs) {
    this.signs = signs.stream().map(Vec::floats).toList();
  }

  /** Null where every row may move at every step. */
  static @Nullable MovingRows of(Part part, Vec x, Vec displacement, List<Vec> moments) {
    IUpdater updater = part.updater().get();
    Penalty penalty = part.segment().penalty();
    if (x.wide()
        || !part.terms().isEmpty()
        || updater instanceof AdaMax
        || (penalty != null && !penalty.isL1())) {
      return null;
    }
    List<Vec> signs = new ArrayList<>(List.of(displacement));
    // AdaGrad's sum of squares neither decays nor moves anything.
    signs.addAll(
        moments.subList(
            0,
            updater instanceof org.nd4j.linalg.learning.config.AdaGrad
                ? 0
                : (int) updater.stateSize(1)));
    if (penalty != null) {
      signs.add(x);
    }
    return new MovingRows(signs);
  }

  /**
   * The rows that this step has to visit, or null for all. It must {@link #review} each of their
   * places afterwards.
   */
  @Nullable Rows visited(List<Rows> touched) {
    boolean[] known = moving;
    moving = null;
    if (touched.isEmpty() || (known == null && stepsUntilScan-- > 0)) {
      return null;
    }
    Rows table = touched.get(0);
    BitSet rows = known == null ? scan(table) : new BitSet();
    for (int i = 0; known != null && i < known.length; i++) {
      if (known[i]) {
        rows.set(last[i]);
      }
    }
    touched.forEach(part -> Arrays.stream(part.indices()).forEach(rows::set));
    stepsUntilScan = PATIENCE;
    if (!Rows.areFew(rows.cardinality(), table.height())) {
      return null;
    }
    Rows visited = table.with(rows);
    last = visited.indices();
    moving = new boolean[last.length];
    return visited;
  }

  /**
   * Looks at some of the visited rows in the column that begins at {@code top}. Several threads may
   * do so at once.
   */
  void review(int top, int first, int count) {
    boolean[] flags = requireNonNull(moving);
    for (float[] sign : signs) {
      for (int i = first; i < first + count; i++) {
        if (!flags[i] && sign[top + last[i]] != 0) {
          flags[i] = true;
        }
      }
    }
  }

  private BitSet scan(Rows table) {
    BitSet rows = new BitSet();
    for (int top = table.offset();
        top < table.end() && Rows.areFew(rows.cardinality(), table.height());
        top += table.height()) {
      for (float[] sign : signs) {
        for (int row = 0; row < table.height(); row++) {
          if (sign[top + row] != 0) {
            rows.set(row);
          }
        }
      }
    }
    return rows;
  }
}
