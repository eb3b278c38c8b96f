package org.iprox.engine.internal.dl4j;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.dropout.IDropout;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.ReshapeVertex;
import org.deeplearning4j.nn.conf.graph.StackVertex;
import org.deeplearning4j.nn.conf.graph.UnstackVertex;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.CenterLossOutputLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.objdetect.Yolo2OutputLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.TimeDistributed;
import org.deeplearning4j.nn.conf.ocnn.OCNNOutputLayer;
import org.deeplearning4j.nn.conf.weightnoise.IWeightNoise;
import org.iprox.internal.Network;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.lossfunctions.ILossFunction;
import org.nd4j.linalg.lossfunctions.impl.LossFMeasure;

/** Finds out whether the gradients of a batch's parts add up to the batch's own. */
public final class BatchCoupling {
  /** Whatever takes part in computing a gradient. */
  private static final List<Class<?>> COMPUTING =
      List.of(
          Layer.class,
          GraphVertex.class,
          InputPreProcessor.class,
          IActivation.class,
          IDropout.class,
          IWeightNoise.class,
          ILossFunction.class);

  /**
   * Of DL4J's own classes, those that mix samples, or draw one random number for the whole batch.
   */
  private static final List<Class<?>> COUPLING =
      List.of(
          BatchNormalization.class,
          CenterLossOutputLayer.class,
          OCNNOutputLayer.class,
          Yolo2OutputLayer.class,
          LossFMeasure.class,
          StackVertex.class,
          UnstackVertex.class,
          ReshapeVertex.class,
          // It takes a batch's masks in another order than its samples.
          TimeDistributed.class,
          IWeightNoise.class);

  private BatchCoupling() {}

  /**
   * Names a part that keeps batches whole. A class of the user's own may compute anything, so it is
   * one.
   */
  public static Optional<String> find(Network network) {
    List<String> found = new ArrayList<>();
    Blueprint.visit(
        network,
        part -> {
          // A frozen batch norm runs as in inference.
          if (part instanceof org.deeplearning4j.nn.conf.layers.misc.FrozenLayer frozen
              && frozen.getLayer().getClass() == BatchNormalization.class) {
            return false;
          }
          if (COUPLING.stream().anyMatch(kind -> kind.isInstance(part))
              || (Blueprint.isCustom(part.getClass())
                  && COMPUTING.stream().anyMatch(kind -> kind.isInstance(part)))) {
            found.add(part.getClass().getName().replaceFirst(".*\\.", ""));
          }
          return true;
        });
    return found.stream().findFirst();
  }
}
