package org.iprox.updater;

import java.util.List;
import org.iprox.step.internal.Chain;
import org.iprox.step.internal.Piece;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * Plain {@code fit}'s side of a {@link Chain}: a range of a block's gradient and state, and the
 * weights that a hook has handed over. The gradient becomes the update.
 */
final class BlockStorage implements Chain.Storage {
  private final @Nullable ArrayRange weights;
  private final ArrayRange gradient;
  private final List<ArrayRange> moments;
  private final float @Nullable [] damping;
  private final int from;
  private final boolean writesWeights;

  /** False if every weight ends at zero. */
  boolean anyLeft;

  /** {@code block} is the gradient and then the moments. */
  BlockStorage(
      @Nullable INDArray weights,
      boolean writesWeights,
      List<INDArray> block,
      int from,
      int to,
      char order,
      float @Nullable [] damping) {
    boolean wide = block.get(0).dataType() != DataType.FLOAT;
    List<ArrayRange> ranges =
        block.stream().map(array -> new ArrayRange(array, from, to, order, wide)).toList();
    this.weights = weights == null ? null : new ArrayRange(weights, 0, to - from, order, wide);
    this.writesWeights = writesWeights;
    this.gradient = ranges.get(0);
    this.moments = ranges.subList(1, ranges.size());
    this.damping = damping;
    this.from = from;
  }

  @Override
  public void load(Piece piece, boolean firstSweep) {
    if (weights == null) {
      piece.x.clear(0, piece.count);
    } else {
      weights.read(piece.first, piece.x, 0, piece.count);
    }
    gradient.read(piece.first, piece.gradient, 0, piece.count);
    for (int k = 0; k < moments.size(); k++) {
      moments.get(k).read(piece.first, piece.moments[k], 0, piece.count);
    }
    if (damping != null) {
      System.arraycopy(damping, from + piece.first, piece.damping, 0, piece.count);
    }
  }

  @Override
  public void store(Piece piece, boolean lastSweep) {
    for (int k = lastSweep ? 0 : 1; k < moments.size(); k++) {
      moments.get(k).write(piece.first, piece.moments[k], 0, piece.count);
    }
    if (lastSweep) {
      gradient.write(piece.first, piece.gradient, 0, piece.count);
      for (int i = 0; !anyLeft && i < piece.count; i++) {
        anyLeft = piece.x.get(i) != piece.gradient.get(i);
      }
      if (weights != null && writesWeights) {
        weights.write(piece.first, piece.x, 0, piece.count);
      }
    }
  }
}
