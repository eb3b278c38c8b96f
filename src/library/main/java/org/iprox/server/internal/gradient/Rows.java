package org.iprox.server.internal.gradient;

import java.io.Serializable;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.function.IntConsumer;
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

  public void forEach(IntConsumer place) {
    forEach(offset, end(), place);
  }

  /** Visits the rows' places in x within a range, in ascending order. */
  public void forEach(int from, int to, IntConsumer place) {
    for (int top = from - (from - offset) % height; top < to; top += height) {
      int first = top >= from ? 0 : Arrays.binarySearch(indices, from - top);
      for (int i = first < 0 ? ~first : first; i < indices.length && top + indices[i] < to; i++) {
        place.accept(top + indices[i]);
      }
    }
  }

  /** Sets the table's other rows to zero. */
  public void clearOthers(Vec values) {
    int[] done = {offset};
    forEach(
        at -> {
          values.clear(done[0], at);
          done[0] = at + 1;
        });
    values.clear(done[0], end());
  }
}
