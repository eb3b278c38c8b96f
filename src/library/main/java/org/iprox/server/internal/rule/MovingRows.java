package org.iprox.server.internal.rule;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.server.internal.gradient.Batcher;
import org.iprox.server.internal.gradient.GradientSum;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.step.internal.Census;
import org.iprox.step.internal.Chain;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.Piece;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.learning.config.AdaMax;
import org.nd4j.linalg.learning.config.IUpdater;

/**
 * The rows of a table that a step would change even without a gradient. A row rests if its
 * displacement and its moments are zero, and no penalty pulls at it.
 *
 * <p>In the table such rows lie scattered over nearly all cache lines. So they are stepped in
 * copies that lie side by side, and written back only when somebody reads them.
 */
final class MovingRows {
  /** After so many steps over the whole table, it looks again whether few rows move. */
  private static final int PATIENCE = 256;

  private static final int SWEPT = 4096;
  private static final int MOST_READS = 8;

  /** The table's x, its moments and, unless that is the first moment, its displacement. */
  private final List<float[]> tables;

  private final float[] displacement;

  /** A row moves while it is not zero in one of these. */
  private final List<float[]> signs;

  private final Rows shape;
  private final ArrayRule rule;

  /**
   * Under a share of zeros, the census of the rows that rest. It holds as long as its band does.
   */
  private @Nullable Census resting;

  /** By vector, column and slot. */
  private final float[][][] copies;

  /** Each row's slot plus one, or 0. */
  private final int[] slots;

  private int[] rows = {};
  private int count;
  private int countAfterSweep;
  private boolean active;
  private boolean ahead;
  private int stepsUntilScan;

  /** After how many steps in a row the whole table was read. */
  private int readInTurn;

  private MovingRows(
      ArrayRule rule, Rows shape, List<float[]> tables, float[] displacement, List<float[]> signs) {
    this.shape = shape;
    this.rule = rule;
    this.tables = tables;
    this.displacement = displacement;
    this.signs = signs;
    copies = new float[tables.size()][shape.width()][0];
    slots = new int[shape.height()];
  }

  /** Null where every row may move at every step. */
  static @Nullable MovingRows of(
      ArrayRule rule, Rows shape, Vec x, Vec displacement, List<Vec> moments) {
    Part part = rule.part;
    IUpdater updater = part.updater().get();
    Penalty penalty = part.segment().penalty();
    if (x.wide()
        || rule.pinned
        || !part.terms().isEmpty()
        || updater instanceof AdaMax
        || (penalty != null && !penalty.isL1())) {
      return null;
    }
    List<Vec> own = moments.subList(0, rule.moments);
    List<Vec> signs = new ArrayList<>(List.of(displacement));
    // AdaGrad's sum of squares neither decays nor moves anything.
    signs.addAll(updater instanceof org.nd4j.linalg.learning.config.AdaGrad ? List.of() : own);
    if (penalty != null && rule.shadowed < 0) {
      signs.add(x);
    }
    return new MovingRows(
        rule,
        shape,
        Stream.of(List.of(x), own, List.of(displacement))
            .flatMap(List::stream)
            .map(Vec::floats)
            .distinct()
            .toList(),
        displacement.floats(),
        signs.stream().map(Vec::floats).toList());
  }

  /**
   * Takes these rows in. Returns false, with the table up to date, if this step has to go over all
   * of it.
   */
  boolean admit(List<Rows> touched, Ranges ranges) {
    // Writing many rows back after every step costs more than stepping the whole table.
    readInTurn = ahead || !active ? 0 : readInTurn + 1;
    if (active
        && (touched.isEmpty() || (readInTurn > MOST_READS && !Rows.areFew(count, slots.length)))) {
      stepsUntilScan = PATIENCE;
      return giveUp();
    }
    if (touched.isEmpty() || (!active && stepsUntilScan-- > 0)) {
      return false;
    }
    BitSet wanted =
        !active || count > 2 * countAfterSweep + Piece.LENGTH ? sweep(ranges) : new BitSet();
    touched.forEach(part -> Arrays.stream(part.indices()).forEach(wanted::set));
    int[] fresh = wanted.stream().filter(row -> slots[row] == 0).toArray();
    if (2L * (count + fresh.length) > slots.length) {
      stepsUntilScan = PATIENCE;
      return giveUp();
    }
    if (count + fresh.length > rows.length) {
      rows = Arrays.copyOf(rows, 3 * (count + fresh.length) / 2);
      for (float[][] copy : copies) {
        Arrays.setAll(copy, column -> Arrays.copyOf(copy[column], rows.length));
      }
    }
    countAfterSweep = count == 0 ? fresh.length : countAfterSweep;
    for (int row : fresh) {
      rows[count] = row;
      slots[row] = ++count;
    }
    Batcher batcher = new Batcher();
    IntStream.range(0, shape.width())
        .forEach(
            column -> batcher.add(8 * fresh.length, () -> fetch(column, count - fresh.length)));
    batcher.run(ranges, false);
    if (resting != null && fresh.length > 0) {
      forget(resting, count - fresh.length);
    }
    active = true;
    ahead = true;
    return true;
  }

  private void fetch(int column, int firstSlot) {
    for (int vector = 0; vector < copies.length; vector++) {
      float[] table = tables.get(vector);
      float[] copy = copies[vector][column];
      for (int slot = firstSlot, top = top(column); slot < count; slot++) {
        copy[slot] = table[top + rows[slot]];
      }
    }
  }

  private int top(int column) {
    return shape.offset() + column * shape.height();
  }

