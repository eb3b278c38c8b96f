package org.iprox.kernel.internal;

import java.util.function.Supplier;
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
  final Lazy<CompressedRows> listed = new Lazy<>(this::list);
  final Lazy<CompressedRows> grouped;
  final Lazy<CompressedRows> transposed;

  /** As {@link LaneProducts#dense} takes them. */
  final Lazy<float[]> packed = new Lazy<>(this::pack);

  final Lazy<float[][]> byColumn = new Lazy<>(this::sortByColumn);

  /** Made once. Threads that find it made do not queue at a lock. */
  static final class Lazy<T> {
    private final Supplier<T> maker;
    private volatile @Nullable T made;

    Lazy(Supplier<T> maker) {
      this.maker = maker;
    }

    T get() {
      T found = made;
      if (found == null) {
        synchronized (this) {
          found = made;
          found = found == null ? maker.get() : found;
          made = found;
        }
      }
      return found;
    }
  }

  public Weights(Nonzeros matrix) {
    this.matrix = matrix;
    grouped =
        new Lazy<>(
            () -> new CompressedRows(matrix, CompressedRows.GROUP, CompressedRows.LONGEST_BLOCK));
    transposed = new Lazy<>(() -> CompressedRows.ofTransposed(matrix));
  }

  public CompressedRows rows() {
    return listed.get();
  }

  private CompressedRows list() {
    double blocks = Math.max(1, Math.rint(matrix.density() * matrix.columns() / USUAL_LIST));
    return new CompressedRows(
        matrix,
        1,
        (int) Math.min(CompressedRows.LONGEST_BLOCK, Math.ceil(matrix.columns() / blocks)));
  }

  int paddedRows(int group) {
    return (matrix.rows() + group - 1) / group * group;
  }

  private float[] pack() {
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
    return all;
  }

  private float[][] sortByColumn() {
    float[][] all = new float[matrix.columns()][matrix.rows()];
    matrix.forEach((row, column, value) -> all[column][row] = value);
    return all;
  }
}
