package org.iprox.server.internal.gradient;

import java.io.Serializable;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;

/**
 * Some rows of a table in x, such as the words of a batch in an embedding. As DL4J stores it, the
 * table lies column after column.
 *
 * @param indices in ascending order
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared, and a copy would cost at every batch.
public record Rows(int offset, int height, int width, int[] indices) implements Serializable {
  /**
   * Rows lie scattered over cache lines, so beyond one in so many a pass over the whole table is
   * faster.
   */
  private static final int SCATTERED = 16;

  public static boolean areFew(int count, int height) {
    return (long) count * SCATTERED <= height;
  }

  /** Those of the table that begins there, or null. */
  public static @Nullable Rows at(int offset, List<Rows> all) {
    for (Rows rows : all) {
      if (rows.offset == offset) {
        return rows;
      }
    }
    return null;
  }

  public Rows with(BitSet others) {
    return new Rows(offset, height, width, others.stream().toArray());
  }

  public int end() {
    return offset + height * width;
  }

  /**
   * A gradient holds its rows side by side, column after column, from the table's start to here.
   */
  public int packedEnd() {
    return offset + indices.length * width;
  }

  /**
   * Adds the packed rows that belong in a range of x to {@code into}, which begins at that range.
   */
  public void addTo(Vec into, Vec packed, int from, int to) {
    for (int column = (from - offset) / height, top = offset + column * height;
        top < to;
        column++, top += height) {
      int start = top >= from ? 0 : Arrays.binarySearch(indices, from - top);
      for (int i = start < 0 ? ~start : start; i < indices.length && top + indices[i] < to; i++) {
        int at = top + indices[i] - from;
        into.set(at, into.get(at) + packed.get(offset + column * indices.length + i));
      }
    }
  }

  /** Moves the packed rows to their places in the table, and sets the others to zero. */
  public void unpack(Vec values) {
    Vec packed = values.slice(offset, packedEnd());
    values.clear(offset, end());
    for (int column = 0; column < width; column++) {
      for (int i = 0; i < indices.length; i++) {
        values.set(offset + column * height + indices[i], packed.get(column * indices.length + i));
      }
    }
  }
}
