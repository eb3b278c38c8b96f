package org.iprox.kernel.internal;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * A layer's weights times one run of positions. Each column of the weights multiplies the input
 * from an offset of its own on, so a convolution needs no copy of its patches (after Park et al.,
 * arXiv:1608.01409). The kernel goes by the share of zeros and the run's length.
 */
public final class Product {
  /** The kernels read up to so many numbers beyond a run. */
  public static final int SLACK = 128;

  /** With more weights than this share, testing for zeros costs more than it saves. */
  private static final double SPARSE = 0.4;

  private static final double SPARSE_FOR_ONE = 0.2;

  /**
   * Plain loops are vectorised from about this length on, and this many positions of a block fit
   * the second-level cache.
   */
  private static final int SHORTEST_ROW = 32;

  private static final int LONGEST_ROW = 576;

  /** With fewer weights in a column, passing over inputs of zero costs more than it saves. */
  private static final int SHORTEST_COLUMN = 16;

  private static final int FEW_POSITIONS = 4;
  private static final int PICKED = SHORTEST_ROW;

  private final Weights weights;
  private final float[] biases;
  private final int run;
  private final double density;
  private final Tile tile;
  private final Workspace workspace;
  private final int[] picked = new int[PICKED];

  /** For short rows, each filled with its bias. */
  private float[] spread = {};

  // Kept here, so that threads do not queue at the shared weights' lock.
  private @Nullable Lists listed;
  private @Nullable Lists grouped;
  private @Nullable Lists transposed;
  private float @Nullable [] packed;
  private float @Nullable [][] byColumn;

  public Product(Weights weights, float[] biases, int[] offsets, int run, Workspace workspace) {
    this.weights = weights;
    this.biases = biases;
    this.run = run;
    this.workspace = workspace;
    density = weights.matrix.density();
    tile = new Tile(offsets);
  }

  /** Whether so few positions are better copied than taken with the gaps between them. */
  public static boolean prefersNoGaps(Weights weights, int positions) {
    return WarmUp.USABLE
        ? positions <= FEW_POSITIONS && weights.matrix.density() > SPARSE
        : positions < SHORTEST_ROW;
  }

  /** The distance between the last result's rows. */
  public int stride() {
    return tile.stride;
  }

  /** The result lasts until the workspace's next use. */
  public float[] apply(float[] input) {
    return apply(input, run == 1 ? null : WarmUp.kernels());
  }

  float[] apply(float[] input, @Nullable LaneProducts lanes) {
    tile.input = input;
    int vectors = lanes == null ? 0 : (run - 1) / lanes.lanes() + 1;
    // The kernels take an even number of vectors. Rows a power of two apart would share their
    // places in the cache.
    tile.stride =
        lanes == null
            ? run
            : (vectors == 1 && density <= SPARSE
                    ? 1
                    : vectors + vectors % 2 + (vectors > 8 ? 2 : 0))
                * lanes.lanes();
    tile.sums =
        workspace.array(
            Workspace.Use.SUMS,
            Math.multiplyExact(biases.length + LaneProducts.DENSE_GROUP, tile.stride));
    if (lanes == null
        ? run < SHORTEST_ROW && density > SPARSE_FOR_ONE && biases.length >= SHORTEST_ROW
        : run <= FEW_POSITIONS && density > SPARSE) {
      byColumns(true);
    } else if (lanes == null && run >= SHORTEST_ROW) {
      byRows();
    } else if (lanes == null
        && run > 1
        && biases.length <= Lists.LONGEST_BLOCK
        && density * biases.length >= SHORTEST_COLUMN) {
      byColumns(false);
    } else {
      fill();
      if (lanes == null) {
        scalar();
      } else if (density > SPARSE) {
        dense(lanes);
      } else {
        sparse(lanes);
      }
    }
    return tile.sums;
  }

