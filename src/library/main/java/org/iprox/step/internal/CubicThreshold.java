package org.iprox.step.internal;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.internal.Ranges;

/**
 * Keeps exactly so many of the largest weights, as sign(z)·(|z|³ − t³)^⅓ (Glentis Georgoulakis,
 * Retsinas and Maragos, <i>Feather</i>, arXiv:2310.02448). The threshold is found anew at each
 * step, so it needs no state; the last one only speeds the search up.
 */
final class CubicThreshold {
  private static final int BINS = 1024;

  /** In steps of the last bit: a tenth of the threshold or less, and bins that span half of it. */
  private static final int MARGIN = 1 << 18;

  private static final int FINE_BIN = 10;
  private static final int COARSE_BIN = 21;

  /** Keeps a weight that ties with the threshold from vanishing. */
  private static final float LEAST_CUBE = 1e-6f;

  private final List<Scope.Range> arrays;
  private final int total;
  private final int[] places;
  private final int[] sizes;
  private final float[] cubes;
  private final float[] roots;
  private final int[] histogram = new int[BINS];

  /** The bits of the last threshold, which sort as the floats do. */
  private int last;

  CubicThreshold(List<Scope.Range> arrays) {
    this.arrays = arrays;
    total = arrays.stream().mapToInt(array -> array.to() - array.from()).sum();
    places = new int[total + 1];
    sizes = new int[total + 1];
    cubes = new float[total];
    roots = new float[total];
  }

  /**
   * Sets what each weight is multiplied by. An array that would be emptied keeps its largest
   * weight.
   */
  void factors(float[] z, double share, float[] factors, Ranges ranges) {
    int wanted = total - (int) Math.round(share * total);
    List<Scope.Range> starved = List.of();
    while (true) {
      int kept = select(z, Math.max(0, wanted - starved.size()), ranges);
      List<Scope.Range> now =
          arrays.stream()
              .filter(
                  array -> {
                    int next = Arrays.binarySearch(places, 0, kept, array.from());
                    return next < 0 && (-next - 1 == kept || places[-next - 1] >= array.to());
                  })
              .toList();
      if (now.size() == starved.size()) {
        arrays.forEach(
            array ->
                ranges.over(
                    array.from(), array.to(), (from, to) -> Arrays.fill(factors, from, to, 0)));
        ranges.over(0, kept, (from, to) -> shrink(from, to, factors));
        starved.forEach(
            array ->
                factors[
                        IntStream.range(array.from(), array.to())
                            .reduce((a, b) -> Math.abs(z[b]) > Math.abs(z[a]) ? b : a)
                            .orElseThrow()] =
                    1);
        return;
      }
      starved = now;
    }
  }

  /** Lists the largest weights in order of place, and returns how many. */
  private int select(float[] z, int wanted, Ranges ranges) {
    int floor = Math.max(0, last - MARGIN);
    int count = above(z, floor, ranges);
    if (count <= wanted && floor > 0) {
      floor = 0;
      count = above(z, 0, ranges);
    }
    if (count <= wanted) {
      last = 0;
      return count;
    }
    last = smallest(count, count - wanted - 1, floor, floor == 0 ? COARSE_BIN : FINE_BIN);
    int ties = wanted;
    for (int i = 0; i < count; i++) {
      ties -= (last - sizes[i]) >>> 31;
    }
    int kept = 0;
    for (int i = 0; i < count; i++) {
      int size = sizes[i];
      places[kept] = places[i];
      sizes[kept] = size;
      kept += size == last && ties-- > 0 ? 1 : (last - size) >>> 31;
    }
    return kept;
  }

  /**
   * Each chunk lists its weights in its own stretch of the lists, and the gaps are closed
   * afterwards.
   */
  private int above(float[] z, int floor, Ranges ranges) {
    int count = 0;
    for (Scope.Range array : arrays) {
      int shift = count - array.from();
      int[] found = new int[(array.to() - array.from()) / Ranges.CHUNK + 1];
      ranges.over(
          array.from(),
          array.to(),
          (from, to) ->
              found[(from - array.from()) / Ranges.CHUNK] = list(z, floor, from, to, from + shift));
      for (int chunk = 0; chunk < found.length; count += found[chunk++]) {
        System.arraycopy(
            places, array.from() + shift + chunk * Ranges.CHUNK, places, count, found[chunk]);
        System.arraycopy(
            sizes, array.from() + shift + chunk * Ranges.CHUNK, sizes, count, found[chunk]);
      }
    }
    return count;
  }

  private int list(float[] z, int floor, int from, int to, int start) {
    int count = start;
    for (int first = from; first < to; first += Long.SIZE) {
      // A branch for each weight would be mispredicted, so they are first marked in a word.
      long marks = 0;
      for (int i = Math.min(first + Long.SIZE, to) - 1; i >= first; i--) {
        marks = 2 * marks + ((floor - size(z[i])) >>> 31);
      }
      for (; marks != 0; marks &= marks - 1) {
        places[count] = first + Long.numberOfTrailingZeros(marks);
        sizes[count] = size(z[places[count]]);
        count++;
      }
    }
    return count - start;
  }

  private static int size(float value) {
    return Float.floatToRawIntBits(value) & Integer.MAX_VALUE;
  }

  /** The size of the given rank, counted from the smallest. */
  private int smallest(int count, int rank, int floor, int binWidth) {
    Arrays.fill(histogram, 0);
    for (int i = 0; i < count; i++) {
      histogram[Math.min(BINS - 1, (sizes[i] - floor) >> binWidth)]++;
    }
    int bin = 0;
    int left = rank;
    for (; left >= histogram[bin]; bin++) {
      left -= histogram[bin];
    }
    int[] near = new int[histogram[bin]];
    for (int i = 0, found = 0; found < near.length; i++) {
      if (Math.min(BINS - 1, (sizes[i] - floor) >> binWidth) == bin) {
        near[found++] = sizes[i];
      }
    }
    Arrays.sort(near);
    return near[left];
  }

  /** The cube root by Halley's method, in short loops that the JIT vectorises. */
  private void shrink(int from, int to, float[] factors) {
    float threshold = Float.intBitsToFloat(last);
    for (int i = from; i < to; i++) {
      roots[i] = Float.intBitsToFloat(sizes[i]);
    }
    for (int i = from; i < to; i++) {
      float ratio = threshold / roots[i];
      cubes[i] = (1 - ratio * ratio * ratio) * (1 - LEAST_CUBE) + LEAST_CUBE;
    }
    for (int i = from; i < to; i++) {
      float half = (float) Math.sqrt(cubes[i]);
      roots[i] = (float) Math.sqrt(half * (float) Math.sqrt(half));
    }
    for (int round = 0; round < 2; round++) {
      for (int i = from; i < to; i++) {
        float cube = roots[i] * roots[i] * roots[i];
        roots[i] *= (cube + 2 * cubes[i]) / (2 * cube + cubes[i]);
      }
    }
    for (int i = from; i < to; i++) {
      factors[places[i]] = roots[i];
    }
  }
}
