package org.iprox.updater;

import java.util.Set;
import org.deeplearning4j.nn.conf.layers.Convolution1D;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.Convolution2D;
import org.deeplearning4j.nn.conf.layers.Convolution3D;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.iprox.internal.HostArray;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;

/** Knows in which weight arrays each output unit's weights lie side by side. */
final class Units {
  private static final Set<Class<?>> FILTER_FIRST =
      Set.of(
          ConvolutionLayer.class,
          Convolution2D.class,
          Convolution1DLayer.class,
          Convolution1D.class,
          Convolution3D.class);

  private Units() {}

  /** Returns the number of output units or filters, or 0 for a layout that is not known. */
  static int count(@Nullable Layer layer, INDArray weights) {
    if (layer != null && FILTER_FIRST.contains(layer.getClass())) {
      return (int) weights.size(0);
    }
    boolean matrix = layer instanceof FeedForwardLayer && weights.rank() == 2;
    return matrix && HostArray.dense(weights, 'f') ? (int) weights.size(1) : 0;
  }
}