  private void fill() {
    if (spread.length == 0 && tile.stride > SHORTEST_ROW) {
      for (int row = 0, at = 0; row < biases.length; row++, at += tile.stride) {
        Arrays.fill(tile.sums, at, at + tile.stride, biases[row]);
      }
      return;
    }
    if (spread.length != biases.length * tile.stride) {
      spread = new float[biases.length * tile.stride];
      for (int i = 0; i < spread.length; i++) {
        spread[i] = biases[i / tile.stride];
      }
    }
    System.arraycopy(spread, 0, tile.sums, 0, spread.length);
  }

  private void sparse(LaneProducts lanes) {
    int left = (run - 1) / lanes.lanes() + 1;
    boolean few = left <= 2;
    Lists lists = few ? grouped() : listed();
    for (tile.first = 0; left > 0; ) {
      int vectors = few ? left : left <= 4 ? 4 : left >= 12 || left == 7 || left == 8 ? 8 : 6;
      for (int block = 0; block < lists.blocks; block++) {
        lanes.sparse(lists, block, tile, vectors);
      }
      tile.first += vectors * lanes.lanes();
      left -= vectors;
    }
  }

  private void dense(LaneProducts lanes) {
    packed = packed == null ? weights.packed() : packed;
    int columns = tile.offsets.length;
    for (int column = 0; column < columns; column += Weights.DENSE_BLOCK) {
      for (tile.first = 0; tile.first < run; tile.first += 2 * lanes.lanes()) {
        lanes.dense(
            packed,
            weights.paddedRows(LaneProducts.DENSE_GROUP),
            column,
            Math.min(columns, column + Weights.DENSE_BLOCK),
            tile);
      }
    }
  }

  private void scalar() {
    Lists lists = grouped();
    float[] column =
        workspace.array(Workspace.Use.ROWS, Math.min(lists.blockLength, tile.offsets.length));
    for (int block = 0; block < lists.blocks; block++) {
      for (tile.first = 0; tile.first + 4 <= run; tile.first += 4) {
        PlainProducts.four(lists, block, tile);
      }
      for (; tile.first < run; tile.first++) {
        PlainProducts.one(lists, block, tile, column);
      }
    }
  }

  private void byRows() {
    Lists lists = listed();
    int length = (run - 1) / ((run - 1) / LONGEST_ROW + 1) + 1;
    float[][] rows = workspace.table(Workspace.Use.ROWS, lists.blockLength, length);
    float[][] sums = workspace.table(Workspace.Use.SUMS, biases.length, length);
    for (tile.first = 0; tile.first < run; tile.first += length) {
      int count = Math.min(length, run - tile.first);
      for (int row = 0; row < biases.length; row++) {
        Arrays.fill(sums[row], 0, count, biases[row]);
      }
      PlainProducts.byRows(lists, tile, count, rows, sums);
      for (int row = 0; row < biases.length; row++) {
        System.arraycopy(sums[row], 0, tile.sums, row * tile.stride + tile.first, count);
      }
    }
  }

  private void byColumns(boolean dense) {
    float[][] sums = workspace.table(Workspace.Use.COLUMN_SUMS, run, biases.length);
    for (int position = 0; position < run; position++) {
      System.arraycopy(biases, 0, sums[position], 0, biases.length);
    }
    if (dense) {
      byColumn = byColumn == null ? weights.byColumn() : byColumn;
      PlainProducts.byColumns(byColumn, tile, run, sums, picked);
    } else {
      transposed = transposed == null ? weights.transposed() : transposed;
      PlainProducts.scatter(transposed, tile, run, sums, picked);
    }
    for (int position = 0; position < run; position++) {
      for (int row = 0; row < biases.length; row++) {
        tile.sums[row * tile.stride + position] = sums[position][row];
      }
    }
  }

  private Lists listed() {
    listed = listed == null ? weights.listed() : listed;
    return listed;
  }

  private Lists grouped() {
    grouped = grouped == null ? weights.grouped() : grouped;
    return grouped;
  }
}
