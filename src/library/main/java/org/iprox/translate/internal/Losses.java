package org.iprox.translate.internal;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.deeplearning4j.nn.api.layers.IOutputLayer;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.BaseOutputLayer;
import org.deeplearning4j.nn.conf.layers.CnnLossLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.deeplearning4j.nn.conf.layers.RnnLossLayer;
import org.iprox.internal.HostArray;
import org.iprox.internal.Network;
import org.iprox.plan.internal.LossFunction;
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
public final class Losses {
  private static final Map<Class<?>, LossFunction.Kind> DISTANCES =
      Map.of(
          LossMSE.class,
          LossFunction.Kind.MEAN_SQUARED_ERROR,
          LossL2.class,
          LossFunction.Kind.SQUARED_ERROR,
          LossMAE.class,
          LossFunction.Kind.MEAN_ABSOLUTE_ERROR,
          LossL1.class,
          LossFunction.Kind.ABSOLUTE_ERROR);

  private Losses() {}

  static List<Op> of(ILossFunction loss, IActivation activation, int output, boolean heedsMask) {
    unless(output >= 0, "has a loss but is no output");
    LossFunction function = function(loss, activation);
    unless(
        function.kind() != LossFunction.Kind.UNKNOWN,
        "has the loss " + loss + " on the activation " + activation);
    List<Op> ops =
        new ArrayList<>(
            function.isEntropy() && function.kind() != LossFunction.Kind.CROSS_ENTROPY
                ? List.of()
                : Activations.onChannels(activation));
    ops.add(new TrainingOp.Loss(function, output, false, heedsMask));
    return ops;
  }

  /** That of the network's first output. */
  public static LossFunction of(Network network) {
    Layer layer = network.configurationOf(network.lastOwner()).map(Network::innermost).orElse(null);
    ILossFunction loss =
        layer instanceof BaseOutputLayer output
            ? output.getLossFn()
            : layer instanceof LossLayer rows
                ? rows.getLossFn()
                : layer instanceof RnnLossLayer steps
                    ? steps.getLossFn()
                    : layer instanceof CnnLossLayer pixels ? pixels.getLossFn() : null;
    return loss != null && layer instanceof BaseLayer base
        ? function(loss, base.getActivationFn())
        : LossFunction.UNKNOWN;
  }

  private static LossFunction function(ILossFunction loss, IActivation activation) {
    Class<?> type = loss.getClass();
    if (type == LossBinaryXENT.class && activation.getClass() == ActivationSigmoid.class) {
      LossBinaryXENT binary = (LossBinaryXENT) loss;
      return new LossFunction(
          LossFunction.Kind.BINARY_CROSS_ENTROPY, binary.getClipEps(), floats(binary.getWeights()));
    }
    if (type == LossMCXENT.class || type == LossNegativeLogLikelihood.class) {
      LossMCXENT entropy = (LossMCXENT) loss;
      return new LossFunction(
          activation.getClass() == ActivationSoftmax.class
              ? LossFunction.Kind.SOFTMAX_CROSS_ENTROPY
              : LossFunction.Kind.CROSS_ENTROPY,
          entropy.getSoftmaxClipEps(),
          floats(entropy.getWeights()));
    }
    LossFunction.Kind distance = DISTANCES.get(type);
    return distance == null
        ? LossFunction.UNKNOWN
        : new LossFunction(
            distance,
            0,
            floats(
                loss instanceof LossL2 squares
                    ? squares.getWeights()
                    : ((LossL1) loss).getWeights()));
  }

  private static List<Float> floats(@Nullable INDArray weights) {
    return weights == null
        ? List.of()
        : Arrays.stream(HostArray.copyOf(weights, 'c').doubles())
            .mapToObj(weight -> (float) weight)
            .toList();
  }

  /** Whether the network's first output has a loss, of whatever kind. */
  public static boolean areIn(Network network) {
    var layer = network.layer(network.lastOwner());
    return (layer instanceof org.deeplearning4j.nn.layers.wrapper.BaseWrapperLayer wrapper
            ? wrapper.getUnderlying()
            : layer)
        instanceof IOutputLayer;
  }
}
