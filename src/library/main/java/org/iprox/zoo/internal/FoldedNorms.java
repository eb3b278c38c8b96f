package org.iprox.zoo.internal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.data.Samples;
import org.iprox.engine.internal.dl4j.Blueprint;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.internal.Words;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.activations.impl.ActivationIdentity;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.ops.transforms.Transforms;

/**
 * An exporter folds each batch norm into its convolution. That is right for serving, but without
 * them a deep network hardly recovers from pruning. This puts them back, and a predictor folds them
 * in again.
 */
public final class FoldedNorms {
  private static final int SAMPLES = 32;
  private static final int SAMPLES_AT_ONCE = 4;
  private static final double EPSILON = 1e-5;
  private static final double DECAY = 0.9;

  /** A gate on pooled channels has one position, which is too few for statistics. */
  private static final int FEWEST_POSITIONS = 4;

  private FoldedNorms() {}

  /**
   * Returns a graph with the same answers, and a batch norm after each inner convolution that has
   * none. Its statistics are those of the samples.
   */
  public static Network restored(Network network, Samples samples, Consumer<String> notes) {
    ComputationGraph graph = (ComputationGraph) network.model();
    Vec weights = network.copyWeights();
    Map<String, INDArray> moments = moments(graph, bare(network), samples);
    // Those passes have moved the statistics of the norms that it has.
    network.setWeights(weights);
    if (moments.isEmpty()) {
      return network;
    }
    ComputationGraphConfiguration conf =
        (ComputationGraphConfiguration) new Blueprint(network, part -> part).configuration();
    Map<String, INDArray> added = new LinkedHashMap<>();
    moments.forEach((name, own) -> added.put(insertAfter(conf, name, own.size(1)), own));
    conf.setTopologicalOrder(null);
    conf.setTopologicalOrderStr(null);
    Network copy = Head.rebuilt(network, conf, "");
    added.forEach(
        (name, own) -> {
          Map<String, INDArray> parameters =
              ((ComputationGraph) copy.model()).getLayer(name).paramTable();
          INDArray mean = own.getRow(0, true);
          INDArray variance = Transforms.max(own.getRow(1, true).sub(mean.mul(mean)), 0);
          Map.of(
                  "mean",
                  mean,
                  "beta",
                  mean,
                  "var",
                  variance,
                  "gamma",
                  Transforms.sqrt(variance.add(EPSILON)))
              .forEach(
                  (key, value) ->
                      requireNonNull(parameters.get(key)).assign(value.castTo(DataType.FLOAT)));
        });
    notes.accept(
        "Training it with a batch norm after "
            + Words.count(added.size(), "convolution")
            + ", since exporters fold those away and pruning needs them. They begin by changing no"
            + " answer, and a predictor folds them in again.");
    return copy;
  }

  /** The last layer stays as it is, so that it can still be replaced. */
  private static List<String> bare(Network network) {
    Map<String, List<String>> sources =
        ((ComputationGraph) network.model()).getConfiguration().getVertexInputs();
    Set<String> kept = new HashSet<>(Head.lastLayer(network).stream().toList());
    sources.forEach(
        (name, inputs) ->
            kept.addAll(
                network.configurationOf(name).orElse(null) instanceof BatchNormalization
                    ? inputs
                    : List.of()));
    return sources.keySet().stream()
        .filter(
            name ->
                !kept.contains(name)
                    && network.configurationOf(name).orElse(null) instanceof ConvolutionLayer layer
                    && layer.getActivationFn() instanceof ActivationIdentity)
        .sorted()
        .toList();
  }

  /**
   * For each of these layers that gives images, its channels' means and mean squares, as two rows.
   */
  private static Map<String, INDArray> moments(
      ComputationGraph graph, List<String> layers, Samples samples) {
    Map<String, INDArray> moments = new TreeMap<>();
    int count = layers.isEmpty() ? 0 : Math.min(SAMPLES, samples.size());
    for (int first = 0; first < count; first += SAMPLES_AT_ONCE) {
      int[] indices =
          IntStream.range(first, Math.min(count, first + SAMPLES_AT_ONCE))
              .map(i -> (int) ((long) i * samples.size() / count))
              .toArray();
      // Outside training, an activation layer would overwrite the convolution's output.
      Map<String, INDArray> outputs =
          graph.feedForward(
              samples.select(indices).iterator(indices.length).next().getFeatures(), true);
      for (String name : layers) {
        INDArray output = requireNonNull(outputs.get(name));
        if (output.rank() == 4 && output.size(2) * output.size(3) >= FEWEST_POSITIONS) {
          INDArray wide = output.castTo(DataType.DOUBLE);
          INDArray own = Nd4j.stack(0, wide.mean(0, 2, 3), wide.mul(wide).mean(0, 2, 3));
          moments.merge(name, own.muli((double) indices.length / count), INDArray::addi);
        }
      }
    }
    graph.clear();
    return moments;
  }

  private static String insertAfter(
      ComputationGraphConfiguration conf, String source, long channels) {
    String name = source + " norm";
    while (conf.getVertices().containsKey(name)) {
      name += "'";
    }
    for (var entry : conf.getVertexInputs().entrySet()) {
      List<String> inputs = new ArrayList<>(entry.getValue());
      Collections.replaceAll(inputs, source, name);
      entry.setValue(inputs);
    }
    BatchNormalization norm =
        new BatchNormalization.Builder()
            .name(name)
            .nIn(channels)
            .nOut(channels)
            .useLogStd(false)
            .eps(EPSILON)
            .decay(DECAY)
            .build();
    BaseLayer before =
        (BaseLayer) Network.layerVertex(conf, source).orElseThrow().getLayerConf().getLayer();
    conf.getVertices()
        .put(
            name,
            new LayerVertex(
                new NeuralNetConfiguration.Builder()
                    .seed(1)
                    .activation(Activation.IDENTITY)
                    .updater(before.getIUpdater().clone())
                    .layer(norm)
                    .build(),
                null));
    conf.getVertexInputs().put(name, new ArrayList<>(List.of(source)));
    return name;
  }
}
