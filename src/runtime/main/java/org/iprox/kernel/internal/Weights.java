package org.iprox.kernel.internal;

import org.jspecify.annotations.Nullable;

/**
 * A layer's matrix in the forms that the kernels read. Each is made when it is first needed, and
 * shared by all threads.
 */
public final class Weights {
  static final int DENSE_BLOCK = 384;

  /**
   * Shorter lists spend their time on loading and storing sums, and longer ones leave the
   * first-level cache.
   */
  private static final int USUAL_LIST = 28;

  final Nonzeros matrix;
  private @Nullable Lists listed;
  private @Nullable Lists grouped;
  private @Nullable Lists transposed;
  private float @Nullable [] packed;
  private float @Nullable [][] byColumn;

  public Weights(Nonzeros matrix) {
    this.matrix = matrix;
  }

  public synchronized Lists listed() {
    if (listed == null) {
      double blocks = Math.max(1, Math.rint(matrix.density() * matrix.columns() / USUAL_LIST));
      listed =
          new Lists(
              matrix, 1, (int) Math.min(Lists.LONGEST_BLOCK, Math.ceil(matrix.columns() / blocks)));
    }
    return listed;
  }

  synchronized Lists grouped() {
    if (grouped == null) {
      grouped = new Lists(matrix, Lists.GROUP, Lists.LONGEST_BLOCK);
    }
    return grouped;
  }

  synchronized Lists transposed() {
    if (transposed == null) {
      transposed = Lists.ofTransposed(matrix);
    }
    return transposed;
  }

  int paddedRows(int group) {
    return (matrix.rows() + group - 1) / group * group;
  }

  /** As {@link LaneProducts#dense} takes them. */
  synchronized float[] packed() {
    if (packed == null) {
      int rows = paddedRows(LaneProducts.DENSE_GROUP);
      float[] all = new float[Math.multiplyExact(rows, matrix.columns())];
      matrix.forEach(
          (row, column, value) -> {
            int first = column - column % DENSE_BLOCK;
            int within = row % LaneProducts.DENSE_GROUP;
            all[
                    first * rows
                        + (row - within) * Math.min(DENSE_BLOCK, matrix.columns() - first)
                        + (column - first) * LaneProducts.DENSE_GROUP
                        + within] =
                value;
          });
      packed = all;
    }
    return packed;
  }

  synchronized float[][] byColumn() {
    if (byColumn == null) {
      float[][] all = new float[matrix.columns()][matrix.rows()];
      matrix.forEach((row, column, value) -> all[column][row] = value);
      byColumn = all;
    }
    return byColumn;
  }
}
