package org.iprox.step.internal;

import java.util.Arrays;
import java.util.function.IntPredicate;
import org.iprox.kernel.internal.Loops;

/**
 * The sizes of a target's weights near a threshold: how many of each array lie above a band, and
 * which within it. The step takes it on its way, and any thread may add to it. Sizes are a float's
 * bits, which sort as it does.
 */
public final class Census {
  private static final float[] ZEROS = new float[Piece.LENGTH];

  /** It lifts the least difference between two floats far above {@link Float#MIN_NORMAL}. */
  private static final float MAGNIFIER = 0x1p50f;

  /** A size from here on is not finite once it is magnified. */
  static final int LARGEST = Float.floatToRawIntBits(0x1p70f);

  /** The band lies above the one, and up to the other. */
  final int low;

  final int high;
  final int[] above;
  long[] keys = new long[64];
  int listed;

  Census(int low, int high, int arrays) {
    this.low = low;
    this.high = high;
    above = new int[arrays];
  }

  static int size(float value) {
    return Float.floatToRawIntBits(value) & Integer.MAX_VALUE;
  }

  /** Larger weights have larger keys and, of equal ones, those in earlier places. */
  static long key(int size, int place) {
    return (long) size << Integer.SIZE | (Integer.MAX_VALUE - place);
  }

  static int sizeOf(long key) {
    return (int) (key >>> Integer.SIZE);
  }

  static int placeOf(long key) {
    return Integer.MAX_VALUE - (int) key;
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
        count(piece);
      }

      @Override
      public void finish(Piece piece) {
        int count = (int) Piece.fold(piece.counts, Piece.LENGTH);
        synchronized (Census.this) {
          above[array] += count;
        }
      }
    };
  }

  private void count(Piece piece) {
    float[] z = piece.x.floats();
    float[] inBand = piece.work;
    int count = piece.count;
    exceeds(z, Float.intBitsToFloat(high), piece.factors, count);
    exceeds(z, Float.intBitsToFloat(low), inBand, count);
    Loops.add(piece.counts, piece.factors, count);
    Loops.addScaled(inBand, -1, piece.factors, count);
    // The JDK's search for a difference is vectorised, and few weights lie in the band.
    int found = Arrays.mismatch(inBand, 0, count, ZEROS, 0, count);
    if (found >= 0) {
      synchronized (this) {
        for (int i = found; found >= 0; i += found) {
          list(key(size(z[i]), piece.place(i)));
          i++;
          found = Arrays.mismatch(inBand, i, count, ZEROS, i, count);
        }
      }
    }
  }

  private static void exceeds(float[] z, float bound, float[] result, int count) {
    for (int i = 0; i < count; i++) {
      float beyond = (Math.abs(z[i]) - bound) * MAGNIFIER;
      float twice = beyond + Math.abs(beyond);
      result[i] = twice / (twice + 0x1p-125f);
    }
  }

  private void list(long key) {
    keys = listed < keys.length ? keys : Arrays.copyOf(keys, 2 * listed);
    keys[listed++] = key;
  }

  /** Takes one weight out of the count above the band. Those within it go with {@link #retain}. */
  public synchronized void forget(int array, float value) {
    above[array] -= size(value) > high ? 1 : 0;
  }

  public synchronized void retain(IntPredicate place) {
    int all = listed;
    listed = 0;
    for (int i = 0; i < all; i++) {
      keys[listed] = keys[i];
      listed += place.test(placeOf(keys[i])) ? 1 : 0;
    }
  }

  public synchronized void add(Census other) {
    Arrays.setAll(above, array -> above[array] + other.above[array]);
    keys =
        listed + other.listed < keys.length
            ? keys
            : Arrays.copyOf(keys, 2 * (listed + other.listed));
    System.arraycopy(other.keys, 0, keys, listed, other.listed);
    listed += other.listed;
  }

  /**
   * Reorders the keys so that so many of the largest come first, and the next largest after them
   * (Hoare's selection).
   */
  void partition(int largest) {
    for (int from = 0, to = listed - 1; from < to; ) {
      long pivot = keys[(from + to) >>> 1];
      int left = from;
      int right = to;
      while (left <= right) {
        while (keys[left] > pivot) {
          left++;
        }
        while (keys[right] < pivot) {
          right--;
        }
        if (left <= right) {
          long key = keys[left];
          keys[left++] = keys[right];
          keys[right--] = key;
        }
      }
      from = largest <= right ? from : largest >= left ? left : to;
      to = largest <= right ? right : to;
    }
  }
}
