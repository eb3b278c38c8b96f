package org.iprox.step.internal;

import static java.util.Objects.requireNonNull;

import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;

/**
 * Brings the weights to a {@link Variant}'s targets. The ordinary step runs on dense shadow
 * weights, between {@link #uncover} and {@link #cover}. Any number of steps may lie between the
 * two, and {@link #shrink} shows the sparse weights meanwhile.
 */
public final class Pruner {
  private static final float PINNED = 1;
  private static final float FREE = 2;

  private final Variant variant;
  private final Scope scope;
  private final Map<Variant.Moment, Vec> state = new EnumMap<>(Variant.Moment.class);
  private final @Nullable CubicThreshold threshold;
  private final @Nullable UnitRemoval units;
  private final @Nullable ColumnRemoval columns;

  /** The state's vectors are indexed like x, and follow {@link Variant#moments}. */
  public Pruner(Variant variant, Scope scope, List<Vec> moments) {
    this.variant = variant;
    this.scope = scope;
    variant.moments().forEach(moment -> state.put(moment, moments.get(state.size())));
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

  /** The index among those with shadow weights of the array that begins there, or −1. */
  public int shadowed(int from) {
    return threshold == null
        ? -1
        : scope.weights().stream().map(Scope.Range::from).toList().indexOf(from);
  }

  /** Whether some weights of the array that begins there may have to stay zero. */
  public boolean pins(int from) {
    return state.containsKey(Variant.Moment.FREEDOM)
        && scope.arrays().stream().anyMatch(array -> array.from() == from);
  }

  /** Whether {@link #observe} has anything to decide at this update. */
  public boolean observes(int iteration) {
    return isFresh() || columns != null || readsGradient(iteration);
  }

  public boolean readsGradient(int iteration) {
    return units != null && (isFresh() || units.isDue(iteration));
  }

  private boolean isFresh() {
    return state.containsKey(Variant.Moment.FREEDOM)
        && moment(Variant.Moment.FREEDOM).get(scope.weights().get(0).from()) == 0;
  }

  /** Decides what has to be zero, from the weights and from their gradient times {@code scale}. */
  public void observe(Vec x, Supplier<Vec> gradient, double scale, int iteration) {
    if (isFresh()) {
      Vec freedom = moment(Variant.Moment.FREEDOM);
      for (Scope.Range array : scope.arrays()) {
        boolean keeps = variant.keepZeros() && scope.weights().contains(array);
        IntStream.range(array.from(), array.to())
            .forEach(i -> freedom.set(i, keeps && x.get(i) == 0 ? PINNED : FREE));
      }
      if (units != null) {
        units.adoptDead(x);
      }
    }
    if (units != null && units.isDue(iteration)) {
      units.step(x, gradient.get(), scale, iteration);
    }
    if (columns != null) {
      columns.step(x, iteration);
    }
  }

  /** Zeroes what has to stay zero, with its displacement. */
  public void pin(Piece piece) {
    piece.spare.assign(0, moment(Variant.Moment.FREEDOM), piece.first, piece.count);
    float[] freedom = piece.spare.floats();
    for (int i = 0, count = piece.count; i < count; i++) {
      // What lies between the arrays of the target has no freedom yet.
      piece.factors[i] = Math.abs(freedom[i] - PINNED);
    }
    piece.x.multiply(piece.factors, 0, piece.count);
    piece.moved.multiply(piece.factors, 0, piece.count);
    piece.moments[0].multiply(piece.factors, 0, piece.count);
  }

  /**
   * Notes the zeros that the weights have before a step. Steps on shadow weights keep count
   * themselves.
   */
  public void countKept(Vec x, Ranges ranges) {
    if (threshold != null) {
      threshold.countKept(x, ranges);
    }
  }

  /** Turns the weights into the shadow weights. */
  public void uncover(Vec x, Ranges ranges) {
    countKept(x, ranges);
    if (threshold != null) {
      scope
          .weights()
          .forEach(
              array ->
                  ranges.over(
                      array.from(),
                      array.to(),
                      (from, to) -> x.add(1, moment(Variant.Moment.HIDDEN), from, to)));
    }
  }

  /** What the next step has to fill in, or null without a share of zeros. */
  public @Nullable Census forecast(boolean steady) {
    return threshold == null ? null : threshold.forecast(steady);
  }

  /** Adds a whole array of shadow weights to a census. */
  public void count(Vec z, int array, Census census, Ranges ranges) {
    requireNonNull(threshold).count(z, array, census, ranges);
  }

  /**
   * Sets the threshold for the stepped shadow weights. A ramp does not go below the zeros that
   * there were.
   */
  public void select(Census census, Supplier<Vec> z, int iteration, Ranges ranges) {
    CubicThreshold own = requireNonNull(threshold);
    double ahead = Math.max(0, 1 - (iteration + 1.0) / variant.sparsityUpdates());
    own.select(
        census,
        Math.max(
            Math.min(own.zeros(), variant.sparsity()),
            variant.sparsity() * (1 - ahead * ahead * ahead)),
        z,
        ranges);
  }

  /**
   * Turns a piece of shadow weights into weights, and leaves the difference in {@code spare}. With
   * {@code moves}, its displacement is scaled along.
   */
  public void shrink(Piece piece, boolean moves) {
    requireNonNull(threshold).setFactors(piece);
    if (piece.x.wide()) {
      for (int i = 0; i < piece.count; i++) {
        piece.spare.set(i, piece.x.get(i) - piece.x.get(i) * piece.factors[i]);
        piece.x.set(i, piece.x.get(i) - piece.spare.get(i));
      }
    } else {
      split(piece.x.floats(), piece.factors, piece.spare.floats(), piece.count);
    }
    piece.moved.multiply(piece.factors, 0, moves ? piece.count : 0);
  }

  /**
   * In this order the two parts add up to exactly z again, so that looking at the weights changes
   * no bit of a run.
   */
  private static void split(float[] z, float[] factors, float[] hidden, int count) {
    for (int i = 0; i < count; i++) {
      hidden[i] = z[i] - z[i] * factors[i];
      z[i] -= hidden[i];
    }
  }

  /**
   * Turns one array's shadow weights into the weights, and scales {@code moved} into the
   * displacement if there is one.
   */
  public void cover(
      int array, Vec x, @Nullable Vec moved, @Nullable Vec displacement, Ranges ranges) {
    ranges.over(
        scope.weights().get(array).from(),
        scope.weights().get(array).to(),
        (from, to) -> {
          Piece piece = Piece.of(x.wide());
          for (int first = from; first < to; first += piece.count) {
            piece.x.assign(0, x, first, piece.at(first, to).count);
            if (moved != null) {
              piece.moved.assign(0, moved, first, piece.count);
            }
            shrink(piece, moved != null);
            x.assign(first, piece.x, 0, piece.count);
            moment(Variant.Moment.HIDDEN).assign(first, piece.spare, 0, piece.count);
            if (displacement != null) {
              displacement.assign(first, piece.moved, 0, piece.count);
            }
          }
        });
  }
}
