package org.iprox.kernel.internal;

/** The operands of a product's inner loop. */
final class Tile {
  float[] input = {};

  /** Where the input's positions begin for each column of the weights. */
  final int[] offsets;

  /** A row for each row of the weights. */
  float[] sums = {};

  int stride;

  /** The tile's first position. */
  int first;

  Tile(int[] offsets) {
    this.offsets = offsets;
  }
}
