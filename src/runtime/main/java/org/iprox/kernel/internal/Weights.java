package org.iprox.kernel.internal;

import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A layer's matrix in the forms that the kernels read. Each is made when it is first needed, and
 * shared by all threads.
 */
public final class Weights {
  /**
   * The columns whose positions fit the first-level cache beside a group of sums: for the dense
   * kernel, and for the widest sparse one.
   */
  private static final int DENSE_BLOCK = 288;

  private static final int SPARSE_BLOCK = 80;
  private static final int SHORTEST_LIST = 18;

  /**
   * Shorter lists spend their time on loading and storing sums, and longer ones leave the
   * first-level cache.
   */
  private static final int USUAL_LIST = 28;

  final Nonzeros matrix;

  /** The columns of one channel. The vector kernels' blocks are whole channels. */
  final int taps;

  final int denseBlock;
  final Lazy<CompressedRows> blocked;
  final Lazy<CompressedRows> paired;
  final Lazy<CompressedRows> whole;
  private volatile @Nullable Sliced sliced;

  /** With the kernels' own form of its picks. */
  record Sliced(SlicedRows rows, Object shuffles) {}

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

  public Weights(Nonzeros matrix, int taps) {
    this.matrix = matrix;
    this.taps = taps;
    denseBlock = channels(DENSE_BLOCK);
    whole = new Lazy<>(() -> new CompressedRows(matrix, CompressedRows.LONGEST_BLOCK));
    // The taps of a column of the window share their copy.
    blocked =
        new Lazy<>(
            () ->
                CompressedRows.sorted(
                    matrix,
                    1,
                    channels(
                        Math.max(
                            SPARSE_BLOCK * (taps > 1 ? 2 : 1), SHORTEST_LIST / matrix.density()))));
    paired =
        new Lazy<>(
            () ->
                CompressedRows.sorted(
                    matrix,
                    2,
                    channels(Math.max(2 * SPARSE_BLOCK, SHORTEST_LIST / matrix.density()))));
    grouped =
        new Lazy<>(
            () ->
                CompressedRows.sorted(
                    matrix, CompressedRows.GROUP, channels(CompressedRows.LONGEST_BLOCK)));
    transposed = new Lazy<>(() -> CompressedRows.ofTransposed(matrix));
  }

  /** The columns of equal blocks of about this length. */
  private int channels(double wanted) {
    int all = matrix.columns() / taps;
    int blocks =
        (int)
            Math.max(
                Math.rint(matrix.columns() / wanted),
                (matrix.columns() - 1) / (CompressedRows.LONGEST_BLOCK / 2) + 1);
    return Math.min(CompressedRows.LONGEST_BLOCK, ((all - 1) / blocks + 1) * taps);
  }

  Sliced sliced(LaneProducts products) {
    Sliced made = sliced;
    if (made == null) {
      SlicedRows rows = new SlicedRows(whole.get(), products.lanes());
      made = new Sliced(rows, products.shuffles(rows.picks));
      rows.picks = new int[0];
      sliced = made;
    }
    return made;
  }

  /** As {@link LaneProducts#sparse} takes them for a run of so many vectors. */
  CompressedRows listsFor(int vectors) {
    return (vectors <= 2 ? grouped : vectors <= 4 ? paired : blocked).get();
  }

  public CompressedRows rows() {
    return listed.get();
  }

  private CompressedRows list() {
    double blocks = Math.max(1, Math.rint(matrix.density() * matrix.columns() / USUAL_LIST));
    return new CompressedRows(
        matrix, (int) Math.min(CompressedRows.LONGEST_BLOCK, Math.ceil(matrix.columns() / blocks)));
  }

  int paddedRows(int group) {
    return (matrix.rows() + group - 1) / group * group;
  }

  private float[] pack() {
    int rows = paddedRows(LaneProducts.DENSE_GROUP);
    float[] all = new float[Math.multiplyExact(rows, matrix.columns())];
    matrix.forEach(
        (row, column, value) -> {
          int first = column - column % denseBlock;
          int within = row % LaneProducts.DENSE_GROUP;
          all[
                  first * rows
                      + (row - within) * Math.min(denseBlock, matrix.columns() - first)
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
