package org.iprox.kernel.internal;

/**
 * The inner loops of a {@link Product} that need the JDK's Vector API, and are compiled apart.
 * Their operands and sums lie in the tile's one array.
 */
public interface LaneProducts {
  /**
   * The rows that {@link #dense} takes at once. With two vectors each, they just fit 16 registers.
   */
  int DENSE_GROUP = 6;

  int lanes();

  LaneLoops loops();

  /**
   * Adds one block's products to the tile's sums: for a run of 1 or 2 vectors from lists in groups
   * of four, for one of 4 from pairs, and for any 6 or 8 vectors from single lists.
   */
  void sparse(CompressedRows weights, int block, Tile tile, int vectors);

  /**
   * Adds the products of a range of columns to two vectors of positions. The weights lie by range,
   * group of rows, column and row.
   */
  void dense(float[] weights, int rows, int column, int end, Tile tile);

  /** Sets the tile's first row of sums to one row's products. */
  void filter(CompressedRows weights, int row, float bias, Tile tile, int run);

  /** The lanes of {@link SlicedRows}, in the Vector API's own form. */
  Object shuffles(int[] lanes);

  /** Adds the products of one position. */
  void sliced(SlicedRows weights, Object shuffles, float[] x, float[] sums);
}
