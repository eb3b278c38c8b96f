package org.iprox.internal;

import static java.util.Objects.requireNonNull;

import java.io.Serializable;
import java.util.Arrays;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.api.Trainable;
import org.deeplearning4j.nn.api.layers.RecurrentLayer;
import org.deeplearning4j.nn.conf.BackpropType;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.graph.FrozenVertex;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.graph.PreprocessorVertex;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.wrapper.BaseWrapperLayer;
import org.deeplearning4j.nn.conf.preprocessor.CnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.updater.BaseMultiLayerUpdater;
import org.deeplearning4j.nn.weights.embeddings.WeightInitEmbedding;
import org.deeplearning4j.optimize.api.TrainingListener;
import org.iprox.plan.internal.Site;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.MultiDataSet;

/** A MultiLayerNetwork or a ComputationGraph: DL4J gives the two no common type that is of use. */
public record Network(Model model) {
  public static Network of(Model model) {
    Checks.that(
        model instanceof MultiLayerNetwork || model instanceof ComputationGraph,
        "network",
        "a MultiLayerNetwork or a ComputationGraph",
        model.getClass().getName());
    Network network = new Network(model);
    if (!network.map(MultiLayerNetwork::isInitCalled, graph -> graph.getLayers() != null)) {
      throw new IllegalStateException("Call net.init() first.");
    }
    return network;
  }

  /** Builds and initialises a network from a configuration of either kind. */
  public static Network build(Serializable configuration) {
    Model model = draft(configuration).model();
    model.init();
    return of(model);
  }

  public static Serializable parse(String json, boolean graph) {
    return graph
        ? ComputationGraphConfiguration.fromJson(json)
        : MultiLayerConfiguration.fromJson(json);
  }

  public <T extends @Nullable Object> T map(
      Function<MultiLayerNetwork, T> ofList, Function<ComputationGraph, T> ofGraph) {
    return model instanceof ComputationGraph graph
        ? ofGraph.apply(graph)
        : ofList.apply((MultiLayerNetwork) model);
  }

  public void accept(Consumer<MultiLayerNetwork> onList, Consumer<ComputationGraph> onGraph) {
    if (model instanceof ComputationGraph graph) {
      onGraph.accept(graph);
    } else {
      onList.accept((MultiLayerNetwork) model);
    }
  }

  public boolean isGraph() {
    return model instanceof ComputationGraph;
  }

  public Vec copyWeights() {
    return HostArray.copyOf(model.params(), 'c');
  }

  public void setWeights(Vec weights) {
    HostArray.write(weights, model.params(), 'c');
  }

  public String toJson() {
    return map(
        net -> net.getLayerWiseConfigurations().toJson(), net -> net.getConfiguration().toJson());
  }

  public org.deeplearning4j.nn.api.Layer[] layers() {
    return map(MultiLayerNetwork::getLayers, ComputationGraph::getLayers);
  }

  /** What has parameters, in the order of the flat vector, by the prefix of its gradients' keys. */
  public Map<String, Trainable> trainables() {
    Map<String, Trainable> found = new LinkedHashMap<>();
    accept(
        net ->
            Arrays.stream(net.getLayers())
                .forEach(layer -> found.put(String.valueOf(found.size()), layer)),
        net ->
            Arrays.stream(net.topologicalSortOrder())
                .mapToObj(index -> net.getVertices()[index])
                .forEach(vertex -> found.put(vertex.getVertexName(), vertex)));
    found.values().removeIf(owner -> owner.numParams() == 0);
    return found;
  }

  public BaseMultiLayerUpdater<?> updater() {
    return (BaseMultiLayerUpdater<?>)
        map(MultiLayerNetwork::getUpdater, ComputationGraph::getUpdater);
  }

  public INDArray gradientView() {
    if (model.getGradientsViewArray() == null) {
      accept(MultiLayerNetwork::initGradientsView, ComputationGraph::initGradientsView);
    }
    return model.getGradientsViewArray();
  }

