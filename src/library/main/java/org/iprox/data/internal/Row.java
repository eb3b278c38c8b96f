package org.iprox.data.internal;

import static java.util.Objects.requireNonNull;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.iprox.internal.Vec;
import org.iprox.runtime.internal.SparseRows;
import org.jspecify.annotations.Nullable;

/**
 * One sample's raw values. Pixels take a byte each, and anything else a float. A sparse row has
 * only those that are not zero.
 */
public final class Row implements Serializable {
  private static final long serialVersionUID = 1;
  private static final float[] BYTE_VALUES = new float[256];
  private static final float[] NO_FLOATS = {};

  static {
    for (int i = 0; i < BYTE_VALUES.length; i++) {
      BYTE_VALUES[i] = i;
    }
  }

  private final byte @Nullable [] bytes;
  private final float[] floats;
  private final int @Nullable [] places;
  private final int length;

  private Row(byte @Nullable [] bytes, float[] floats, int @Nullable [] places, int length) {
    this.bytes = bytes;
    this.floats = floats;
    this.places = places;
    this.length = length;
  }

  public static Row of(byte[] pixels) {
    return new Row(pixels, NO_FLOATS, null, pixels.length);
  }

  /** Copies the values. */
  public static Row of(float[] values) {
    byte[] pixels = new byte[values.length];
    for (int i = 0; i < values.length; i++) {
      pixels[i] = (byte) values[i];
      if ((pixels[i] & 0xff) != values[i]) {
        return new Row(null, values.clone(), null, values.length);
      }
    }
    return of(pixels);
  }

  /** The places ascend. */
  public static Row sparse(int[] places, float[] values) {
    return new Row(null, values, places, places.length == 0 ? 0 : places[places.length - 1] + 1);
  }

  /** These rows together, if all are sparse. */
  public static Optional<SparseRows> sparse(List<Row> rows) {
    return rows.stream().allMatch(row -> row.places != null)
        ? Optional.of(
            new SparseRows(
                rows.get(0).length,
                rows.stream().map(row -> requireNonNull(row.places)).toList(),
                rows.stream().map(row -> row.floats).toList()))
        : Optional.empty();
  }

  /** The values, perhaps without their zeros. They must not be changed. */
  public float[] nonzeros() {
    return places == null ? values() : floats;
  }

  /** A sparse row is cut off or filled up with zeros. */
  public Row withLength(int wanted) {
    if (places == null) {
      return this;
    }
    int count = (int) Arrays.stream(places).filter(place -> place < wanted).count();
    return count == places.length
        ? new Row(null, floats, places, wanted)
        : new Row(null, Arrays.copyOf(floats, count), Arrays.copyOf(places, count), wanted);
  }

  /** Turns a colour image's red, green and blue into blue, green and red, or back. */
  public Row withPlanesReversed() {
    float[] old = values();
    float[] reversed = old.clone();
    int plane = length / 3;
    System.arraycopy(old, 0, reversed, 2 * plane, plane);
    System.arraycopy(old, 2 * plane, reversed, 0, plane);
    return of(reversed);
  }

  public boolean pixels() {
    return bytes != null;
  }

  public int length() {
    return length;
  }

  /** About what it takes in memory. */
  public long bytes() {
    return 56
        + (bytes != null ? length : (long) floats.length * Float.BYTES * (places == null ? 1 : 2));
  }

  public float get(int index) {
    int found = places == null ? index : Arrays.binarySearch(places, index);
    return bytes != null ? BYTE_VALUES[bytes[index] & 0xff] : found < 0 ? 0 : floats[found];
  }

  /** Whether each value is a number. */
  public boolean isComplete() {
    return Vec.of(floats).isFinite();
  }

  /** Adds each number to its sum, and counts each value that is none. */
  public void addTo(double[] sums, int[] gaps) {
    for (int i = 0; i < (bytes != null ? length : floats.length); i++) {
      float value = bytes != null ? BYTE_VALUES[bytes[i] & 0xff] : floats[i];
      int place = places == null ? i : places[i];
      sums[place] += Float.isNaN(value) ? 0 : value;
      gaps[place] += Float.isNaN(value) ? 1 : 0;
    }
  }

  /** The same for equal values, however they are held. */
  public int fingerprint() {
    long hash = 0;
    for (int i = 0; i < (bytes != null ? length : floats.length); i++) {
      float value = bytes != null ? BYTE_VALUES[bytes[i] & 0xff] : floats[i];
      if (value != 0) {
        hash =
            (Long.rotateLeft(hash, 23)
                    ^ ((long) (places == null ? i : places[i]) << 32
                        | Integer.toUnsignedLong(Float.floatToIntBits(value))))
                * 0x9e3779b97f4a7c15L;
      }
    }
    return Long.hashCode(hash);
  }

  public float[] values() {
    float[] values = new float[length];
    copyTo(values, 0);
    return values;
  }

  public void copyTo(float[] target, int offset) {
    byte[] pixels = bytes;
    if (pixels != null) {
      for (int i = 0; i < pixels.length; i++) {
        target[offset + i] = BYTE_VALUES[pixels[i] & 0xff];
      }
    } else if (places == null) {
      System.arraycopy(floats, 0, target, offset, length);
    } else {
      Arrays.fill(target, offset, offset + length, 0);
      for (int i = 0; i < places.length; i++) {
        target[offset + places[i]] = floats[i];
      }
    }
  }

  /** Drops a sparse row's first places, or with a count below 0 puts zeros before them. */
  public Row without(int count) {
    int[] old = requireNonNull(places);
    int from = (int) Arrays.stream(old).filter(place -> place < count).count();
    return sparse(
        Arrays.stream(old, from, old.length).map(place -> place - count).toArray(),
        Arrays.copyOfRange(floats, from, old.length));
  }
}
