package org.iprox.kernel.internal;

/**
 * The ways to compute a product, each with an estimate of its cycles. The cheapest one is taken, so
 * that more zeros cost no time. All add each sum's products in the order of the columns, and so
 * give the same bits.
 */
enum Kernel {
  /** Dense columns, one position at a time, passing over inputs of zero. */
  COLUMNS,
  /** The same with sparse columns. */
  SCATTER,
  /** Sparse rows times copies of long runs. */
  ROWS,
  /** Sparse rows, one or four positions at a time. */
  SCALAR,
  /** With the Vector API: a row in each lane. */
  SLICES,
  /** With the Vector API: a position in each lane, and sparse rows. */
  SPARSE_LANES,
  /** The same with dense rows. */
  DENSE_LANES;

  private static final double NEVER = Double.POSITIVE_INFINITY;
  private static final Kernel[] ALL = values();

  /** The share of a layer's inputs that is taken not to be zero. */
  private static final double ACTIVE = 0.6;

  /** Without the vector kernels, {@code lanes} is 0. */
  static Kernel cheapest(Weights weights, int run, int lanes) {

    Kernel best = SCALAR;
    double least = NEVER;
    for (Kernel kernel : ALL) {
      double cycles =
          kernel.cycles(
              weights.matrix.rows(),
              weights.matrix.columns(),
              weights.matrix.values().length,
              run,
              lanes);
      best = cycles < least ? kernel : best;
      least = Math.min(least, cycles);
    }
    return best;
  }

  boolean hasPositionsInLanes() {
    return this == SPARSE_LANES || this == DENSE_LANES;
  }

  /** The factors were fitted to timings on one core. */
  double cycles(double rows, double columns, double nonzeros, int run, int lanes) {
    if (lanes == 0 && (this == SLICES || hasPositionsInLanes())) {
      return NEVER;
    }
    double vectors = Math.ceil((double) run / Math.max(1, lanes));
    double copies = columns * (25 + 2 * vectors) + rows * (10 + 2 * vectors);
    return switch (this) {
      case COLUMNS ->
          run >= Workspace.PICKED
              ? NEVER
              : run * (2 * columns + rows + ACTIVE * columns * (11 + rows / 5.5));
      case SCATTER ->
          run >= Workspace.PICKED || rows > CompressedRows.LONGEST_BLOCK
              ? NEVER
              : run * (14 * columns + 2 * rows + ACTIVE * nonzeros * 1.5);
      case ROWS -> nonzeros * (7 + run / 6.0) + (columns + 2 * rows) * (15 + run / 10.0);
      case SCALAR ->
          (Math.floor(run / 4.0) * 3.4 + run % 4 * 1.15) * (nonzeros + 4 * rows)
              + run % 4 * columns;
      case SLICES ->
          columns > CompressedRows.LONGEST_BLOCK
              ? NEVER
              : run
                  * (columns
                      + rows
                      + Math.ceil(rows / lanes / 2)
                          * 2
                          * 5
                          * Math.min(
                              nonzeros / Math.ceil(rows / lanes),
                              1.15 * nonzeros / rows + 1.2 * columns / lanes));
      case SPARSE_LANES ->
          copies + nonzeros * (vectors <= 2 ? 1.1 + 0.8 * vectors : Math.max(4, vectors) * 0.95);
      case DENSE_LANES -> copies + (rows + 3) * columns * Math.ceil(vectors / 2) * 1.03;
    };
  }
}
