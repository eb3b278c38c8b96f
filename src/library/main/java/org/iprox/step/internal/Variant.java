package org.iprox.step.internal;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What sets an updater's step apart from the published one. The names are part of the saved model.
 *
 * @param sparsity the share of zeros that it aims at, or 0
 * @param compute the share of the multiply-adds that it leaves, or 1
 * @param columns which of the input's columns it chooses among, if any
 */
public record Variant(
    boolean adaptive,
    boolean keepZeros,
    double sparsity,
    int sparsityUpdates,
    double compute,
    int computeUpdates,
    @Nullable Columns columns)
    implements Serializable {
  public static final Variant PLAIN = new Variant(false, false, 0, 0, 1, 0, null);

  /** So many columns are to be left from that update on. Each column is so many inputs wide. */
  public record Columns(List<Integer> widths, int kept, int updates) implements Serializable {}

  /** The numbers that an updater may keep for each parameter, in the order of its state. */
  public enum Moment {
    DISPLACEMENT,
    MEAN_SQUARE,
    /**
     * The shadow weight minus the weight. So it starts at zero, and follows a change from outside.
     */
    HIDDEN,
    /** 0 before the first step; then 1 where the weight has to stay zero, and else 2. */
    FREEDOM,
    /** Of a unit, at the place of the first weight that reads it. */
    SALIENCE
  }

  public Variant withAdaptive(boolean value) {
    return new Variant(
        value, keepZeros, sparsity, sparsityUpdates, compute, computeUpdates, columns);
  }

  public Variant withKeepZeros(boolean value) {
    return new Variant(
        adaptive, value, sparsity, sparsityUpdates, compute, computeUpdates, columns);
  }

  public Variant withSparsity(double share, int updates) {
    return new Variant(
        adaptive, keepZeros, share, share == 0 ? 0 : updates, compute, computeUpdates, columns);
  }

  public Variant withCompute(double share, int updates) {
    return new Variant(
        adaptive, keepZeros, sparsity, sparsityUpdates, share, share == 1 ? 0 : updates, columns);
  }

  public Variant withColumns(@Nullable Columns value) {
    return new Variant(
        adaptive, keepZeros, sparsity, sparsityUpdates, compute, computeUpdates, value);
  }

  /** Whether it needs the weights, and a {@link Pruner} after each step. */
  public boolean prunes() {
    return keepZeros || sparsity > 0 || removesUnits();
  }

  private boolean removesUnits() {
    return compute < 1 || columns != null;
  }

  /** The update by which every target is reached. */
  public int rampEnd() {
    return Math.max(
        Math.max(sparsityUpdates, computeUpdates), columns == null ? 0 : columns.updates());
  }

  public List<Moment> moments() {
    return Arrays.stream(Moment.values())
        .filter(
            moment ->
                switch (moment) {
                  case DISPLACEMENT -> true;
                  case MEAN_SQUARE -> adaptive;
                  case HIDDEN -> sparsity > 0;
                  case FREEDOM -> keepZeros || removesUnits();
                  case SALIENCE -> compute < 1;
                })
        .toList();
  }

  /** As the builder's settings, each after a comma. */
  @Override
  public String toString() {
    return (adaptive ? ", adaptive" : "")
        + (keepZeros ? ", keepZeros" : "")
        + (sparsity > 0 ? ", sparsity=" + sparsity + " from update " + sparsityUpdates : "")
        + (compute < 1 ? ", compute=" + compute + " from update " + computeUpdates : "")
        + (columns != null
            ? ", features=" + columns.kept() + " from update " + columns.updates()
            : "");
  }

  /** The first moments, which the step itself changes. The others belong to the {@link Pruner}. */
  public int steppedMoments() {
    return adaptive ? 2 : 1;
  }
}
