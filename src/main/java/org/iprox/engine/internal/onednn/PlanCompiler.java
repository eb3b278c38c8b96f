package org.iprox.engine.internal.onednn;

import static java.util.Objects.requireNonNull;
import static org.iprox.engine.internal.onednn.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.graph.FrozenVertex;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.internal.Layout;
import org.iprox.internal.Network;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;

/** Walks a network's structure and lists its operations. */
public final class PlanCompiler {
  private final List<Plan.Node> nodes = new ArrayList<>();
  private final Set<Integer> afterLearnedLayer = new HashSet<>();
  private final Layout layout;
  private String layerName = "input";

  private PlanCompiler(Layout layout) {
    this.layout = layout;
  }

  public static Plan compile(Network network) {
    DataType type = network.model().params().dataType();
    unless(type == DataType.FLOAT, "the data type is " + type + ", not FLOAT");
    unless(network.model().conf().isMiniBatch(), "miniBatch is false");
    PlanCompiler compiler = new PlanCompiler(Layout.of(network));
    try {
      network.accept(compiler::addStack, compiler::addGraph);
    } catch (UnsupportedException e) {
      throw new UnsupportedException("layer " + compiler.layerName + " " + e.getMessage());
    }
    return new Plan(
        Fusion.apply(compiler.nodes),
        network.map(net -> 1, ComputationGraph::getNumInputArrays),
        network.map(net -> 1, ComputationGraph::getNumOutputArrays),
        Math.toIntExact(network.model().numParams()),
        compiler.layout.statistics());
  }

  private void addStack(MultiLayerNetwork net) {
    int last = add(new Op.Input(0), List.of());
    for (int i = 0; i < net.getnLayers(); i++) {
      layerName =
          Objects.toString(net.getLayer(i).conf().getLayer().getLayerName(), String.valueOf(i));
      last = addPreprocessor(net.getLayerWiseConfigurations().getInputPreProcess(i), last);
      last = addLayer(net.getLayer(i), String.valueOf(i), i == net.getnLayers() - 1 ? 0 : -1, last);
    }
  }

  private void addGraph(ComputationGraph net) {
    ComputationGraphConfiguration conf = net.getConfiguration();
    Map<String, Integer> results = new HashMap<>();
    for (int index : net.topologicalSortOrder()) {
      var vertex = net.getVertices()[index];
      layerName = vertex.getVertexName();
      if (vertex.isInputVertex()) {
        results.put(
            layerName, add(new Op.Input(conf.getNetworkInputs().indexOf(layerName)), List.of()));
        continue;
      }
      List<Integer> inputs =
          conf.getVertexInputs().getOrDefault(layerName, List.of()).stream()
              .map(results::get)
              .toList();
      unless(
          inputs.stream().noneMatch(input -> nodes.get(input).op() instanceof Op.Loss),
          "takes an output layer's result");
      GraphVertex kind = requireNonNull(conf.getVertices().get(layerName));
      int output = conf.getNetworkOutputs().indexOf(layerName);
      if (kind instanceof FrozenVertex frozen) {
        requireNothingLearnedBefore(inputs);
        kind = frozen.getUnderlying();
      }
      if (kind.getClass() == LayerVertex.class && vertex.hasLayer()) {
        results.put(
            layerName,
            addLayer(
                vertex.getLayer(),
                layerName,
                output,
                addPreprocessor(((LayerVertex) kind).getPreProcessor(), inputs.get(0))));
      } else {
        unless(output < 0, "is an output without a loss");
        results.put(layerName, add(LayerTranslator.vertex(kind), inputs));
      }
    }
  }

  private int addPreprocessor(@Nullable InputPreProcessor preprocessor, int input) {
    return preprocessor == null
        ? input
        : add(LayerTranslator.preprocessor(preprocessor), List.of(input));
  }

  private int addLayer(org.deeplearning4j.nn.api.Layer layer, String owner, int output, int input) {
    boolean blocksGradient = layer instanceof org.deeplearning4j.nn.layers.FrozenLayer;
    boolean frozen =
        blocksGradient || layer instanceof org.deeplearning4j.nn.layers.FrozenLayerWithBackprop;
    Layer conf = layer.conf().getLayer();
    unless(
        frozen || layer instanceof org.deeplearning4j.nn.layers.AbstractLayer,
        "is a " + layer.getClass().getSimpleName());
    if (blocksGradient) {
      requireNothingLearnedBefore(List.of(input));
    }
    unless(
        blocksGradient
            || !frozen
            || (conf.getIDropout() == null && !(conf instanceof BatchNormalization) && output < 0),
        "is frozen with backprop, and is a dropout, batch norm or output layer");
    Map<String, Integer> offsets =
        layout.slots().stream()
            .filter(slot -> slot.owner().equals(owner))
            .collect(Collectors.toMap(Layout.Slot::name, Layout.Slot::from));
    int last = input;
    for (Op op : LayerTranslator.layer(conf, offsets, !frozen, output)) {
      last = add(op, List.of(last));
    }
    if (!frozen && !offsets.isEmpty()) {
      afterLearnedLayer.add(last);
    }
    return last;
  }

  /** DL4J stops backpropagation at a frozen layer, which leaves the layers before it undefined. */
  private void requireNothingLearnedBefore(List<Integer> inputs) {
    unless(
        inputs.stream().noneMatch(afterLearnedLayer::contains),
        "is frozen, but a layer before it is not");
  }

  private int add(Op op, List<Integer> inputs) {
    if (inputs.stream().anyMatch(afterLearnedLayer::contains)) {
      afterLearnedLayer.add(nodes.size());
    }
    nodes.add(new Plan.Node(layerName, op, inputs));
    return nodes.size() - 1;
  }
}
