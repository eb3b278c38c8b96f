package org.iprox.kernel.internal;

import java.util.stream.IntStream;
import jdk.incubator.vector.FloatVector;
import jdk.incubator.vector.VectorShuffle;
import jdk.incubator.vector.VectorSpecies;

/** The loops are unrolled by hand, since the JIT keeps only local variables in vector registers. */
public final class VectorProducts implements LaneProducts {
  private static final VectorSpecies<Float> WIDEST = FloatVector.SPECIES_PREFERRED;
  private static final int LANES = WIDEST.length();
  private static final int GROUP = CompressedRows.GROUP;

  /** {@link Vectors#load} calls this. */
  public VectorProducts() {}

  @Override
  public int lanes() {
    return LANES;
  }

  @Override
  public void sparse(CompressedRows weights, int block, Tile tile, int vectors) {
    switch (vectors) {
      case 1 -> grouped1(weights, block, tile);
      case 2 -> grouped2(weights, block, tile);
      case 4 -> paired4(weights, block, tile);
      case 6 -> listed6(weights, block, tile);
      default -> listed8(weights, block, tile);
    }
  }

  @Override
  public Object shuffles(int[] lanes) {
    return IntStream.range(0, lanes.length / LANES)
        .mapToObj(step -> VectorShuffle.fromArray(WIDEST, lanes, step * LANES))
        .toArray(VectorShuffle<?>[]::new);
  }

  @Override
  @SuppressWarnings("unchecked") // They are what shuffles has made.
  public void sliced(SlicedRows weights, Object shuffles, float[] x, float[] sums) {
    VectorShuffle<Float>[] picks = (VectorShuffle<Float>[]) shuffles;
    int[] windows = weights.windows;
    float[] values = weights.values;
    for (int pair = 0; pair < weights.starts.length - 1; pair++) {
      FloatVector a = load(sums, 2 * pair * LANES);
      FloatVector b = load(sums, (2 * pair + 1) * LANES);
      for (int i = weights.starts[pair], end = weights.starts[pair + 1]; i < end; i += 2) {
        a = load(x, windows[i]).rearrange(picks[i]).fma(load(values, i * LANES), a);
        b = load(x, windows[i + 1]).rearrange(picks[i + 1]).fma(load(values, (i + 1) * LANES), b);
      }
      a.intoArray(sums, 2 * pair * LANES);
      b.intoArray(sums, (2 * pair + 1) * LANES);
    }
  }