  public Collection<TrainingListener> listeners() {
    return map(MultiLayerNetwork::getListeners, ComputationGraph::getListeners);
  }

  public boolean truncatesBackprop() {
    return map(
            net -> net.getLayerWiseConfigurations().getBackpropType(),
            net -> net.getConfiguration().getBackpropType())
        == BackpropType.TruncatedBPTT;
  }

  /** The steps of one piece under truncated BPTT, and otherwise 0. */
  public int truncation() {
    return truncatesBackprop()
        ? map(
            net -> net.getLayerWiseConfigurations().getTbpttFwdLength(),
            net -> net.getConfiguration().getTbpttFwdLength())
        : 0;
  }

  public int iteration() {
    return map(MultiLayerNetwork::getIterationCount, ComputationGraph::getIterationCount);
  }

  public int epoch() {
    return map(MultiLayerNetwork::getEpochCount, ComputationGraph::getEpochCount);
  }

  public void setCounts(int iteration, int epoch) {
    accept(
        net -> net.setIterationCount(iteration),
        net -> net.getConfiguration().setIterationCount(iteration));
    accept(net -> net.setEpochCount(epoch), net -> net.getConfiguration().setEpochCount(epoch));
    for (var layer : layers()) {
      layer.setIterationCount(iteration);
      layer.setEpochCount(epoch);
    }
  }

  public void setScore(double score) {
    accept(net -> net.setScore(score), net -> net.setScore(score));
  }

  /** The sum of every regularization's score, InertialProx's included. */
  public double penalty() {
    return map(net -> net.calcRegularizationScore(true), net -> net.calcRegularizationScore(true));
  }

  public void setBatch(MultiDataSet batch) {
    accept(
        net -> {
          DataSet data = single(batch);
          net.setInput(data.getFeatures());
          net.setLabels(data.getLabels());
          net.setLayerMaskArrays(data.getFeaturesMaskArray(), data.getLabelsMaskArray());
        },
        net -> {
          net.setInputs(batch.getFeatures());
          net.setLabels(batch.getLabels());
          net.setLayerMaskArrays(batch.getFeaturesMaskArrays(), batch.getLabelsMaskArrays());
        });
  }

  public void clearBatch() {
    accept(MultiLayerNetwork::clearLayerMaskArrays, ComputationGraph::clearLayerMaskArrays);
    accept(MultiLayerNetwork::clearLayersStates, ComputationGraph::clearLayersStates);
  }

  /** The score in inference mode. */
  public double score(MultiDataSet batch) {
    return map(net -> net.score(single(batch), false), net -> net.score(batch, false));
  }

  public INDArray firstOutput(MultiDataSet batch) {
    return map(
        net ->
            net.output(
                batch.getFeatures(0),
                false,
                batch.getFeaturesMaskArray(0),
                batch.getLabelsMaskArray(0)),
        net ->
            net.output(
                    false,
                    batch.getFeatures(),
                    batch.getFeaturesMaskArrays(),
                    batch.getLabelsMaskArrays())[0]);
  }

  private static DataSet single(MultiDataSet batch) {
    if (batch.numFeatureArrays() != 1 || batch.numLabelsArrays() != 1) {
      throw new IllegalArgumentException(
          "a MultiLayerNetwork takes one array of features and one of labels, but got "
              + batch.numFeatureArrays()
              + " and "
              + batch.numLabelsArrays());
    }
    return new DataSet(
        batch.getFeatures(0),
        batch.getLabels(0),
        batch.getFeaturesMaskArray(0),
        batch.getLabelsMaskArray(0));
  }

  public Serializable configuration() {
    return map(MultiLayerNetwork::getLayerWiseConfigurations, ComputationGraph::getConfiguration);
  }

