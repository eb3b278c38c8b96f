package org.iprox.translate.internal;

import java.util.Arrays;
import java.util.List;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BaseRecurrentLayer;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Extent;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.UnsupportedException;
import org.jspecify.annotations.Nullable;

/**
 * Asks the configuration of a layer, a vertex or a preprocessor for its shapes. Only the machine
 * that has compiled a plan does so.
 */
final class ForeignShapes implements TrainingOp.Shapes {
  private static final long serialVersionUID = 1;

  private final transient Network network;
  private final Site site;

  ForeignShapes(Network network, Site site) {
    this.network = network;
    this.site = site;
  }

  @Override
  public long[] of(List<long[]> inputs) {
    InputType[] types = inputs.stream().map(ForeignShapes::type).toArray(InputType[]::new);
    try {
      InputType output =
          site.preprocessor()
              ? network.preprocessor(site.owner()).orElseThrow().getOutputType(types[0])
              : network
                  .configurationOf(site.owner())
                  .map(layer -> layer.getOutputType(0, types[0]))
                  .orElseGet(() -> network.vertex(site.owner()).getOutputType(0, types));
      return Arrays.stream(output.getShape(true)).map(size -> Math.max(1, size)).toArray();
    } catch (RuntimeException e) {
      throw new UnsupportedException(
          "cannot take the shape " + Arrays.toString(inputs.get(0)) + " (" + e.getMessage() + ")");
    }
  }

  private static InputType type(long[] dims) {
    return switch (dims.length) {
      case 2 -> InputType.feedForward(dims[1]);
      case 3 -> InputType.recurrent(dims[1], dims[2]);
      default -> InputType.convolutional(dims[2], dims[3], dims[1]);
    };
  }

  /** The sizes of the result say nothing, since the part may change them. */
  @Override
  public List<Extent> takes(List<Extent> result) {
    Layer conf = network.configurationOf(site.owner()).map(Network::innermost).orElse(null);
    if (conf instanceof FeedForwardLayer layer && layer.getNIn() > 0) {
      boolean sequence = layer instanceof BaseRecurrentLayer || layer instanceof Convolution1DLayer;
      return Extent.withAxes(
          List.of(Extent.of(layer.getNIn())),
          sequence ? 2 : layer instanceof ConvolutionLayer ? 3 : 1);
    }
    return Extent.withAxes(result.stream().limit(1).toList(), result.size());
  }

  /** Plans of equal networks are equal. */
  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof ForeignShapes that && site.equals(that.site);
  }

  @Override
  public int hashCode() {
    return site.hashCode();
  }
}
