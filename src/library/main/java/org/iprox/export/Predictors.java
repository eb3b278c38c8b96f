package org.iprox.export;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import org.deeplearning4j.nn.api.Model;
import org.iprox.data.ChannelOrder;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.runtime.Predictor;
import org.iprox.runtime.internal.StoredModel;
import org.iprox.runtime.internal.format.PredictorFile;
import org.iprox.zoo.Classifier;
import org.iprox.zoo.internal.Description;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.Scalings;
import org.nd4j.linalg.dataset.api.preprocessor.Normalizer;

/**
 * Makes {@link Predictor}s, which skip a model's zeros and need only the JDK.
 *
 * <pre>{@code
 * Predictors.of(Classifier.load(Path.of("model.zip"))).save(Path.of("model.iprox"));
 * Predictors.builder(net).normalizer(scaler).classes(labels).inputShape(3, 32, 32).build();
 * }</pre>
 *
 * <p>A predictor has a copy of the weights in single precision, so later training does not change
 * it.
 */
public final class Predictors {
  private Predictors() {}

  /**
   * Returns a predictor that takes raw values, images or rows, and names the classes.
   *
   * @throws IllegalArgumentException naming each layer that only DL4J can compute
   */
  public static Predictor of(Classifier model) {
    return of(describe(model).lower());
  }

  /**
   * Returns a predictor that takes what this MultiLayerNetwork or ComputationGraph takes.
   *
   * @throws IllegalArgumentException naming each layer that only DL4J can compute
   */
  public static Predictor of(Model network) {
    return builder(network).build();
  }

  /**
   * Starts to describe the data of a MultiLayerNetwork or ComputationGraph, for a predictor or for
   * {@link Onnx#write(Builder, Path)}.
   */
  public static Builder builder(Model network) {
    return new Builder(Network.of(network));
  }

  static Description describe(Classifier model) {
    try {
      return ModelCard.fromJson(model.card().getBytes(StandardCharsets.UTF_8), Path.of("the model"))
          .describe(Network.of(model.network()));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /**
   * Going through the file's bytes keeps the predictor's constructor private, and tries that they
   * load.
   */
  private static Predictor of(StoredModel model) {
    try {
      ByteArrayOutputStream bytes = new ByteArrayOutputStream();
      PredictorFile.write(model, bytes);
      return Predictor.load(new ByteArrayInputStream(bytes.toByteArray()));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Collects what a network does not know about its data. Each setting is optional. */
  public static final class Builder {
    private final Network network;
    private Scalings scalings;
    private List<String> classes = List.of();
    private List<List<Integer>> shapes = List.of();
    private ChannelOrder order = ChannelOrder.RGB;

    private Builder(Network network) {
      this.network = network;
      this.scalings = Scalings.none(network);
    }

    /**
     * Sets the normalizer that the network was trained with. The predictor then takes raw input
     * and, if it was fitted to labels, gives outputs in their units. By default there is none.
     *
     * @throws IllegalArgumentException if it is not one of ND4J's own, or has not been fitted
     */
    public Builder normalizer(Normalizer<?> fitted) {
      scalings = Scalings.of(network, Checks.notNull(fitted, "normalizer"));
      return this;
    }

    /**
     * Names the classes of the first output, in its order. A single output stands for the second of
     * two. By default they are numbered.
     */
    public Builder classes(List<String> names) {
      classes = List.copyOf(names);
      return this;
    }

    /**
     * Sets the shape of one sample: of an image its channels, height and width. Images are
     * converted to it. By default it is the roundest shape that the network takes, which need not
     * be the one it was trained on.
     *
     * @throws IllegalArgumentException unless there are one to three sizes, each at least 1
     */
    public Builder inputShape(int... sizes) {
      return inputShapes(List.of(Arrays.stream(sizes).boxed().toList()));
    }

    /** As {@link #inputShape}, for each input of a graph. */
    public Builder inputShapes(List<List<Integer>> all) {
      all.forEach(
          shape ->
              Checks.that(
                  !shape.isEmpty() && shape.size() <= 3 && Collections.min(shape) > 0,
                  "an input's shape",
                  "one to three positive sizes",
                  shape));
      shapes = all.stream().map(List::copyOf).toList();
      return this;
    }

    /**
     * Sets the order of an image's colours. The default is RGB, but a network that has learned from
     * DataVec's image loader takes BGR.
     */
    public Builder channelOrder(ChannelOrder value) {
      order = Checks.notNull(value, "channelOrder");
      return this;
    }

    /**
     * Returns the predictor.
     *
     * @throws IllegalArgumentException if a setting does not fit the network, or naming each layer
     *     that only DL4J can compute
     */
    public Predictor build() {
      return of(describe().lower());
    }

    Description describe() {
      return Description.of(network, scalings, classes, shapes, order == ChannelOrder.BGR);
    }
  }
}
