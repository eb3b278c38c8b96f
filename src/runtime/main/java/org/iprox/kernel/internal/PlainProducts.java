package org.iprox.kernel.internal;

/**
 * The inner loops of a {@link Product} that need no flag. As the vector kernels do, they add each
 * sum's products in the order of the columns.
 */
final class PlainProducts {
  private static final int GROUP = CompressedRows.GROUP;

  private PlainProducts() {}

  /**
   * Without the instruction, {@link Math#fma} is far too slow, and only the vector kernels are
   * known to have it.
   */
  static float add(float sum, float weight, float x) {
    return Vectors.USABLE ? Math.fma(weight, x, sum) : sum + weight * x;
  }

  static void add(float[] sums, float weight, float[] row, int count) {
    for (int i = 0; i < count; i++) {
      sums[i] = add(sums[i], weight, row[i]);
    }
  }

  private static void add(
      float[] sums,
      float u,
      float[] a,
      float v,
      float[] b,
      float w,
      float[] c,
      float x,
      float[] d,
      int count) {
    for (int i = 0; i < count; i++) {
      sums[i] = add(add(add(add(sums[i], u, a[i]), v, b[i]), w, c[i]), x, d[i]);
    }
  }

  /**
   * For many positions. The JIT vectorises only arrays that are read at one index, so each column's
   * positions are copied to a row.
   */
  static void byRows(CompressedRows weights, Tile tile, int count, float[][] rows, float[][] sums) {
    float[] values = weights.values;
    char[] columns = weights.columns;
    for (int block = 0, list = 0; block < weights.blocks; block++) {
      int base = block * weights.blockLength;
      for (int k = 0; k < Math.min(weights.blockLength, tile.columns - base); k++) {
        System.arraycopy(tile.input, tile.offsets[base + k] + tile.first, rows[k], 0, count);
      }
      for (int row = 0; row < weights.rows; row++, list++) {
        int i = weights.starts[list];
        int last = weights.starts[list + 1] - 1;

        for (; i < last; i += GROUP) {
          add(
              sums[row],
              values[i],
              rows[columns[i]],
              values[i + 1],
              rows[columns[i + 1]],
              i + 2 > last ? 0 : values[i + 2],
              rows[columns[Math.min(i + 2, last)]],
              i + 3 > last ? 0 : values[i + 3],
              rows[columns[Math.min(i + 3, last)]],
              count);
        }
        if (i == last) {
          add(sums[row], values[i], rows[columns[i]], count);
        }
      }
    }
  }

  /**
   * For dense weights and few positions: each position's sums are an array, and inputs of zero are
   * passed over.
   */
  static void byColumns(float[][] weights, Tile tile, int positions, float[][] sums, int[] picked) {
    for (int first = 0; first < weights.length; first += picked.length) {
      for (int position = 0; position < positions; position++) {
        int count = 0;
        for (int k = first; k < Math.min(weights.length, first + picked.length); k++) {
          picked[count] = k;
          count += tile.input[tile.offsets[k] + position] != 0 ? 1 : 0;
        }
        addColumns(weights, tile, position, sums[position], picked, count);
      }
    }
  }

  private static void addColumns(
      float[][] weights, Tile tile, int position, float[] sums, int[] picked, int count) {
    float[] in = tile.input;
    int[] at = tile.offsets;
    int rows = weights[0].length;
    int i = 0;
    for (; i + GROUP <= count; i += GROUP) {
      add(
          sums,
          in[at[picked[i]] + position],
          weights[picked[i]],
          in[at[picked[i + 1]] + position],
          weights[picked[i + 1]],
          in[at[picked[i + 2]] + position],
          weights[picked[i + 2]],
          in[at[picked[i + 3]] + position],
          weights[picked[i + 3]],
          rows);
    }
    for (; i < count; i++) {
      add(sums, in[at[picked[i]] + position], weights[picked[i]], rows);
    }
  }

  /**
   * For sparse weights and few positions, at most as many as {@code picked} holds. Most inputs of a
   * small map are padding or a ReLU's zeros, and are passed over.
   */
  static void scatter(
      CompressedRows byColumn, Tile tile, int positions, float[][] sums, int[] picked) {
    float[] in = tile.input;
    for (int k = 0; k < tile.columns; k++) {
      int from = tile.offsets[k];
      int count = 0;
      for (int position = 0; position < positions; position++) {
        picked[count] = position;
        // A branch here would be mispredicted.
        count += -(Float.floatToRawIntBits(in[from + position]) & Integer.MAX_VALUE) >>> 31;
      }
      for (int i = 1; i < count; i += 2) {
        scatter(
            byColumn,
            k,
            sums[picked[i - 1]],
            in[from + picked[i - 1]],
            sums[picked[i]],
            in[from + picked[i]]);
      }
      if (count % 2 == 1) {
        scatter(byColumn, k, sums[picked[count - 1]], in[from + picked[count - 1]]);
      }
    }
  }

