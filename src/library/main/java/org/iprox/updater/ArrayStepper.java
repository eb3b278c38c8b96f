package org.iprox.updater;

import org.iprox.internal.HostArray;
import org.iprox.internal.Vec;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.ProxStep;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.indexing.NDArrayIndex;

/** Runs the step on ND4J's arrays, by the fastest way that their type and layout allow. */
final class ArrayStepper {
  /** Three pieces of this size stay in the first-level cache, so memory is crossed once. */
  private static final int PIECE = 2048;

  private final ProxStep proxStep = new ProxStep();
  private Vec x = Vec.zeros(0, false);
  private Vec g = x;
  private Vec d = x;
  private boolean anyLeft;

  /**
   * A part of a block's gradient and state. ND4J takes longer to make a view than a small step
   * does.
   */
  record Range(INDArray gradient, INDArray state, long from, long to) {
    INDArray viewOf(INDArray array) {
      return to - from == array.length() ? array : array.get(NDArrayIndex.interval(from, to));
    }
  }

  /**
   * Replaces the gradient by the update.
   *
   * @param order in which to line up the elements of the three arrays
   * @param decayed whether weight decay follows, which must find new zeros already in the weights
   * @param damping a factor for each element's step size, or null
   * @return false if every weight is known to end at zero
   */
  boolean step(
      @Nullable INDArray weights,
      Range range,
      Coefficients step,
      @Nullable Penalty penalty,
      char order,
      boolean decayed,
      float @Nullable [] damping) {
    anyLeft = false;
    INDArray gradient = range.gradient();
    INDArray state = range.state();
    boolean whole = damping != null || (penalty != null && !penalty.isL1());
    boolean writesWeights = whole || decayed;
    if (direct(gradient, order)
        && direct(state, order)
        && (weights == null
            || (direct(weights, order) && weights.dataType() == gradient.dataType()))
        && state.dataType() == gradient.dataType()) {
      int length = Math.toIntExact(range.to() - range.from());
      int piece = whole ? length : Math.min(length, PIECE);
      reserve(piece, gradient.dataType() == DataType.DOUBLE);
      HostArray weightMemory = weights == null ? null : new HostArray(weights);
      HostArray gradientMemory = new HostArray(gradient);
      HostArray stateMemory = new HostArray(state);
      for (long at = 0; at < length; at += piece) {
        int count = (int) Math.min(piece, length - at);
        if (weightMemory != null) {
          weightMemory.read(at, x, count);
        }
        gradientMemory.read(range.from() + at, g, count);
        stateMemory.read(range.from() + at, d, count);
        stepPiece(count, step, penalty, decayed, damping);
        gradientMemory.write(range.from() + at, g, count);
        stateMemory.write(range.from() + at, d, count);
        if (weightMemory != null && writesWeights) {
          weightMemory.write(at, x, count);
        }
      }
      return anyLeft;
    }
    gradient = range.viewOf(gradient);
    state = range.viewOf(state);
    if (writesWeights || !aligned(weights, gradient, state, order)) {
      // ND4J's element-wise operations are not to be trusted with operands of mixed order.
      g = HostArray.copyOf(gradient, order);
      x = g.zerosLike();
      d = g.zerosLike();
      if (weights != null) {
        HostArray.read(weights, order, x);
      }
      HostArray.read(state, order, d);
      stepPiece(x.length(), step, penalty, decayed, damping);
      if (weights != null && writesWeights) {
        HostArray.write(x, weights, order);
      }
      HostArray.write(g, gradient, order);
      HostArray.write(d, state, order);
    } else {
      ProxStep.shrink(weights, gradient, state.reshape(state.ordering(), gradient.shape()), step);
      return true;
    }
    return anyLeft;
  }

  private void stepPiece(
      int count,
      Coefficients step,
      @Nullable Penalty penalty,
      boolean decayed,
      float @Nullable [] damping) {
    proxStep.apply(x, g, d, 0, count, 1, step, penalty, damping);
    for (int i = 0; !anyLeft && i < count; i++) {
      anyLeft = x.get(i) != g.get(i);
    }
    if (decayed) {
      ProxStep.settleZeros(x, g, 0, count);
    }
  }

  private static boolean aligned(
      @Nullable INDArray weights, INDArray gradient, INDArray state, char order) {
    return HostArray.dense(gradient, order)
        && HostArray.dense(state, order)
        && (weights == null || HostArray.dense(weights, order));
  }

  private static boolean direct(INDArray array, char order) {
    return HostArray.reachable(array) && HostArray.dense(array, order);
  }

  private void reserve(int length, boolean wide) {
    if (x.length() < length || x.wide() != wide) {
      x = Vec.zeros(length, wide);
      g = x.zerosLike();
      d = x.zerosLike();
    }
  }
}
