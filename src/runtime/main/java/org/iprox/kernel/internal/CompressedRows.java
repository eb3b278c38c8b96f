package org.iprox.kernel.internal;

import java.util.function.Consumer;
import java.util.stream.IntStream;

/**
 * A sparse matrix as a list of entries for each block of columns and each row. Grouped lists
 * interleave four rows of about equal length, filled up with zeros, so that their sums do not wait
 * for each other.
 */
public final class CompressedRows {
  static final int GROUP = 4;
  static final int LONGEST_BLOCK = 1 << Character.SIZE;

  /** A multiple of the group. */
  final int rows;

  final int blockLength;
  final int blocks;

  /** The matrix's row for each of ours, in each block. */
  final int[] order;

  final int[] starts;

  /** Counted from the block's start. */
  final char[] columns;

  final float[] values;

  CompressedRows(Nonzeros matrix, int blockLength) {
    this(matrix.rows(), matrix.columns(), matrix::forEach, 1, blockLength, false);
  }

  /** Each block's lists go by their length, so that the processor foresees where each ends. */
  static CompressedRows sorted(Nonzeros matrix, int group, int blockLength) {
    return new CompressedRows(
        matrix.rows(), matrix.columns(), matrix::forEach, group, blockLength, true);
  }

  /** A list for each column, of a matrix whose rows fit one block. */
  static CompressedRows ofTransposed(Nonzeros matrix) {
    return new CompressedRows(
        matrix.columns(),
        matrix.rows(),
        sink ->
            matrix.forEach(
                (row, column, value) -> sink.put(/* row= */ column, /* column= */ row, value)),
        1,
        LONGEST_BLOCK,
        false);
  }

  private CompressedRows(
      int height,
      int width,
      Consumer<Nonzeros.Sink> entries,
      int group,
      int blockLength,
      boolean sorted) {
    this.blockLength = blockLength;
    rows = (height + group - 1) / group * group;
    blocks = (width - 1) / blockLength + 1;
    int[] counts = new int[Math.multiplyExact(blocks, rows)];
    entries.accept((row, column, value) -> counts[column / blockLength * rows + row]++);
    order = new int[counts.length];
    for (int block = 0; block < blocks; block++) {
      int first = block * rows;
      int[] own =
          !sorted
              ? IntStream.range(0, rows).toArray()
              : IntStream.range(0, rows)
                  .mapToLong(row -> (long) counts[first + row] << Integer.SIZE | row)
                  .sorted()
                  .mapToInt(packed -> (int) packed)
                  .toArray();
      System.arraycopy(own, 0, order, first, rows);
    }
    starts = new int[counts.length / group + 1];
    for (int list = 0; list < starts.length - 1; list++) {
      int longest = 0;
      for (int i = list * group; i < (list + 1) * group; i++) {
        int place = i / rows * rows + order[i];
        longest = Math.max(longest, counts[place]);
        // From here on, where the row's next entry goes.
        counts[place] = starts[list] + i % group;
      }
      starts[list + 1] = starts[list] + group * longest;
    }
    columns = new char[starts[starts.length - 1]];
    values = new float[columns.length];
    entries.accept(
        (row, column, value) -> {
          int place = column / blockLength * rows + row;
          columns[counts[place]] = (char) (column % blockLength);
          values[counts[place]] = value;
          counts[place] += group;
        });
  }

  /** Visits one row of lists that are not grouped. */
  public void forEach(int row, Nonzeros.Sink sink) {
    for (int block = 0; block < blocks; block++) {
      for (int i = starts[block * rows + row]; i < starts[block * rows + row + 1]; i++) {
        sink.put(row, block * blockLength + columns[i], values[i]);
      }
    }
  }
}
