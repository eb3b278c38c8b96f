package org.iprox.translate;

import org.jspecify.annotations.Nullable;
import org.nd4j.common.primitives.Pair;
import org.nd4j.linalg.activations.BaseActivationFunction;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.ops.transforms.Transforms;

/**
 * The logarithm of the softmax over the last axis, which DL4J has no activation for. An imported
 * network may end in it, and its zip then needs iprox to open.
 *
 * <pre>{@code
 * new ActivationLayer(new LogSoftmax());
 * }</pre>
 */
public final class LogSoftmax extends BaseActivationFunction {
  private static final long serialVersionUID = 1;

  /** Makes one. It has no settings. */
  public LogSoftmax() {}

  @Override
  public INDArray getActivation(INDArray in, boolean training) {
    in.subi(in.max(true, -1));
    return in.subi(Transforms.log(Transforms.exp(in, true).sum(true, -1), false));
  }

  @Override
  public Pair<INDArray, INDArray> backprop(INDArray in, INDArray epsilon) {
    INDArray shares = Transforms.exp(getActivation(in, false), false);
    return new Pair<>(shares.muli(epsilon.sum(true, -1)).rsubi(epsilon), null);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof LogSoftmax;
  }

  @Override
  public int hashCode() {
    return 1;
  }

  @Override
  public String toString() {
    return "logsoftmax";
  }
}
