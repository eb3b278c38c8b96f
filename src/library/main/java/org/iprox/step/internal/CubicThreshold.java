package org.iprox.step.internal;

import java.util.Arrays;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;

/**
 * Keeps exactly so many of the largest weights, as sign(z)·(|z|³ − t³)^⅓ (Glentis Georgoulakis,
 * Retsinas and Maragos, <i>Feather</i>, arXiv:2310.02448). The threshold t follows from the weights
 * alone, so it needs no state. The last ones only say where a {@link Census} should look.
 */
final class CubicThreshold {
  /** One weight in so many is few enough to list at each step. */
  private static final int FEW = 2048;

  private static final int SAMPLE = 1 << 14;

  /** In steps of a float's last bit, of which a factor of two has 2²³. */
  private static final int NARROWEST = 1 << 9;

  /** What a weight keeps that ties with the threshold, so that it does not vanish. */
  private static final float TIED = 0.01f;

  private final List<Scope.Range> arrays;
  private final int total;

  /** How many weights of each array are not zero. */
  private final int[] kept;

  /** The weights that are kept although they do not exceed the threshold, by their factors. */
  private final NavigableMap<Integer, Float> exceptions = new TreeMap<>();

  /**
   * Called through one interface, each is compiled by itself. Inlined into one method, some were
   * not vectorised.
   */
  private final Transform[] loops = {
    piece ->
        setCubes(piece.x.floats(), Float.intBitsToFloat(this.threshold), piece.work, piece.count),
    piece -> guessRoots(piece.work, piece.factors, piece.count),
    piece -> refineRoots(piece.work, piece.factors, piece.count)
  };

  private int threshold;

  /** How far it has moved at the last step, and how far off such a forecast usually is. */
  private int drift;

  private double error;
  private @Nullable Census last;
  private int lastListed;

  CubicThreshold(List<Scope.Range> arrays) {
    this.arrays = arrays;
    total = arrays.stream().mapToInt(array -> array.to() - array.from()).sum();
    kept = new int[arrays.size()];
  }

  void countKept(Vec x, Ranges ranges) {
    Arrays.setAll(
        kept,
        i ->
            arrays.get(i).to()
                - arrays.get(i).from()
                - (int) ranges.sum(arrays.get(i).from(), arrays.get(i).to(), x::zeros));
  }

  /** An array that is zero as a whole has not been trained yet, so its zeros do not count. */
  double zeros() {
    long zeros = 0;
    for (int i = 0; i < kept.length; i++) {
      zeros += kept[i] == 0 ? 0 : arrays.get(i).to() - arrays.get(i).from() - kept[i];
    }
    return (double) zeros / total;
  }

  /**
   * An empty census around the next threshold. With {@code steady}, a band stays while it will do,
   * since a new one costs a pass over resting rows.
   */
  Census forecast(boolean steady) {
    long centre = (long) threshold + drift;
    long reach = NARROWEST + (long) (4 * error) + Math.abs(drift) / 16;
    if (last == null) {
      return band(centre, centre);
    }
    int width = last.high - last.low;
    if (steady
        && centre - reach / 2 > last.low
        && centre + reach / 2 <= last.high
        && (width < 64 * reach || lastListed < total / FEW)) {
      return last.blank();
    }
    // A band that lists more than its share would cost more than it saves.
    long affordable =
        (long) ((double) width / Math.max(1, lastListed) * (SAMPLE / 16.0 + total / 128.0) / 2);
    long around =
        Math.min(
            steady && Math.abs(drift) < affordable / 8 ? 8 * reach : reach,
            Math.max(NARROWEST, affordable));
    long ahead = steady ? Math.max(0, Math.min(16L * drift, 6 * affordable)) : 0;
    return band(centre - around, centre + around + ahead);
  }

  private Census band(long low, long high) {
    return new Census(
        (int) Math.max(0, Math.min(Census.LARGEST, low)),
        (int) Math.max(1, Math.min(Census.LARGEST, high)),
        arrays.size());
  }

  /**
   * Finds the threshold in the census. If it lies outside the band, the shadow weights are counted
   * again. An array that would be emptied keeps its largest weight.
   */
  void select(Census taken, double share, Supplier<Vec> shadow, Ranges ranges) {
    int wanted = total - (int) Math.round(share * total);
    int before = threshold;
    Census census = taken;
    int starved = 0;
    for (int misses = 0; ; ) {
      if (!selectIn(census, Math.max(0, wanted - starved))) {
        census = recount(shadow.get(), 1 - (double) wanted / total, misses++, ranges);
      } else if (starved < emptied()) {
        starved = emptied();
      } else {
        break;
      }
    }
    for (int array = 0; starved > 0 && array < kept.length; array++) {
      if (kept[array] == 0) {
        Vec z = shadow.get();
        int largest =
            IntStream.range(arrays.get(array).from(), arrays.get(array).to())
                .reduce((a, b) -> Math.abs(z.get(b)) > Math.abs(z.get(a)) ? b : a)
                .orElseThrow();
        exceptions.put(largest, 1f);
        kept[array] = z.get(largest) == 0 ? 0 : 1;
      }
    }
    // The first threshold says nothing of how it moves.
    error = last == null ? 0 : 0.75 * error + 0.25 * Math.abs((double) threshold - before - drift);
    drift =
        last == null
            ? 0
            : Math.abs((long) threshold - before - drift) < Math.abs(drift) / 2
                ? threshold - before
                : (drift + threshold - before) / 2;
    last = census.blank();
    lastListed = Census.sum(census.listed);
  }

