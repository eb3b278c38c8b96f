package org.iprox.engine.internal;

import java.util.Set;
import org.deeplearning4j.nn.conf.graph.FrozenVertex;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.graph.ReshapeVertex;
import org.deeplearning4j.nn.conf.graph.StackVertex;
import org.deeplearning4j.nn.conf.graph.UnstackVertex;
import org.deeplearning4j.nn.conf.layers.BaseOutputLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.CenterLossOutputLayer;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.deeplearning4j.nn.conf.layers.objdetect.Yolo2OutputLayer;
import org.deeplearning4j.nn.conf.layers.wrapper.BaseWrapperLayer;
import org.deeplearning4j.nn.conf.ocnn.OCNNOutputLayer;
import org.iprox.internal.Network;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.lossfunctions.impl.LossFMeasure;

/** Finds out whether one sample's gradient may depend on the others in its batch. */
public final class BatchCoupling {
  private static final Set<Class<?>> COUPLING =
      Set.of(
          BatchNormalization.class,
          CenterLossOutputLayer.class,
          OCNNOutputLayer.class,
          Yolo2OutputLayer.class,
          LossFMeasure.class,
          StackVertex.class,
          UnstackVertex.class,
          ReshapeVertex.class);

  private BatchCoupling() {}

  /** A class of the user's own may compute anything, so it counts as coupling. */
  public static boolean isAbsent(Network network) {
    return network.map(
        net ->
            net.getLayerWiseConfigurations().getConfs().stream()
                    .allMatch(conf -> separates(conf.getLayer()))
                && net.getLayerWiseConfigurations().getInputPreProcessors().values().stream()
                    .allMatch(BatchCoupling::separates),
        net ->
            net.getConfiguration().getVertices().values().stream()
                .allMatch(BatchCoupling::separates));
  }

  private static boolean separates(@Nullable Object part) {
    // A frozen layer always runs as in inference.
    if (part == null || part instanceof org.deeplearning4j.nn.conf.layers.misc.FrozenLayer) {
      return true;
    }
    if (part instanceof LayerVertex vertex) {
      return separates(vertex.getLayerConf().getLayer()) && separates(vertex.getPreProcessor());
    }
    if (part instanceof FrozenVertex frozen) {
      return separates(frozen.getUnderlying());
    }
    return !COUPLING.contains(part.getClass())
        && part.getClass().getName().matches("org\\.(deeplearning4j|nd4j)\\..*")
        && (!(part instanceof BaseWrapperLayer wrapper) || separates(wrapper.getUnderlying()))
        && (!(part instanceof BaseOutputLayer output) || separates(output.getLossFn()))
        && (!(part instanceof LossLayer loss) || separates(loss.getLossFn()));
  }
}
