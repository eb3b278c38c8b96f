package org.iprox.engine.internal.layers;

import org.iprox.engine.internal.tape.Backend;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;

/**
 * The ways to compute a convolution or a dense layer. The choice goes by rule and never by timing,
 * so that runs repeat.
 */
public enum LinearStrategy {
  /** By {@link PooledConvolution}, together with the pooling that follows. */
  POOLED,
  /** By {@link SparseDense}. */
  SPARSE_ROWS,
  /** By {@link UnfoldedConvolution}. */
  UNFOLDED,
  /** With the padding as a step of its own. */
  PADDED_FIRST,
  /** By the back end's own form of Winograd's algorithm. */
  NATIVE_WINOGRAD,
  /** By {@link WinogradLayer}. */
  WINOGRAD,
  /** By the back end's general kernels. */
  DIRECT;

  private static final int WINOGRAD_CHANNELS = 64;
  private static final int WINOGRAD_BATCH = 16;
  private static final int WINOGRAD_TILE = 4;

  /** Its products are too small to share, so the general kernels overtake it with more threads. */
  private static final int WINOGRAD_THREADS = 2;

  /** With {@code halved}, a 2 × 2 max pooling follows. */
  public static LinearStrategy choose(
      Backend backend, Tape tape, Op.Linear op, Tape.Value input, boolean halved) {
    long[] dims = input.data.dims();
    if (SparseDense.suits(op) && input.input >= 0) {
      return SPARSE_ROWS;
    }
    if (op.window() == null || op.transposed()) {
      return DIRECT;
    }
    Geometry geometry = new Geometry(op.window(), dims, false);
    boolean ordinary = dims.length == 4 && !op.isDepthwise();
    if (ordinary && halved && PooledConvolution.suits(op, geometry, dims)) {
      return POOLED;
    }
    if (ordinary && UnfoldedConvolution.suits(op, geometry)) {
      return UNFOLDED;
    }
    if (!backend.pads(geometry, dims)) {
      return PADDED_FIRST;
    }
    // Winograd's algorithm needs a quarter of the products, but its transforms pay only on wide
    // layers.
    boolean wide =
        ordinary
            && !backend.rounds(tape, op, dims)
            && Math.min(op.nIn(), op.nOut()) >= WINOGRAD_CHANNELS
            && dims[0] >= WINOGRAD_BATCH
            && Math.min(geometry.output[0], geometry.output[1]) >= WINOGRAD_TILE;
    if (wide && backend.hasWinograd(tape, op, dims)) {
      return NATIVE_WINOGRAD;
    }
    return wide && tape.assembler.threads <= WINOGRAD_THREADS && WinogradLayer.suits(geometry)
        ? WINOGRAD
        : DIRECT;
  }
}