  private int emptied() {
    int emptied = 0;
    for (int count : kept) {
      emptied += count == 0 ? 1 : 0;
    }
    return emptied;
  }

  private boolean selectIn(Census census, int wanted) {
    int inBand = wanted - Census.sum(census.above);
    int listed = Census.sum(census.listed);
    if ((inBand < 0 && census.high < Census.LARGEST) || (inBand >= listed && census.low > 0)) {
      return false;
    }
    long largestDropped = inBand < listed && listed > 0 ? census.keyAfter(Math.max(0, inBand)) : 0;
    threshold = Census.sizeOf(largestDropped);
    exceptions.clear();
    for (int array = 0; array < kept.length; array++) {
      kept[array] = census.above[array];
      for (int i = 0; i < census.listed[array]; i++) {
        long key = census.keys[array][i];
        kept[array] += (int) ((largestDropped - key) >>> 63);
        if (Census.sizeOf(key) == threshold && key > largestDropped) {
          exceptions.put(Census.placeOf(key), TIED);
        }
      }
    }
    return true;
  }

  /** A sample's quantiles give the band, which widens with each miss. */
  private Census recount(Vec z, double share, int misses, Ranges ranges) {
    int apart = total / SAMPLE | 1;
    int[] sample =
        arrays.stream()
            .flatMapToInt(
                array ->
                    IntStream.range(0, (array.to() - array.from() - 1) / apart + 1)
                        .map(i -> Census.size((float) z.get(array.from() + i * apart))))
            .sorted()
            .toArray();
    double margin =
        ((apart == 1 ? 2 : 3 * Math.sqrt(sample.length * share * (1 - share))) + arrays.size())
            * Math.pow(8, misses);
    double rank = share * sample.length;
    Census census =
        band(
            rank < margin ? 0 : sample[(int) (rank - margin)] - 1,
            rank + margin >= sample.length ? Census.LARGEST : sample[(int) (rank + margin)]);
    for (int array = 0; array < kept.length; array++) {
      count(z, array, census, ranges);
    }
    return census;
  }

  void count(Vec z, int array, Census census, Ranges ranges) {
    Transform counter = census.counter(array);
    ranges.over(
        arrays.get(array).from(),
        arrays.get(array).to(),
        (from, to) -> {
          Piece piece = Piece.of(z.wide());
          for (int first = from; first < to; first += piece.count) {
            piece.x.assign(0, z, first, piece.at(first, to).count);
            counter.apply(piece);
          }
          counter.finish(piece);
        });
  }

  /**
   * Sets what each of the piece's shadow weights is multiplied by. The cube root is one round of
   * Halley's method, in short loops that the JIT vectorises.
   */
  void setFactors(Piece piece) {
    float[] roots = piece.factors;
    int count = piece.count;

    if (threshold == 0) {
      Arrays.fill(roots, 0, count, 1);
      return;
    }
    for (Transform loop : loops) {
      loop.apply(piece);
    }
    if (!exceptions.isEmpty() && piece.places == null) {
      exceptions
          .subMap(piece.first, piece.first + count)
          .forEach((place, factor) -> roots[place - piece.first] = factor);
    }
    for (int i = 0; !exceptions.isEmpty() && piece.places != null && i < count; i++) {
      roots[i] = exceptions.getOrDefault(piece.place(i), roots[i]);
    }
  }

  private static void setCubes(float[] z, float bound, float[] cubes, int count) {
    for (int i = 0; i < count; i++) {
      float beyond = Math.abs(z[i]) - bound;
      float ratio = bound / (bound + 0.5f * (beyond + Math.abs(beyond)));
      cubes[i] = 1 - ratio * ratio * ratio;
    }
  }

  /** A parabola leads from the fourth root to within a few percent of the third. */
  private static void guessRoots(float[] cubes, float[] roots, int count) {
    for (int i = 0; i < count; i++) {
      float fourth = (float) Math.sqrt((float) Math.sqrt(cubes[i]));
      roots[i] = fourth * (0.35f + fourth * (1.08f - 0.43f * fourth));
    }
  }

  private static void refineRoots(float[] cubes, float[] roots, int count) {
    for (int i = 0; i < count; i++) {
      float cube = roots[i] * roots[i] * roots[i];
      roots[i] *= (cube + 2 * cubes[i]) / (2 * cube + cubes[i] + Float.MIN_NORMAL);
    }
  }
}
