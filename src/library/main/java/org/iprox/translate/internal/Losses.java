package org.iprox.translate.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.iprox.internal.HostArray;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.activations.impl.ActivationSigmoid;
import org.nd4j.linalg.activations.impl.ActivationSoftmax;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.lossfunctions.ILossFunction;
import org.nd4j.linalg.lossfunctions.impl.LossBinaryXENT;
import org.nd4j.linalg.lossfunctions.impl.LossL1;
import org.nd4j.linalg.lossfunctions.impl.LossL2;
import org.nd4j.linalg.lossfunctions.impl.LossMAE;
import org.nd4j.linalg.lossfunctions.impl.LossMCXENT;
import org.nd4j.linalg.lossfunctions.impl.LossMSE;
import org.nd4j.linalg.lossfunctions.impl.LossNegativeLogLikelihood;

/** Translates DL4J's loss functions, with the activation before them. */
final class Losses {
  private static final Map<Class<?>, Op.Loss.Function> DISTANCES =
      Map.of(
          LossMSE.class,
          Op.Loss.Function.MEAN_SQUARED_ERROR,
          LossL2.class,
          Op.Loss.Function.SQUARED_ERROR,
          LossMAE.class,
          Op.Loss.Function.MEAN_ABSOLUTE_ERROR,
          LossL1.class,
          Op.Loss.Function.ABSOLUTE_ERROR);

  private Losses() {}

  static List<Op> of(ILossFunction loss, IActivation activation, int output) {
    unless(output >= 0, "has a loss but is no output");
    Class<?> type = loss.getClass();
    if (type == LossBinaryXENT.class && activation.getClass() == ActivationSigmoid.class) {
      LossBinaryXENT binary = (LossBinaryXENT) loss;
      return List.of(
          new Op.Loss(
              Op.Loss.Function.BINARY_CROSS_ENTROPY,
              binary.getClipEps(),
              floats(binary.getWeights()),
              output,
              false));
    }
    List<Op> ops = new ArrayList<>();
    if (type == LossMCXENT.class || type == LossNegativeLogLikelihood.class) {
      LossMCXENT entropy = (LossMCXENT) loss;
      boolean softmax = activation.getClass() == ActivationSoftmax.class;
      ops.addAll(softmax ? List.of() : Activations.of(activation));
      ops.add(
          new Op.Loss(
              softmax ? Op.Loss.Function.SOFTMAX_CROSS_ENTROPY : Op.Loss.Function.CROSS_ENTROPY,
              entropy.getSoftmaxClipEps(),
              floats(entropy.getWeights()),
              output,
              false));
      return ops;
    }
    unless(
        DISTANCES.containsKey(type), "has the loss " + loss + " on the activation " + activation);
    ops.addAll(Activations.of(activation));
    ops.add(
        new Op.Loss(
            requireNonNull(DISTANCES.get(type)),
            0,
            floats(
                loss instanceof LossL2 squares
                    ? squares.getWeights()
                    : ((LossL1) loss).getWeights()),
            output,
            false));
    return ops;
  }

  private static List<Float> floats(@Nullable INDArray weights) {
    return weights == null
        ? List.of()
        : Arrays.stream(HostArray.copyOf(weights, 'c').doubles())
            .mapToObj(weight -> (float) weight)
            .toList();
  }
}