  /** Takes the rows from this slot on out of a census of the table. */
  private void forget(Census census, int firstSlot) {
    float[] table = tables.get(0);
    boolean listed = false;
    for (int column = 0; column < shape.width(); column++) {
      for (int slot = firstSlot, top = top(column); slot < count; slot++) {
        listed |= census.forget(rule.shadowed, table[top + rows[slot]]);
      }
    }
    if (listed) {
      census.retain(rule.shadowed, place -> slots[(place - shape.offset()) % shape.height()] == 0);
    }
  }

  private boolean giveUp() {
    resting = null;
    writeBack();
    for (; count > 0; count--) {
      slots[rows[count - 1]] = 0;
    }
    active = false;
    return false;
  }

  /** Empties the slots, and returns the rows that move. */
  private BitSet sweep(Ranges ranges) {
    giveUp();
    float[][] sizes = new float[(slots.length - 1) / SWEPT + 1][];
    ranges.forEach(sizes.length, i -> sizes[i] = sizes(i * SWEPT));
    BitSet moving = new BitSet();
    IntStream.range(0, slots.length)
        .filter(row -> sizes[row / SWEPT][row % SWEPT] != 0)
        .forEach(moving::set);
    return moving;
  }

  private float[] sizes(int firstRow) {
    float[] sizes = new float[Math.min(SWEPT, slots.length - firstRow)];
    float[] piece = new float[sizes.length];
    for (float[] sign : signs) {
      for (int column = 0; column < shape.width(); column++) {
        System.arraycopy(sign, top(column) + firstRow, piece, 0, piece.length);
        for (int i = 0; i < sizes.length; i++) {
          sizes[i] += Math.abs(piece[i]);
        }
      }
    }
    return sizes;
  }

  void writeBack() {
    // In the table's order the processor can fetch ahead.
    int[] ascending = ahead ? Arrays.stream(rows, 0, count).sorted().toArray() : new int[0];
    for (int vector = 0; ahead && vector < copies.length; vector++) {
      for (int column = 0; column < shape.width(); column++) {
        writeBack(vector, column, ascending);
      }
    }
    ahead = false;
  }

  /**
   * Brings x and the displacement of some rows up to date in one column. Several threads may do so
   * at once.
   */
  void writeBack(int column, int[] some) {
    if (ahead) {
      writeBack(0, column, some);
      writeBack(tables.indexOf(displacement), column, some);
    }
  }

  private void writeBack(int vector, int column, int[] some) {
    float[] table = tables.get(vector);
    float[] copy = copies[vector][column];
    for (int i = 0, top = top(column); i < some.length; i++) {
      if (slots[some[i]] > 0) {
        table[top + some[i]] = copy[slots[some[i]] - 1];
      }
    }
  }

  /** Adds a job for each column, and the resting rows to the census. */
  void plan(Chain chain, @Nullable Census census, Update update, Batcher batcher) {
    if (census != null) {
      if (resting == null || !resting.hasBandOf(census)) {
        resting = census.blank();
        requireNonNull(rule.pruner)
            .count(Vec.of(tables.get(0)), rule.shadowed, resting, update.ranges());
        forget(resting, 0);
      }
      census.add(rule.shadowed, resting);
    }
    // Each part's rows in the order of their slots: the slot, and below it the row's rank in the
    // part.
    List<long[]> touched =
        update.gradient().rows(shape.offset()).stream()
            .map(
                part ->
                    IntStream.range(0, part.indices().length)
                        .mapToLong(
                            rank -> (slots[part.indices()[rank]] - 1L) << Integer.SIZE | rank)
                        .sorted()
                        .toArray())
            .toList();
    IntStream.range(0, shape.width())
        .forEach(
            column ->
                batcher.add(
                    2 * count,
                    () ->
                        chain.run(
                            new ColumnStorage(column, update.gradient(), touched),
                            0,
                            count,
                            false)));
  }

  /** One column of the copies, slot after slot. */
  private final class ColumnStorage implements Chain.Storage {
    private final int column;
    private final GradientSum gradient;
    private final List<long[]> touched;
    private final int[] next;

    ColumnStorage(int column, GradientSum gradient, List<long[]> touched) {
      this.column = column;
      this.gradient = gradient;
      this.touched = touched;
      next = new int[touched.size()];
    }

    @Override
    public void load(Piece piece, boolean firstSweep) {
      float[] sums = piece.gradient.floats();
      piece.places = slot -> top(column) + rows[slot];
      Arrays.fill(sums, 0, piece.count, 0);
      for (int part = 0; part < next.length; part++) {
        long[] own = touched.get(part);
        Vec packed = gradient.parts().get(part).sum;
        for (;
            next[part] < own.length && own[next[part]] >> Integer.SIZE < piece.first + piece.count;
            next[part]++) {
          long entry = own[next[part]];
          sums[(int) (entry >> Integer.SIZE) - piece.first] +=
              (float) packed.get(shape.offset() + column * own.length + (int) entry);
        }
      }
      piece.addSquares(piece.gradient, piece.count);
      for (int k = 0; k <= rule.moments; k++) {
        System.arraycopy(
            copies[k][column],
            piece.first,
            k == 0 ? piece.x.floats() : piece.state[k - 1],
            0,
            piece.count);
      }
    }

    @Override
    public void store(Piece piece, boolean lastSweep) {
      for (int k = 0; k < copies.length; k++) {
        System.arraycopy(
            k == 0
                ? piece.x.floats()
                : k > rule.moments ? piece.moved.floats() : piece.state[k - 1],
            0,
            copies[k][column],
            piece.first,
            piece.count);
      }
    }
  }
}