  @Override
  public void filter(CompressedRows weights, int row, float bias, Tile tile, int run) {
    float[] data = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    for (int first = 0; first < run; first += 4 * LANES) {
      FloatVector s0 = FloatVector.broadcast(WIDEST, bias);
      FloatVector s1 = s0;
      FloatVector s2 = s0;
      FloatVector s3 = s0;
      for (int i = weights.starts[row], end = weights.starts[row + 1]; i < end; i++) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[columns[i]] + first;
        s0 = load(data, from).fma(weight, s0);
        s1 = load(data, from + LANES).fma(weight, s1);
        s2 = load(data, from + 2 * LANES).fma(weight, s2);
        s3 = load(data, from + 3 * LANES).fma(weight, s3);
      }
      s0.intoArray(data, tile.base + first);
      s1.intoArray(data, tile.base + first + LANES);
      s2.intoArray(data, tile.base + first + 2 * LANES);
      s3.intoArray(data, tile.base + first + 3 * LANES);
    }
  }

  @Override
  public LaneLoops loops() {
    return new VectorLoops();
  }

  private static FloatVector load(float[] array, int at) {
    return FloatVector.fromArray(WIDEST, array, at);
  }

  @Override
  public void dense(float[] weights, int rows, int column, int end, Tile tile) {
    float[] data = tile.sums;
    int[] offsets = tile.offsets;
    int stride = tile.stride;
    int first = tile.first;
    for (int row = 0; row < rows; row += DENSE_GROUP) {
      int to = tile.base + row * stride + first;
      int start = column * rows + row * (end - column);
      FloatVector a0 = load(data, to);
      FloatVector a1 = load(data, to + LANES);
      FloatVector b0 = load(data, to + stride);
      FloatVector b1 = load(data, to + stride + LANES);
      FloatVector c0 = load(data, to + 2 * stride);
      FloatVector c1 = load(data, to + 2 * stride + LANES);
      FloatVector d0 = load(data, to + 3 * stride);
      FloatVector d1 = load(data, to + 3 * stride + LANES);
      FloatVector e0 = load(data, to + 4 * stride);
      FloatVector e1 = load(data, to + 4 * stride + LANES);
      FloatVector f0 = load(data, to + 5 * stride);
      FloatVector f1 = load(data, to + 5 * stride + LANES);
      for (int k = 0; k < end - column; k++) {
        int from = offsets[k] + first;
        int at = start + DENSE_GROUP * k;
        FloatVector x0 = load(data, from);
        FloatVector x1 = load(data, from + LANES);
        FloatVector weight = FloatVector.broadcast(WIDEST, weights[at]);
        a0 = x0.fma(weight, a0);
        a1 = x1.fma(weight, a1);
        weight = FloatVector.broadcast(WIDEST, weights[at + 1]);
        b0 = x0.fma(weight, b0);
        b1 = x1.fma(weight, b1);
        weight = FloatVector.broadcast(WIDEST, weights[at + 2]);
        c0 = x0.fma(weight, c0);
        c1 = x1.fma(weight, c1);
        weight = FloatVector.broadcast(WIDEST, weights[at + 3]);
        d0 = x0.fma(weight, d0);
        d1 = x1.fma(weight, d1);
        weight = FloatVector.broadcast(WIDEST, weights[at + 4]);
        e0 = x0.fma(weight, e0);
        e1 = x1.fma(weight, e1);
        weight = FloatVector.broadcast(WIDEST, weights[at + 5]);
        f0 = x0.fma(weight, f0);
        f1 = x1.fma(weight, f1);
      }
      a0.intoArray(data, to);
      a1.intoArray(data, to + LANES);
      b0.intoArray(data, to + stride);
      b1.intoArray(data, to + stride + LANES);
      c0.intoArray(data, to + 2 * stride);
      c1.intoArray(data, to + 2 * stride + LANES);
      d0.intoArray(data, to + 3 * stride);
      d1.intoArray(data, to + 3 * stride + LANES);
      e0.intoArray(data, to + 4 * stride);
      e1.intoArray(data, to + 4 * stride + LANES);
      f0.intoArray(data, to + 5 * stride);
      f1.intoArray(data, to + 5 * stride + LANES);
    }
  }

  private static void grouped1(CompressedRows weights, int block, Tile tile) {
    float[] data = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    for (int row = 0, list = block * weights.rows / GROUP;
        row < weights.rows;
        row += GROUP, list++) {
      int a = tile.base + weights.order[block * weights.rows + row] * tile.stride;
      int b = tile.base + weights.order[block * weights.rows + row + 1] * tile.stride;
      int c = tile.base + weights.order[block * weights.rows + row + 2] * tile.stride;
      int d = tile.base + weights.order[block * weights.rows + row + 3] * tile.stride;
      FloatVector a0 = load(data, a);
      FloatVector b0 = load(data, b);
      FloatVector c0 = load(data, c);
      FloatVector d0 = load(data, d);
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i += GROUP) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[columns[i]];
        a0 = load(data, from).fma(weight, a0);
        weight = FloatVector.broadcast(WIDEST, values[i + 1]);
        from = offsets[columns[i + 1]];
        b0 = load(data, from).fma(weight, b0);
        weight = FloatVector.broadcast(WIDEST, values[i + 2]);
        from = offsets[columns[i + 2]];
        c0 = load(data, from).fma(weight, c0);
        weight = FloatVector.broadcast(WIDEST, values[i + 3]);
        from = offsets[columns[i + 3]];
        d0 = load(data, from).fma(weight, d0);
      }
      a0.intoArray(data, a);
      b0.intoArray(data, b);
      c0.intoArray(data, c);
      d0.intoArray(data, d);
    }
  }

  private static void grouped2(CompressedRows weights, int block, Tile tile) {
    float[] data = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    for (int row = 0, list = block * weights.rows / GROUP;
        row < weights.rows;
        row += GROUP, list++) {
      int a = tile.base + weights.order[block * weights.rows + row] * tile.stride;
      int b = tile.base + weights.order[block * weights.rows + row + 1] * tile.stride;
      int c = tile.base + weights.order[block * weights.rows + row + 2] * tile.stride;
      int d = tile.base + weights.order[block * weights.rows + row + 3] * tile.stride;
      FloatVector a0 = load(data, a);
      FloatVector a1 = load(data, a + LANES);
      FloatVector b0 = load(data, b);
      FloatVector b1 = load(data, b + LANES);
      FloatVector c0 = load(data, c);
      FloatVector c1 = load(data, c + LANES);
      FloatVector d0 = load(data, d);
      FloatVector d1 = load(data, d + LANES);
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i += GROUP) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[columns[i]];
        a0 = load(data, from).fma(weight, a0);
        a1 = load(data, from + LANES).fma(weight, a1);
        weight = FloatVector.broadcast(WIDEST, values[i + 1]);
        from = offsets[columns[i + 1]];
        b0 = load(data, from).fma(weight, b0);
        b1 = load(data, from + LANES).fma(weight, b1);
        weight = FloatVector.broadcast(WIDEST, values[i + 2]);
        from = offsets[columns[i + 2]];
        c0 = load(data, from).fma(weight, c0);
        c1 = load(data, from + LANES).fma(weight, c1);
        weight = FloatVector.broadcast(WIDEST, values[i + 3]);
        from = offsets[columns[i + 3]];
        d0 = load(data, from).fma(weight, d0);
        d1 = load(data, from + LANES).fma(weight, d1);
      }
      a0.intoArray(data, a);
      a1.intoArray(data, a + LANES);
      b0.intoArray(data, b);
      b1.intoArray(data, b + LANES);
      c0.intoArray(data, c);
      c1.intoArray(data, c + LANES);
      d0.intoArray(data, d);
      d1.intoArray(data, d + LANES);
    }
  }

  private static void paired4(CompressedRows weights, int block, Tile tile) {
    float[] data = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    for (int row = block * weights.rows; row < (block + 1) * weights.rows; row += 2) {
      int a = tile.base + weights.order[row] * tile.stride;
      int b = tile.base + weights.order[row + 1] * tile.stride;
      FloatVector a0 = load(data, a);
      FloatVector a1 = load(data, a + LANES);
      FloatVector a2 = load(data, a + 2 * LANES);
      FloatVector a3 = load(data, a + 3 * LANES);
      FloatVector b0 = load(data, b);
      FloatVector b1 = load(data, b + LANES);
      FloatVector b2 = load(data, b + 2 * LANES);
      FloatVector b3 = load(data, b + 3 * LANES);
      for (int i = weights.starts[row / 2], end = weights.starts[row / 2 + 1]; i < end; i += 2) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[columns[i]];
        a3 = load(data, from + 3 * LANES).fma(weight, a3);
        a2 = load(data, from + 2 * LANES).fma(weight, a2);
        a1 = load(data, from + LANES).fma(weight, a1);
        a0 = load(data, from).fma(weight, a0);
        weight = FloatVector.broadcast(WIDEST, values[i + 1]);
        from = offsets[columns[i + 1]];
        b3 = load(data, from + 3 * LANES).fma(weight, b3);
        b2 = load(data, from + 2 * LANES).fma(weight, b2);
        b1 = load(data, from + LANES).fma(weight, b1);
        b0 = load(data, from).fma(weight, b0);
      }
      a0.intoArray(data, a);
      a1.intoArray(data, a + LANES);
      a2.intoArray(data, a + 2 * LANES);
      a3.intoArray(data, a + 3 * LANES);
      b0.intoArray(data, b);
      b1.intoArray(data, b + LANES);
      b2.intoArray(data, b + 2 * LANES);
      b3.intoArray(data, b + 3 * LANES);
    }
  }

  private static void listed6(CompressedRows weights, int block, Tile tile) {
    float[] data = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    int first = tile.first;
    for (int row = 0, list = block * weights.rows; row < weights.rows; row++, list++) {
      int to = tile.base + weights.order[list] * tile.stride + first;
      FloatVector s0 = load(data, to);
      FloatVector s1 = load(data, to + LANES);
      FloatVector s2 = load(data, to + 2 * LANES);
      FloatVector s3 = load(data, to + 3 * LANES);
      FloatVector s4 = load(data, to + 4 * LANES);
      FloatVector s5 = load(data, to + 5 * LANES);
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i++) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[columns[i]] + first;
        s5 = load(data, from + 5 * LANES).fma(weight, s5);
        s4 = load(data, from + 4 * LANES).fma(weight, s4);
        s3 = load(data, from + 3 * LANES).fma(weight, s3);
        s2 = load(data, from + 2 * LANES).fma(weight, s2);
        s1 = load(data, from + LANES).fma(weight, s1);
        s0 = load(data, from).fma(weight, s0);
      }
      s0.intoArray(data, to);
      s1.intoArray(data, to + LANES);
      s2.intoArray(data, to + 2 * LANES);
      s3.intoArray(data, to + 3 * LANES);
      s4.intoArray(data, to + 4 * LANES);
      s5.intoArray(data, to + 5 * LANES);
    }
  }

  private static void listed8(CompressedRows weights, int block, Tile tile) {
    float[] data = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    int first = tile.first;
    for (int row = 0, list = block * weights.rows; row < weights.rows; row++, list++) {
      int to = tile.base + weights.order[list] * tile.stride + first;
      FloatVector s0 = load(data, to);
      FloatVector s1 = load(data, to + LANES);
      FloatVector s2 = load(data, to + 2 * LANES);
      FloatVector s3 = load(data, to + 3 * LANES);
      FloatVector s4 = load(data, to + 4 * LANES);
      FloatVector s5 = load(data, to + 5 * LANES);
      FloatVector s6 = load(data, to + 6 * LANES);
      FloatVector s7 = load(data, to + 7 * LANES);
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i++) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[columns[i]] + first;
        s7 = load(data, from + 7 * LANES).fma(weight, s7);
        s6 = load(data, from + 6 * LANES).fma(weight, s6);
        s5 = load(data, from + 5 * LANES).fma(weight, s5);
        s4 = load(data, from + 4 * LANES).fma(weight, s4);
        s3 = load(data, from + 3 * LANES).fma(weight, s3);
        s2 = load(data, from + 2 * LANES).fma(weight, s2);
        s1 = load(data, from + LANES).fma(weight, s1);
        s0 = load(data, from).fma(weight, s0);
      }
      s0.intoArray(data, to);
      s1.intoArray(data, to + LANES);
      s2.intoArray(data, to + 2 * LANES);
      s3.intoArray(data, to + 3 * LANES);
      s4.intoArray(data, to + 4 * LANES);
      s5.intoArray(data, to + 5 * LANES);
      s6.intoArray(data, to + 6 * LANES);
      s7.intoArray(data, to + 7 * LANES);
    }
  }
}
