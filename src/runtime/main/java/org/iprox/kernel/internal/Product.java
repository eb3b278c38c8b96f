package org.iprox.kernel.internal;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * A layer's weights times one run of positions. Each column of the weights multiplies the input
 * from an offset of its own on, so a convolution needs few copies of its input (after Park et al.,
 * arXiv:1608.01409).
 */
public final class Product {
  /** The kernels read and write up to so many numbers beyond a run. */
  public static final int SLACK = 128;

  /** This many positions of a block fit the second-level cache. */
  private static final int LONGEST_ROW = 576;

  public final Weights weights;
  public final float[] biases;

  /**
   * The kernel for the latest run and lanes, so that a small model does not spend its time on
   * estimates.
   */
  private Choice choice = new Choice(0, 0, Kernel.SCALAR);

  private record Choice(int run, int lanes, Kernel kernel) {}

  /** Puts one channel's copies at a place that begins a cache line. */
  public interface Stager {
    void stage(int channel, float[] to, int at);
  }

  /** A channel's copies take so many numbers, and each tap's run begins that far into them. */
  @SuppressWarnings("ArrayRecordComponent") // Never compared.
  public record Staging(int length, int[] taps, Stager stager) {}

  /** Each input channel has so many columns. */
  public Product(Nonzeros matrix, float[] biases, int taps) {
    this.weights = new Weights(matrix, taps);
    this.biases = biases;
  }

  private Kernel kernel(int run, @Nullable Lanes lanes) {
    Choice last = choice;
    int count =
        lanes == null || weights.taps > CompressedRows.LONGEST_BLOCK / 2 ? 0 : lanes.count();
    if (last.run != run || last.lanes != count) {
      last = new Choice(run, count, Kernel.cheapest(weights, run, count));
      choice = last;
    }
    return last.kernel;
  }

  /** The vector kernels, if such a run is best given to {@link #inLanes}. */
  public @Nullable Lanes lanesFor(int run) {
    Lanes lanes = Lanes.KERNELS.ready();
    return kernel(run, lanes).hasPositionsInLanes() ? lanes : null;
  }

  /**
   * Takes an offset for each column of the weights. The result lasts until the workspace's next
   * use.
   */
  public Tile apply(float[] input, int[] offsets, int run, Workspace workspace) {
    Lanes lanes = Lanes.KERNELS.ready();
    return apply(kernel(run, lanes), input, offsets, run, workspace, lanes);
  }

