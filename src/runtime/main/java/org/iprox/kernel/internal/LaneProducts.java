package org.iprox.kernel.internal;

/** The inner loops of a {@link Product} that need the JDK's Vector API, and are compiled apart. */
public interface LaneProducts {
  /**
   * The rows that {@link #dense} takes at once. With two vectors each, they just fit 16 registers.
   */
  int DENSE_GROUP = 6;

  int lanes();

  /**
   * Adds one block's products to the tile's sums: for 1 or 2 vectors of positions from grouped
   * lists, and for 4, 6 or 8 from single ones.
   */
  void sparse(CompressedRows weights, int block, Tile tile, int vectors);

  /**
   * Adds the products of a range of columns to two vectors of positions. The weights lie by range,
   * group of rows, column and row.
   */
  void dense(float[] weights, int rows, int column, int end, Tile tile);
}
