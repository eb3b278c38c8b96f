package org.iprox.kernel.internal;

import java.util.ArrayList;
import java.util.List;
import java.util.function.IntConsumer;

/** The vector kernels, once they are fast. */
public record Lanes(LaneProducts products, LaneLoops loops, int count) {
  public static final WarmUp<Lanes> KERNELS = new WarmUp<>(Lanes::load, Lanes::exercises);

  static Lanes load() {
    LaneProducts products = Vectors.load(LaneProducts.class, "VectorProducts");
    return new Lanes(products, products.loops(), products.lanes());
  }

  public int roundUp(int numbers) {
    return (numbers + count - 1) / count * count;
  }

  /** Each kernel on a small matrix whose rows take all its branches. */
  private List<IntConsumer> exercises() {
    int columns = 48;
    int length = 8 * count;
    Weights small =
        new Weights(
            Nonzeros.of(
                2 * CompressedRows.GROUP + 1,
                columns,
                (row, column) -> row < 5 ? 0 : row < 7 && column >= row - 4 ? 0 : 1),
            1);
    Tile tile = new Tile();
    tile.offsets = new int[columns];
    tile.stride = length;
    tile.sums = new float[small.paddedRows(CompressedRows.GROUP) * length];
    float[] other = new float[tile.sums.length];
    int[][] moves = {{}, new int[2], new int[6], new int[22], new int[128]};
    SlicedRows slices = new SlicedRows(small.whole.get(), count);
    Object shuffles = products.shuffles(slices.picks);
    List<IntConsumer> all = new ArrayList<>();
    for (int vectors : new int[] {1, 2, 4, 6, 8}) {
      all.add(round -> products.sparse(small.listsFor(vectors), 0, tile, vectors));
    }
    all.add(
        round ->
            products.dense(
                small.packed.get(), 2 * LaneProducts.DENSE_GROUP, 0, 1 + round % columns, tile));
    all.add(round -> products.filter(small.whole.get(), round % 9, 0, tile, 1 + round % length));
    all.add(round -> products.sliced(slices, shuffles, other, tile.sums));
    all.add(
        round -> {
          int numbers = 1 + round % (4 * length);
          loops.copy(other, 0, tile.sums, 0, numbers);
          loops.gather(moves[round % moves.length], round % 2 == 0, other, 0, tile.sums, 0);
          loops.fill(0, tile.sums, 0, numbers);
        });
    all.add(
        round ->
            loops.finish(
                other,
                0,
                tile.sums,
                0,
                1 + round % 1021 % (4 * length),
                round % 2 == 0 ? Ending.NONE : new Ending(other, 0, 1)));
    all.add(round -> loops.squash(other, 1 + round % (4 * length), 1, 0, 0, 1));
    return all;
  }
}
