package org.iprox.step.internal;

import static java.util.Objects.requireNonNull;

import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;

/**
 * Brings the weights to a {@link Variant}'s targets. The ordinary step runs on dense shadow
 * weights, between {@link #uncover} and {@link #cover}; all other times the network holds the
 * sparse ones.
 */
public final class Pruner {
  private static final float PINNED = 1;
  private static final float FREE = 2;

  private final Variant variant;
  private final Scope scope;
  private final Map<Variant.Moment, Vec> state = new EnumMap<>(Variant.Moment.class);
  private final float[] factors;

  /** The share of zeros before this step, below which a ramp does not go. */
  private double present;

  private final @Nullable CubicThreshold threshold;
  private final @Nullable UnitRemoval units;
  private final @Nullable ColumnRemoval columns;

  /** The state's vectors are indexed like x, and follow {@link Variant#moments}. */
  public Pruner(Variant variant, Scope scope, List<Vec> moments) {
    this.variant = variant;
    this.scope = scope;
    variant.moments().forEach(moment -> state.put(moment, moments.get(state.size())));
    factors = new float[scope.length()];
    threshold = variant.sparsity() > 0 ? new CubicThreshold(scope.weights()) : null;
    units =
        scope.units() == null
            ? null
            : new UnitRemoval(
                scope.units(),
                variant,
                moment(Variant.Moment.FREEDOM),
                moment(Variant.Moment.SALIENCE));
    columns =
        variant.columns() == null
            ? null
            : new ColumnRemoval(
                variant.columns(), scope.weights().get(0), moment(Variant.Moment.FREEDOM));
  }

  private Vec moment(Variant.Moment moment) {
    return requireNonNull(state.get(moment));
  }

  /** Decides what has to be zero, from the weights and from their gradient times {@code scale}. */
  public void observe(Vec x, Vec gradient, double scale, int iteration, Ranges ranges) {
    Vec freedom = state.get(Variant.Moment.FREEDOM);
    if (freedom != null && freedom.get(scope.weights().get(0).from()) == 0) {
      scope
          .arrays()
          .forEach(
              array ->
                  IntStream.range(array.from(), array.to()).forEach(i -> freedom.set(i, FREE)));
      if (variant.keepZeros()) {
        scope
            .weights()
            .forEach(
                array ->
                    IntStream.range(array.from(), array.to())
                        .filter(i -> x.get(i) == 0)
                        .forEach(i -> freedom.set(i, PINNED)));
      }
      if (units != null) {
        units.adoptDead(x);
      }
    }
    present = threshold != null && iteration + 1 < variant.sparsityUpdates() ? zeros(x, ranges) : 0;
    if (units != null) {
      units.step(x, gradient, scale, iteration);
    }
    if (columns != null) {
      columns.step(x, iteration);
    }
  }

  /** Turns the weights into the shadow weights. */
  public void uncover(Vec x, Ranges ranges) {
    if (threshold != null) {
      over(
          scope.weights(), ranges, (from, to) -> x.add(1, moment(Variant.Moment.HIDDEN), from, to));
    }
  }

  /** Turns the stepped shadow weights into the weights. {@code moved} is scaled along with them. */
  public void cover(Vec x, @Nullable Vec moved, int iteration, Ranges ranges) {
    if (state.containsKey(Variant.Moment.FREEDOM)) {
      float[] freedom = moment(Variant.Moment.FREEDOM).floats();
      over(
          scope.arrays(),
          ranges,
          (from, to) -> {
            for (int i = from; i < to; i++) {
              factors[i] = freedom[i] - PINNED;
            }
            multiply(from, to, x, moved);
            moment(Variant.Moment.DISPLACEMENT).multiply(factors, from, to);
          });
    }
    if (threshold != null) {
      double ahead = Math.max(0, 1 - (iteration + 1.0) / variant.sparsityUpdates());
      double ramp = variant.sparsity() * (1 - ahead * ahead * ahead);
      threshold.factors(
          x.floats(), Math.max(Math.min(present, variant.sparsity()), ramp), factors, ranges);
      Vec hidden = moment(Variant.Moment.HIDDEN);
      over(
          scope.weights(),
          ranges,
          (from, to) -> {
            hidden.assign(from, x, from, to - from);
            multiply(from, to, x, moved);
            hidden.add(-1, x, from, to);
          });
    }
  }

  private static void over(List<Scope.Range> arrays, Ranges ranges, Ranges.Span span) {
    arrays.forEach(array -> ranges.over(array.from(), array.to(), span));
  }

  private void multiply(int from, int to, Vec x, @Nullable Vec moved) {
    x.multiply(factors, from, to);
    if (moved != null) {
      moved.multiply(factors, from, to);
    }
  }

  /** An array that is zero as a whole has not been trained yet, so its zeros do not count. */
  private double zeros(Vec x, Ranges ranges) {
    long zeros = 0;
    long all = 0;
    for (Scope.Range array : scope.weights()) {
      int own = (int) ranges.sum(array.from(), array.to(), x::zeros);
      zeros += own == array.to() - array.from() ? 0 : own;
      all += array.to() - array.from();
    }
    return (double) zeros / (double) all;
  }
}
