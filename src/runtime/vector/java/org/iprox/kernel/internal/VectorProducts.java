package org.iprox.kernel.internal;

import jdk.incubator.vector.FloatVector;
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
      case 4 -> listed4(weights, block, tile);
      case 6 -> listed6(weights, block, tile);
      default -> listed8(weights, block, tile);
    }
  }

  @Override
  public void dense(float[] weights, int rows, int column, int end, Tile tile) {
    float[] in = tile.input;
    float[] sums = tile.sums;
    int[] offsets = tile.offsets;
    int stride = tile.stride;
    int first = tile.first;
    for (int row = 0; row < rows; row += DENSE_GROUP) {
      int to = row * stride + first;
      int start = column * rows + row * (end - column) - DENSE_GROUP * column;
      FloatVector a0 = load(sums, to);
      FloatVector a1 = load(sums, to + LANES);
      FloatVector b0 = load(sums, to + stride);
      FloatVector b1 = load(sums, to + stride + LANES);
      FloatVector c0 = load(sums, to + 2 * stride);
      FloatVector c1 = load(sums, to + 2 * stride + LANES);
      FloatVector d0 = load(sums, to + 3 * stride);
      FloatVector d1 = load(sums, to + 3 * stride + LANES);
      FloatVector e0 = load(sums, to + 4 * stride);
      FloatVector e1 = load(sums, to + 4 * stride + LANES);
      FloatVector f0 = load(sums, to + 5 * stride);
      FloatVector f1 = load(sums, to + 5 * stride + LANES);
      for (int k = column; k < end; k++) {
        int from = offsets[k] + first;
        int at = start + DENSE_GROUP * k;
        FloatVector x0 = load(in, from);
        FloatVector x1 = load(in, from + LANES);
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
      a0.intoArray(sums, to);
      a1.intoArray(sums, to + LANES);
      b0.intoArray(sums, to + stride);
      b1.intoArray(sums, to + stride + LANES);
      c0.intoArray(sums, to + 2 * stride);
      c1.intoArray(sums, to + 2 * stride + LANES);
      d0.intoArray(sums, to + 3 * stride);
      d1.intoArray(sums, to + 3 * stride + LANES);
      e0.intoArray(sums, to + 4 * stride);
      e1.intoArray(sums, to + 4 * stride + LANES);
      f0.intoArray(sums, to + 5 * stride);
      f1.intoArray(sums, to + 5 * stride + LANES);
    }
  }

  private static FloatVector load(float[] array, int at) {
    return FloatVector.fromArray(WIDEST, array, at);
  }

  private static void grouped1(CompressedRows weights, int block, Tile tile) {
    float[] in = tile.input;
    float[] sums = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    int base = block * weights.blockLength;
    for (int row = 0, list = block * weights.rows / GROUP;
        row < weights.rows;
        row += GROUP, list++) {
      int a = weights.order[row] * tile.stride;
      int b = weights.order[row + 1] * tile.stride;
      int c = weights.order[row + 2] * tile.stride;
      int d = weights.order[row + 3] * tile.stride;
      FloatVector a0 = load(sums, a);
      FloatVector b0 = load(sums, b);
      FloatVector c0 = load(sums, c);
      FloatVector d0 = load(sums, d);
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i += GROUP) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[base + columns[i]];
        a0 = load(in, from).fma(weight, a0);
        weight = FloatVector.broadcast(WIDEST, values[i + 1]);
        from = offsets[base + columns[i + 1]];
        b0 = load(in, from).fma(weight, b0);
        weight = FloatVector.broadcast(WIDEST, values[i + 2]);
        from = offsets[base + columns[i + 2]];
        c0 = load(in, from).fma(weight, c0);
        weight = FloatVector.broadcast(WIDEST, values[i + 3]);
        from = offsets[base + columns[i + 3]];
        d0 = load(in, from).fma(weight, d0);
      }
      a0.intoArray(sums, a);
      b0.intoArray(sums, b);
      c0.intoArray(sums, c);
      d0.intoArray(sums, d);
    }
  }

  private static void grouped2(CompressedRows weights, int block, Tile tile) {
    float[] in = tile.input;
    float[] sums = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    int base = block * weights.blockLength;
    for (int row = 0, list = block * weights.rows / GROUP;
        row < weights.rows;
        row += GROUP, list++) {
      int a = weights.order[row] * tile.stride;
      int b = weights.order[row + 1] * tile.stride;
      int c = weights.order[row + 2] * tile.stride;
      int d = weights.order[row + 3] * tile.stride;
      FloatVector a0 = load(sums, a);
      FloatVector a1 = load(sums, a + LANES);
      FloatVector b0 = load(sums, b);
      FloatVector b1 = load(sums, b + LANES);
      FloatVector c0 = load(sums, c);
      FloatVector c1 = load(sums, c + LANES);
      FloatVector d0 = load(sums, d);
      FloatVector d1 = load(sums, d + LANES);
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i += GROUP) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[base + columns[i]];
        a0 = load(in, from).fma(weight, a0);
        a1 = load(in, from + LANES).fma(weight, a1);
        weight = FloatVector.broadcast(WIDEST, values[i + 1]);
        from = offsets[base + columns[i + 1]];
        b0 = load(in, from).fma(weight, b0);
        b1 = load(in, from + LANES).fma(weight, b1);
        weight = FloatVector.broadcast(WIDEST, values[i + 2]);
        from = offsets[base + columns[i + 2]];
        c0 = load(in, from).fma(weight, c0);
        c1 = load(in, from + LANES).fma(weight, c1);
        weight = FloatVector.broadcast(WIDEST, values[i + 3]);
        from = offsets[base + columns[i + 3]];
        d0 = load(in, from).fma(weight, d0);
        d1 = load(in, from + LANES).fma(weight, d1);
      }
      a0.intoArray(sums, a);
      a1.intoArray(sums, a + LANES);
      b0.intoArray(sums, b);
      b1.intoArray(sums, b + LANES);
      c0.intoArray(sums, c);
      c1.intoArray(sums, c + LANES);
      d0.intoArray(sums, d);
      d1.intoArray(sums, d + LANES);
    }
  }

  private static void listed4(CompressedRows weights, int block, Tile tile) {
    float[] in = tile.input;
    float[] sums = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    int base = block * weights.blockLength;
    int first = tile.first;
    for (int row = 0, list = block * weights.rows; row < weights.rows; row++, list++) {
      int to = row * tile.stride + first;
      FloatVector s0 = load(sums, to);
      FloatVector s1 = load(sums, to + LANES);
      FloatVector s2 = load(sums, to + 2 * LANES);
      FloatVector s3 = load(sums, to + 3 * LANES);
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i++) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[base + columns[i]] + first;
        s0 = load(in, from).fma(weight, s0);
        s1 = load(in, from + LANES).fma(weight, s1);
        s2 = load(in, from + 2 * LANES).fma(weight, s2);
        s3 = load(in, from + 3 * LANES).fma(weight, s3);
      }
      s0.intoArray(sums, to);
      s1.intoArray(sums, to + LANES);
      s2.intoArray(sums, to + 2 * LANES);
      s3.intoArray(sums, to + 3 * LANES);
    }
  }

  private static void listed6(CompressedRows weights, int block, Tile tile) {
    float[] in = tile.input;
    float[] sums = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    int base = block * weights.blockLength;
    int first = tile.first;
    for (int row = 0, list = block * weights.rows; row < weights.rows; row++, list++) {
      int to = row * tile.stride + first;
      FloatVector s0 = load(sums, to);
      FloatVector s1 = load(sums, to + LANES);
      FloatVector s2 = load(sums, to + 2 * LANES);
      FloatVector s3 = load(sums, to + 3 * LANES);
      FloatVector s4 = load(sums, to + 4 * LANES);
      FloatVector s5 = load(sums, to + 5 * LANES);
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i++) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[base + columns[i]] + first;
        s0 = load(in, from).fma(weight, s0);
        s1 = load(in, from + LANES).fma(weight, s1);
        s2 = load(in, from + 2 * LANES).fma(weight, s2);
        s3 = load(in, from + 3 * LANES).fma(weight, s3);
        s4 = load(in, from + 4 * LANES).fma(weight, s4);
        s5 = load(in, from + 5 * LANES).fma(weight, s5);
      }
      s0.intoArray(sums, to);
      s1.intoArray(sums, to + LANES);
      s2.intoArray(sums, to + 2 * LANES);
      s3.intoArray(sums, to + 3 * LANES);
      s4.intoArray(sums, to + 4 * LANES);
      s5.intoArray(sums, to + 5 * LANES);
    }
  }

  private static void listed8(CompressedRows weights, int block, Tile tile) {
    float[] in = tile.input;
    float[] sums = tile.sums;
    int[] offsets = tile.offsets;
    float[] values = weights.values;
    char[] columns = weights.columns;
    int base = block * weights.blockLength;
    int first = tile.first;
    for (int row = 0, list = block * weights.rows; row < weights.rows; row++, list++) {
      int to = row * tile.stride + first;
      FloatVector s0 = load(sums, to);
      FloatVector s1 = load(sums, to + LANES);
      FloatVector s2 = load(sums, to + 2 * LANES);
      FloatVector s3 = load(sums, to + 3 * LANES);
      FloatVector s4 = load(sums, to + 4 * LANES);
      FloatVector s5 = load(sums, to + 5 * LANES);
      FloatVector s6 = load(sums, to + 6 * LANES);
      FloatVector s7 = load(sums, to + 7 * LANES);
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i++) {
        FloatVector weight = FloatVector.broadcast(WIDEST, values[i]);
        int from = offsets[base + columns[i]] + first;
        s0 = load(in, from).fma(weight, s0);
        s1 = load(in, from + LANES).fma(weight, s1);
        s2 = load(in, from + 2 * LANES).fma(weight, s2);
        s3 = load(in, from + 3 * LANES).fma(weight, s3);
        s4 = load(in, from + 4 * LANES).fma(weight, s4);
        s5 = load(in, from + 5 * LANES).fma(weight, s5);
        s6 = load(in, from + 6 * LANES).fma(weight, s6);
        s7 = load(in, from + 7 * LANES).fma(weight, s7);
      }
      s0.intoArray(sums, to);
      s1.intoArray(sums, to + LANES);
      s2.intoArray(sums, to + 2 * LANES);
      s3.intoArray(sums, to + 3 * LANES);
      s4.intoArray(sums, to + 4 * LANES);
      s5.intoArray(sums, to + 5 * LANES);
      s6.intoArray(sums, to + 6 * LANES);
      s7.intoArray(sums, to + 7 * LANES);
    }
  }
}
