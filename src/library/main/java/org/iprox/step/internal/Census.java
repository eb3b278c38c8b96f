package org.iprox.step.internal;

import java.util.Arrays;
import java.util.function.IntPredicate;

/**
 * The sizes of a target's weights near a threshold: how many of each array lie above a band, and
 * which within it. The step takes it on its way, and any thread may add to it. Sizes are a float's
 * bits, which sort as it does.
 */
public final class Census {
  private static final float[] ZEROS = new float[Piece.LENGTH];
  private static final int BINS = 256;

  /** It lifts the least difference between two floats far above {@link Float#MIN_NORMAL}. */
  private static final float MAGNIFIER = 0x1p50f;

  /** A size from here on is not finite once it is magnified. */
  static final int LARGEST = Float.floatToRawIntBits(0x1p70f);

  /** The band lies above the one, and up to the other. */
  final int low;

  final int high;
  final int[] above;

  /** Each array's weights in the band, and their number. */
  final long[][] keys;

  final int[] listed;

  Census(int low, int high, int arrays) {
    this.low = low;
    this.high = high;
    above = new int[arrays];
    keys = new long[arrays][0];
    listed = new int[arrays];
  }

  static int size(float value) {
    return Float.floatToRawIntBits(value) & Integer.MAX_VALUE;
  }

  /** Larger weights have larger keys and, of equal ones, those in earlier places. */
  private static long key(int size, int place) {
    return (long) size << Integer.SIZE | (Integer.MAX_VALUE - place);
  }

  static int sizeOf(long key) {
    return (int) (key >>> Integer.SIZE);
  }

  static int placeOf(long key) {
    return Integer.MAX_VALUE - (int) key;
  }

  static int sum(int[] counts) {
    int sum = 0;
    for (int count : counts) {
      sum += count;
    }
    return sum;
  }

  /** An empty one of the same band. */
  public Census blank() {
    return new Census(low, high, above.length);
  }

  public boolean hasBandOf(Census other) {
    return low == other.low && high == other.high;
  }

  /** Counts the pieces of one of the target's arrays. */
  public Transform counter(int array) {
    return new Transform() {
      @Override
      public void apply(Piece piece) {
        count(array, piece);
      }

      @Override
      public void finish(Piece piece) {
        int count = (int) piece.fold(piece.counts, Piece.LENGTH);
        synchronized (Census.this) {
          above[array] += count;
        }
      }
    };
  }

  private void count(int array, Piece piece) {
    float[] z = piece.x.floats();
    float[] near = piece.work;
    int count = piece.count;
    float top = Float.intBitsToFloat(high);
    countAbove(z, top, piece.counts, count);
    markNear(z, top, 1.01f * (top - Float.intBitsToFloat(low)), near, count);
    // The JDK's search for a difference is vectorised, and few weights lie in the band.
    int found = 0;
    for (int i = 0, skip; (skip = Arrays.mismatch(near, i, count, ZEROS, i, count)) >= 0; i++) {
      i += skip;
      piece.keys[found] = key(size(z[i]), piece.place(i));
      found += ((low - size(z[i])) & (size(z[i]) - high - 1)) >>> 31;
    }
    if (found > 0) {
      list(array, piece.keys, found);
    }
  }

  private static void countAbove(float[] z, float bound, float[] counts, int count) {
    for (int i = 0; i < count; i++) {
      float beyond = (Math.abs(z[i]) - bound) * MAGNIFIER;
      float twice = beyond + Math.abs(beyond);
      counts[i] += twice / (twice + 0x1p-125f);
    }
  }

  /** Marks at least the sizes within so much below the top. */
  private static void markNear(float[] z, float top, float width, float[] marks, int count) {
    float half = 0.5f * width;
    float reach = 0.51f * width;
    for (int i = 0; i < count; i++) {
      float inside = reach - Math.abs(Math.abs(z[i]) - top + half);
      marks[i] = inside + Math.abs(inside);
    }
  }

  private synchronized void list(int array, long[] more, int count) {
    if (listed[array] + count > keys[array].length) {
      keys[array] = Arrays.copyOf(keys[array], listed[array] + Math.max(count, listed[array]));
    }
    System.arraycopy(more, 0, keys[array], listed[array], count);
    listed[array] += count;
  }

  /**
   * Takes one weight out of the count above the band. Tells whether it lies within, from where
   * {@link #retain} takes it.
   */
  public boolean forget(int array, float value) {
    above[array] -= (high - size(value)) >>> 31;
    return size(value) > low && size(value) <= high;
  }

  public void retain(int array, IntPredicate place) {
    int kept = 0;
    for (int i = 0; i < listed[array]; i++) {
      keys[array][kept] = keys[array][i];
      kept += place.test(placeOf(keys[array][i])) ? 1 : 0;
    }
    listed[array] = kept;
  }

  public void add(int array, Census other) {
    above[array] += other.above[array];
    list(array, other.keys[array], other.listed[array]);
  }

  /** The key in the band that so many others exceed. A histogram leaves only a few to sort. */
  long keyAfter(int larger) {
    int shift = Math.max(0, Integer.SIZE - Integer.numberOfLeadingZeros((high - low) / BINS));
    int[] histogram = new int[BINS];
    for (int array = 0; array < keys.length; array++) {
      for (int i = 0; i < listed[array]; i++) {
        histogram[(high - sizeOf(keys[array][i])) >> shift]++;
      }
    }
    int bin = 0;
    int left = larger;
    for (; left >= histogram[bin]; bin++) {
      left -= histogram[bin];
    }
    long[] near = new long[histogram[bin]];
    for (int array = 0, found = 0; array < keys.length; array++) {
      for (int i = 0; i < listed[array]; i++) {
        if ((high - sizeOf(keys[array][i])) >> shift == bin) {
          near[found++] = keys[array][i];
        }
      }
    }
    Arrays.sort(near);
    return near[near.length - 1 - left];
  }
}
