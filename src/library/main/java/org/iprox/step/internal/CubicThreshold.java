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

  private int threshold;

  /** How far it has moved at the last step, and how far off such a forecast usually is. */
  private int drift;

  private double error;
  private @Nullable Census last;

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
    long reach = NARROWEST + (long) (5 * error) + Math.abs(drift) / 4;
    if (steady
        && last != null
        && centre - reach / 2 > last.low
        && centre + reach / 2 <= last.high
        && last.high - last.low < 64 * reach) {
      return last.blank();
    }
    long ahead = steady ? 8 * reach : reach;
    return band(centre - ahead, centre + ahead);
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
      } else if (starved < (int) Arrays.stream(kept).filter(count -> count == 0).count()) {
        starved = (int) Arrays.stream(kept).filter(count -> count == 0).count();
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
    error =
        last == null
            ? 0
            : Math.max(0.9 * error, 0.5 * Math.abs((double) threshold - before - drift));
    drift = last == null ? 0 : (drift + threshold - before) / 2;
    last = census.blank();
  }

  private boolean selectIn(Census census, int wanted) {
    long inBand = wanted - Arrays.stream(census.above).asLongStream().sum();
    if ((inBand < 0 && census.high < Census.LARGEST)
        || (inBand >= census.listed && census.low > 0)) {
      return false;
    }
    int taken = (int) Math.max(0, Math.min(census.listed, inBand));
    census.partition(taken);
    threshold = taken < census.listed ? Census.sizeOf(census.keys[taken]) : 0;
    exceptions.clear();
    System.arraycopy(census.above, 0, kept, 0, kept.length);
    for (int i = 0, array = 0; i < taken; i++) {
      int place = Census.placeOf(census.keys[i]);
      while (place < arrays.get(array).from() || place >= arrays.get(array).to()) {
        array = (array + 1) % kept.length;
      }
      kept[array]++;
      if (Census.sizeOf(census.keys[i]) == threshold) {
        exceptions.put(place, TIED);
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
    double margin = (2 * Math.sqrt(sample.length) + arrays.size()) * Math.pow(8, misses);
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
    float[] z = piece.x.floats();
    float[] cubes = piece.work;
    float[] roots = piece.factors;
    int count = piece.count;
    float bound = Float.intBitsToFloat(threshold);
    if (threshold == 0) {
      Arrays.fill(roots, 0, count, 1);
      return;
    }
    for (int i = 0; i < count; i++) {
      float beyond = Math.abs(z[i]) - bound;
      float ratio = bound / (bound + 0.5f * (beyond + Math.abs(beyond)));
      cubes[i] = 1 - ratio * ratio * ratio;
    }
    for (int i = 0; i < count; i++) {
      roots[i] = (float) Math.sqrt((float) Math.sqrt(cubes[i]));
    }
    for (int i = 0; i < count; i++) {
      float fourth = roots[i];
      roots[i] = fourth * (0.35f + fourth * (1.08f - 0.43f * fourth));
    }
    for (int i = 0; i < count; i++) {
      float cube = roots[i] * roots[i] * roots[i];
      roots[i] *= (cube + 2 * cubes[i]) / (2 * cube + cubes[i] + Float.MIN_NORMAL);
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
}
