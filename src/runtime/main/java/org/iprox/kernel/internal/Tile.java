package org.iprox.kernel.internal;

/** The operands of a product's inner loop, and then its result. */
public final class Tile {
  /** A row for each row of the weights. */
  public float[] sums = {};

  /** Where the first begins, and how far apart they are. */
  public int base;

  public int stride;
  float[] input = {};

  /** Where the input's positions begin for each column of the weights. */
  int[] offsets = {};

  int columns;

  /** The tile's first position. */
  int first;
}