  /**
   * The layer with this index in a list, or this name in a graph. Null for another kind of vertex.
   */
  public org.deeplearning4j.nn.api.@Nullable Layer layer(String owner) {
    return map(
            net -> Optional.of(net.getLayer(Integer.parseInt(owner))),
            net -> Optional.ofNullable(net.getVertex(owner).getLayer()))
        .orElse(null);
  }

  /** The layer or vertex that gives the first output. */
  public String lastOwner() {
    return map(
        net -> String.valueOf(net.getnLayers() - 1),
        net -> net.getConfiguration().getNetworkOutputs().get(0));
  }

  /** The preprocessor before a layer. */
  public Optional<InputPreProcessor> preprocessor(String owner) {
    return Optional.ofNullable(
        map(
            net -> net.getLayerWiseConfigurations().getInputPreProcess(Integer.parseInt(owner)),
            net ->
                layerVertex(net.getConfiguration(), owner)
                    .map(LayerVertex::getPreProcessor)
                    .orElse(null)));
  }

  /** The preprocessor that flattens images at this site. */
  public CnnToFeedForwardPreProcessor flattening(Site site) {
    return (CnnToFeedForwardPreProcessor)
        (site.preprocessor()
            ? preprocessor(site.owner()).orElseThrow()
            : ((PreprocessorVertex) vertex(site.owner())).getPreProcessor());
  }

  /** Not yet initialised, it only gives access to the configuration. */
  public static Network draft(Serializable configuration) {
    return new Network(
        configuration instanceof ComputationGraphConfiguration graph
            ? new ComputationGraph(graph)
            : new MultiLayerNetwork((MultiLayerConfiguration) configuration));
  }

  /** A layer's configuration, with its wrappers. Empty for another kind of vertex. */
  public Optional<Layer> configurationOf(String owner) {
    return map(
        net ->
            Optional.of(
                net.getLayerWiseConfigurations().getConf(Integer.parseInt(owner)).getLayer()),
        net ->
            layerVertex(net.getConfiguration(), owner)
                .map(vertex -> vertex.getLayerConf().getLayer()));
  }

  public static Optional<LayerVertex> layerVertex(ComputationGraphConfiguration conf, String name) {
    GraphVertex vertex = conf.getVertices().get(name);
    return (vertex instanceof FrozenVertex frozen ? frozen.getUnderlying() : vertex)
            instanceof LayerVertex layer
        ? Optional.of(layer)
        : Optional.empty();
  }

  /** The configuration of a graph's vertex. */
  public GraphVertex vertex(String name) {
    return requireNonNull(
        ((ComputationGraphConfiguration) configuration()).getVertices().get(name));
  }

  /** What a layer's wrappers wrap. */
  public static Layer innermost(Layer layer) {
    return layer instanceof BaseWrapperLayer wrapper
        ? innermost(wrapper.getUnderlying())
        : layer instanceof org.deeplearning4j.nn.conf.layers.misc.FrozenLayer frozen
            ? innermost(frozen.getLayer())
            : layer instanceof Bidirectional both ? innermost(both.getFwd()) : layer;
  }

  /** Whether truncated BPTT treats this layer as a recurrent one. */
  public boolean keepsState(String owner) {
    var layer = layer(owner);
    return (layer instanceof org.deeplearning4j.nn.layers.wrapper.BaseWrapperLayer wrapper
            ? wrapper.getUnderlying()
            : layer)
        instanceof RecurrentLayer;
  }

  /**
   * DL4J's initializer for pretrained vectors lays an embedding out word after word. Its gradient,
   * its copies and its files still take that table to lie output after output.
   */
  public static boolean hasRowMajorTable(org.deeplearning4j.nn.api.Layer layer) {
    return innermost(layer.conf().getLayer()) instanceof BaseLayer base
        && base.getWeightInitFn() instanceof WeightInitEmbedding
        && !HostArray.dense(layer.getParam("W"), 'f');
  }
}
