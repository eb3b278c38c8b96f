package org.iprox.kernel.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntConsumer;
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
  private static final int SHORTEST_ROW = Workspace.PICKED;

  private static final int LONGEST_ROW = 576;

  /** With fewer weights in a column, passing over inputs of zero costs more than it saves. */
  private static final int SHORTEST_COLUMN = 16;

  private static final int FEW_POSITIONS = 4;

  /** The vector kernels, once they are fast. */
  public static final WarmUp<LaneProducts> KERNELS =
      new WarmUp<>(LaneProducts.class, "VectorProducts", Product::exercises);

  public final Weights weights;
  public final float[] biases;
  private final double density;

  /** For short rows, each filled with its bias. */
  private volatile float[] spread = {};

  public Product(Nonzeros matrix, float[] biases) {
    this.weights = new Weights(matrix);
    this.biases = biases;
    density = matrix.density();
  }

  /** Each kernel on a small matrix whose rows take all its branches. */
  private static List<IntConsumer> exercises(LaneProducts kernels) {
    int columns = 48;
    Weights small =
        new Weights(
            Nonzeros.of(
                2 * CompressedRows.GROUP + 1,
                columns,
                (row, column) -> row < 5 ? 0 : row < 7 && column >= row - 4 ? 0 : 1));
    Tile tile = new Tile();
    tile.offsets = new int[columns];
    tile.stride = SLACK;
    tile.input = new float[SLACK];
    tile.sums = new float[small.paddedRows(CompressedRows.GROUP) * SLACK];
    List<IntConsumer> all = new ArrayList<>();
    for (int vectors : new int[] {1, 2, 4, 6, 8}) {
      all.add(
          round ->
              kernels.sparse(
                  (vectors <= 2 ? small.grouped : small.listed).get(), 0, tile, vectors));
    }
    all.add(
        round ->
            kernels.dense(
                small.packed.get(), 2 * LaneProducts.DENSE_GROUP, 0, 1 + round % columns, tile));
    return all;
  }

  /** Whether so few positions are better copied than taken with the gaps between them. */
  public boolean prefersNoGaps(int positions) {
    return Vectors.USABLE
        ? positions <= FEW_POSITIONS && density > SPARSE
        : positions < SHORTEST_ROW;
  }

  /**
   * Takes an offset for each column of the weights. The result lasts until the workspace's next
   * use.
   */
  public Tile apply(float[] input, int[] offsets, int run, Workspace workspace) {
    return apply(input, offsets, run, workspace, run == 1 ? null : KERNELS.ready());
  }

  Tile apply(
      float[] input, int[] offsets, int run, Workspace workspace, @Nullable LaneProducts lanes) {
    Tile tile = workspace.tile;
    tile.offsets = offsets;
    tile.columns = weights.matrix.columns();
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
      byColumns(true, run, workspace);
    } else if (lanes == null && run >= SHORTEST_ROW) {
      byRows(run, workspace);
    } else if (lanes == null
        && run > 1
        && biases.length <= CompressedRows.LONGEST_BLOCK
        && density * biases.length >= SHORTEST_COLUMN) {
      byColumns(false, run, workspace);
    } else {
      fill(tile);
      if (lanes == null) {
        scalar(run, workspace);
      } else if (density > SPARSE) {
        dense(lanes, run, tile);
      } else {
        sparse(lanes, run, tile);
      }
    }
    return tile;
  }

  /** For one position of which only these columns are not zero. */
  public void applyToSparse(int[] columns, float[] values, float[] sums) {
    System.arraycopy(biases, 0, sums, 0, sums.length);
    for (int i = 0; i < columns.length; i++) {
      float value = values[i];
      weights
          .transposed
          .get()
          .forEach(
              columns[i],
              (column, row, weight) -> sums[row] = PlainProducts.add(sums[row], weight, value));
    }
  }

  private void fill(Tile tile) {
    float[] made = tile.stride == 1 ? biases : spread;
    int length = biases.length * tile.stride;
    if (made.length == length) {
      System.arraycopy(made, 0, tile.sums, 0, length);
      return;
    }
    for (int row = 0, at = 0; row < biases.length; row++, at += tile.stride) {
      Arrays.fill(tile.sums, at, at + tile.stride, biases[row]);
    }
    if (tile.stride <= SHORTEST_ROW && made.length == 0) {
      spread = Arrays.copyOf(tile.sums, length);
    }
  }

  private void sparse(LaneProducts lanes, int run, Tile tile) {
    int left = (run - 1) / lanes.lanes() + 1;
    boolean few = left <= 2;
    CompressedRows lists = (few ? weights.grouped : weights.listed).get();
    for (tile.first = 0; left > 0; ) {
      int vectors = few ? left : left <= 4 ? 4 : left >= 12 || left == 7 || left == 8 ? 8 : 6;
      for (int block = 0; block < lists.blocks; block++) {
        lanes.sparse(lists, block, tile, vectors);
      }
      tile.first += vectors * lanes.lanes();
      left -= vectors;
    }
  }

  private void dense(LaneProducts lanes, int run, Tile tile) {
    float[] packed = weights.packed.get();
    int columns = tile.columns;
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

  private void scalar(int run, Workspace workspace) {
    Tile tile = workspace.tile;
    CompressedRows lists = weights.grouped.get();
    float[] column = workspace.array(Workspace.Use.ROWS, Math.min(lists.blockLength, tile.columns));
    for (int block = 0; block < lists.blocks; block++) {
      for (tile.first = 0; tile.first + 4 <= run; tile.first += 4) {
        PlainProducts.four(lists, block, tile);
      }
      for (; tile.first < run; tile.first++) {
        PlainProducts.one(lists, block, tile, column);
      }
    }
  }

  private void byRows(int run, Workspace workspace) {
    Tile tile = workspace.tile;
    CompressedRows lists = weights.listed.get();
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

  private void byColumns(boolean dense, int run, Workspace workspace) {
    Tile tile = workspace.tile;
    float[][] sums = workspace.table(Workspace.Use.COLUMN_SUMS, run, biases.length);
    for (int position = 0; position < run; position++) {
      System.arraycopy(biases, 0, sums[position], 0, biases.length);
    }
    if (dense) {
      PlainProducts.byColumns(weights.byColumn.get(), tile, run, sums, workspace.picked);
    } else {
      PlainProducts.scatter(weights.transposed.get(), tile, run, sums, workspace.picked);
    }
    for (int position = 0; position < run; position++) {
      for (int row = 0; row < biases.length; row++) {
        tile.sums[row * tile.stride + position] = sums[position][row];
      }
    }
  }
}