  private static void scatter(CompressedRows byColumn, int k, float[] sums, float x) {
    char[] rows = byColumn.columns;
    float[] values = byColumn.values;
    for (int i = byColumn.starts[k], end = byColumn.starts[k + 1]; i < end; i++) {
      int row = rows[i];
      sums[row] = add(sums[row], values[i], x);
    }
  }

  private static void scatter(
      CompressedRows byColumn, int k, float[] sums, float x, float[] others, float y) {
    char[] rows = byColumn.columns;
    float[] values = byColumn.values;
    for (int i = byColumn.starts[k], end = byColumn.starts[k + 1]; i < end; i++) {
      int row = rows[i];
      float weight = values[i];
      sums[row] = add(sums[row], weight, x);
      others[row] = add(others[row], weight, y);
    }
  }

  /** One position of grouped lists. {@code x} has its input for each of the block's columns. */
  static void one(CompressedRows weights, int block, Tile tile, float[] x) {
    float[] values = weights.values;
    char[] columns = weights.columns;
    float[] sums = tile.sums;
    int base = block * weights.blockLength;
    for (int k = 0; k < Math.min(weights.blockLength, tile.columns - base); k++) {
      x[k] = tile.input[tile.offsets[base + k] + tile.first];
    }
    for (int row = 0, list = block * weights.rows / GROUP;
        row < weights.rows;
        row += GROUP, list++) {
      int toA = weights.order[block * weights.rows + row] * tile.stride + tile.first;
      int toB = weights.order[block * weights.rows + row + 1] * tile.stride + tile.first;
      int toC = weights.order[block * weights.rows + row + 2] * tile.stride + tile.first;
      int toD = weights.order[block * weights.rows + row + 3] * tile.stride + tile.first;
      float a = sums[toA];
      float b = sums[toB];
      float c = sums[toC];
      float d = sums[toD];
      for (int i = weights.starts[list], end = weights.starts[list + 1]; i < end; i += GROUP) {
        a = add(a, values[i], x[columns[i]]);
        b = add(b, values[i + 1], x[columns[i + 1]]);
        c = add(c, values[i + 2], x[columns[i + 2]]);
        d = add(d, values[i + 3], x[columns[i + 3]]);
      }
      sums[toA] = a;
      sums[toB] = b;
      sums[toC] = c;
      sums[toD] = d;
    }
  }

  /** Four positions of grouped lists, two rows at a time. */
  static void four(CompressedRows weights, int block, Tile tile) {
    float[] values = weights.values;
    char[] columns = weights.columns;
    float[] in = tile.input;
    float[] sums = tile.sums;
    int[] offsets = tile.offsets;
    int base = block * weights.blockLength;
    int first = tile.first;
    for (int row = 0; row < weights.rows; row += 2) {
      int list = (block * weights.rows + row) / GROUP;
      int toA = weights.order[block * weights.rows + row] * tile.stride + first;
      int toB = weights.order[block * weights.rows + row + 1] * tile.stride + first;
      float a0 = sums[toA];
      float a1 = sums[toA + 1];
      float a2 = sums[toA + 2];
      float a3 = sums[toA + 3];
      float b0 = sums[toB];
      float b1 = sums[toB + 1];
      float b2 = sums[toB + 2];
      float b3 = sums[toB + 3];
      for (int i = weights.starts[list] + row % GROUP, end = weights.starts[list + 1];
          i < end;
          i += GROUP) {
        float weight = values[i];
        int from = offsets[base + columns[i]] + first;
        a3 = add(a3, weight, in[from + 3]);
        a0 = add(a0, weight, in[from]);
        a1 = add(a1, weight, in[from + 1]);
        a2 = add(a2, weight, in[from + 2]);
        weight = values[i + 1];
        from = offsets[base + columns[i + 1]] + first;
        b3 = add(b3, weight, in[from + 3]);
        b0 = add(b0, weight, in[from]);
        b1 = add(b1, weight, in[from + 1]);
        b2 = add(b2, weight, in[from + 2]);
      }
      sums[toA] = a0;
      sums[toA + 1] = a1;
      sums[toA + 2] = a2;
      sums[toA + 3] = a3;
      sums[toB] = b0;
      sums[toB + 1] = b1;
      sums[toB + 2] = b2;
      sums[toB + 3] = b3;
    }
  }
}
