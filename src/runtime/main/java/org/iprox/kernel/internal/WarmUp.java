package org.iprox.kernel.internal;

import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * Decides when the vector kernels take over. Until the JIT has compiled them they are hundreds of
 * times slower than the plain ones, so callers use those and spend at most as long again on
 * exercising them. Both give the same bits.
 */
public final class WarmUp {
  /** Whether this JVM can run them fast at all. */
  static final boolean USABLE = Vectors.obstacle().isEmpty();

  private static final int[] SPARSE_WIDTHS = {1, 2, 4, 6, 8};
  private static final int KERNELS = SPARSE_WIDTHS.length + 1;
  private static final int COLUMNS = 48;

  /** A compiled exercise takes under a microsecond, and any other tens. */
  private static final long COMPILED_NANOS = 4_000;

  private static final long PATIENCE_NANOS = 30_000_000_000L;
  private static final AtomicBoolean BUSY = new AtomicBoolean();

  /**
   * Loading the Vector API takes about this long, which a program that asks a few times should not
   * pay.
   */
  private static final AtomicLong CREDIT = new AtomicLong(-50_000_000);

  private static volatile @Nullable LaneProducts warm;
  private static @Nullable WarmUp exercises;

  private final LaneProducts kernels = Vectors.load(LaneProducts.class, "VectorProducts");
  private final Weights weights =
      new Weights(
          Nonzeros.of(
              2 * Lists.GROUP + 1,
              COLUMNS,
              (row, column) -> row < 5 ? 0 : row < 7 && column >= row - 4 ? 0 : 1));
  private final Tile tile = new Tile(new int[COLUMNS]);
  private final int[] quickRuns = new int[KERNELS];
  private long spent;
  private int rounds;

  private WarmUp() {
    tile.stride = Product.SLACK;
    tile.input = new float[Product.SLACK];
    tile.sums = new float[weights.paddedRows(Lists.GROUP) * Product.SLACK];
  }

  /** The vector kernels, once they are fast. */
  static @Nullable LaneProducts kernels() {
    return warm;
  }

  public static boolean isPending() {
    return USABLE && warm == null;
  }

  /** Reports time that was spent without them. */
  public static void after(long nanos) {
    if (CREDIT.addAndGet(nanos) > 0 && BUSY.compareAndSet(false, true)) {
      long start = System.nanoTime();
      WarmUp own = exercises == null ? new WarmUp() : exercises;
      exercises = own;
      while (warm == null && System.nanoTime() - start < CREDIT.get()) {
        own.round();
      }
      long used = System.nanoTime() - start;
      CREDIT.addAndGet(-used);
      own.spent += used;
      BUSY.set(own.spent > PATIENCE_NANOS);
    }
  }

  private void round() {
    boolean all = true;
    for (int kernel = 0; kernel < KERNELS; kernel++) {
      long start = System.nanoTime();
      if (kernel < SPARSE_WIDTHS.length) {
        int vectors = SPARSE_WIDTHS[kernel];
        kernels.sparse(vectors <= 2 ? weights.grouped() : weights.listed(), 0, tile, vectors);
      } else {
        kernels.dense(
            weights.packed(), 2 * LaneProducts.DENSE_GROUP, 0, 1 + rounds++ % COLUMNS, tile);
      }
      quickRuns[kernel] = System.nanoTime() - start < COMPILED_NANOS ? quickRuns[kernel] + 1 : 0;
      all &= quickRuns[kernel] >= COLUMNS;
    }
    warm = all ? kernels : null;
  }
}