  Tile apply(
      Kernel kernel,
      float[] input,
      int[] offsets,
      int run,
      Workspace workspace,
      @Nullable Lanes lanes) {
    if (lanes != null && kernel.hasPositionsInLanes()) {
      int length = lanes.roundUp(run);
      int taps = weights.taps;
      return inLanes(
          kernel,
          lanes,
          new Staging(
              taps * length,
              IntStream.range(0, taps).map(tap -> tap * length).toArray(),
              (channel, to, at) -> {
                for (int tap = 0; tap < taps; tap++) {
                  System.arraycopy(
                      input, offsets[channel * taps + tap], to, at + tap * length, run);
                }
              }),
          run,
          workspace);
    }
    Tile tile = workspace.tile;
    tile.offsets = offsets;
    tile.columns = weights.matrix.columns();
    tile.input = input;
    tile.base = 0;
    tile.stride = run;
    tile.sums =
        workspace.array(
            Workspace.Use.SUMS, Math.multiplyExact(biases.length + CompressedRows.GROUP, run));
    switch (kernel) {
      case COLUMNS, SCATTER -> byColumns(kernel == Kernel.COLUMNS, run, workspace);
      case ROWS -> byRows(run, workspace);
      case SLICES -> bySlices(requireNonNull(lanes), run, workspace);
      default -> scalar(run, workspace);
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

  /** Stages a block of channels at a time, so that every vector lies within a cache line. */
  public Tile inLanes(Lanes lanes, Staging staging, int run, Workspace workspace) {
    Kernel kernel = kernel(run, lanes);
    return inLanes(
        kernel.hasPositionsInLanes() ? kernel : Kernel.SPARSE_LANES,
        lanes,
        staging,
        run,
        workspace);
  }

  private Tile inLanes(Kernel kernel, Lanes lanes, Staging staging, int run, Workspace workspace) {
    int vectors = lanes.roundUp(run) / lanes.count();
    CompressedRows lists = kernel == Kernel.DENSE_LANES ? null : weights.listsFor(vectors);
    int block = lists == null ? weights.denseBlock : lists.blockLength;
    int length = apart(staging.length());
    // The last tile may reach beyond the run.
    Tile tile =
        aligned(
            lanes,
            biases.length + LaneProducts.DENSE_GROUP,
            apart(
                (vectors + (vectors > 4 ? 3 : vectors == 1 && lists != null ? 0 : vectors % 2))
                    * lanes.count()),
            block / weights.taps,
            length,
            staging.taps(),
            workspace);
    for (int row = 0; row < biases.length; row++) {
      lanes.loops().fill(biases[row], tile.sums, tile.base + row * tile.stride, run);
    }
    int columns = weights.matrix.columns();
    for (int column = 0, channel = 0; column < columns; column += block) {
      int end = Math.min(columns, column + block);
      for (int at = tile.offsets[0] - staging.taps()[0];
          channel * weights.taps < end;
          at += length) {
        staging.stager().stage(channel++, tile.sums, at);
      }
      tile.first = 0;
      for (int left = vectors, width;
          left > 0;
          left -= width, tile.first += width * lanes.count()) {
        width =
            lists == null
                ? 2
                : vectors <= 2
                    ? vectors
                    : vectors <= 4 ? 4 : left >= 13 || left == 7 || left == 8 ? 8 : 6;
        if (lists == null) {
          lanes
              .products()
              .dense(
                  weights.packed.get(),
                  weights.paddedRows(LaneProducts.DENSE_GROUP),
                  column,
                  end,
                  tile);
        } else {
          lanes.products().sparse(lists, column / block, tile, width);
        }
      }
    }
    return tile;
  }

  /** Rows a power of two apart would share their places in the cache. */
  private static int apart(int length) {
    return length % (8 * AlignedArray.LINE) == 0 ? length + AlignedArray.LINE : length;
  }

  /** So many rows of sums, and behind them so many channels' copies. */
  private static Tile aligned(
      Lanes lanes,
      int rows,
      int stride,
      int channels,
      int length,
      int[] taps,
      Workspace workspace) {
    Tile tile = workspace.tile;
    tile.stride = stride;
    tile.base =
        workspace.aligned.reserve(
            Math.toIntExact((long) rows * stride + (long) channels * length + 2 * SLACK),
            lanes.loops());
    tile.sums = workspace.aligned.data;
    tile.offsets = workspace.blockOffsets(channels * taps.length);
    for (int channel = 0, column = 0, at = tile.base + rows * stride;
        channel < channels;
        channel++, at += length) {
      for (int tap : taps) {
        tile.offsets[column++] = at + tap;
      }
    }
    return tile;
  }

  /** A depthwise convolution, whose rows each read one channel, so many in a row. */
  public void filter(
      Lanes lanes, Staging staging, int copies, int run, Workspace workspace, RowSink results) {
    Tile tile =
        aligned(
            lanes,
            1,
            lanes.roundUp(run) + 3 * lanes.count(),
            1,
            staging.length(),
            staging.taps(),
            workspace);
    CompressedRows lists = weights.whole.get();
    for (int row = 0; row < biases.length; row++) {
      if (row % copies == 0) {
        staging.stager().stage(row / copies, tile.sums, tile.base + tile.stride);
      }
      lanes.products().filter(lists, row, biases[row], tile, run);
      results.take(row, tile.sums, tile.base);
    }
  }

  /** Takes one row's sums. */
  public interface RowSink {
    void take(int row, float[] sums, int first);
  }

  private void bySlices(Lanes lanes, int run, Workspace workspace) {
    Tile tile = workspace.tile;
    Weights.Sliced sliced = weights.sliced(lanes.products());
    float[] x = workspace.array(Workspace.Use.ROWS, tile.columns + lanes.count());
    float[] sums = workspace.array(Workspace.Use.COLUMN_SUMS, biases.length + 2 * lanes.count());
    // A lane without a weight multiplies some input by zero.
    Arrays.fill(x, tile.columns, tile.columns + lanes.count(), 0);
    for (int position = 0; position < run; position++) {
      for (int k = 0; k < tile.columns; k++) {
        x[k] = tile.input[tile.offsets[k] + position];
      }
      System.arraycopy(biases, 0, sums, 0, biases.length);
      lanes.products().sliced(sliced.rows(), sliced.shuffles(), x, sums);
      keep(sums, position, tile);
    }
  }

  private void keep(float[] sums, int position, Tile tile) {
    if (tile.stride == 1) {
      System.arraycopy(sums, 0, tile.sums, 0, biases.length);
      return;
    }
    for (int row = 0; row < biases.length; row++) {
      tile.sums[row * tile.stride + position] = sums[row];
    }
  }

  private void scalar(int run, Workspace workspace) {
    Tile tile = workspace.tile;
    for (int position = 0; position < run; position++) {
      keep(biases, position, tile);
    }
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
      keep(sums[position], position, tile);
    }
  }

  /** Adds a weight times a row, as the vector kernels do. */
  public static void addScaled(float[] sums, float weight, float[] row, int count) {
    PlainProducts.add(sums, weight, row, count);
  }
}
