package org.iprox.zoo.internal;

import static java.util.Objects.requireNonNull;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.BaseOutputLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.weights.WeightInitXavier;
import org.deeplearning4j.nn.weights.embeddings.WeightInitEmbedding;
import org.iprox.engine.internal.dl4j.Blueprint;
import org.iprox.internal.Checks;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.internal.Words;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.Site;
import org.iprox.translate.LogSoftmax;
import org.iprox.translate.internal.Losses;
import org.iprox.translate.internal.PlanCompiler;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.activations.impl.ActivationIdentity;
import org.nd4j.linalg.activations.impl.ActivationSigmoid;
import org.nd4j.linalg.activations.impl.ActivationSoftmax;
import org.nd4j.linalg.lossfunctions.ILossFunction;
import org.nd4j.linalg.lossfunctions.impl.LossBinaryXENT;
import org.nd4j.linalg.lossfunctions.impl.LossMCXENT;
import org.nd4j.linalg.lossfunctions.impl.LossMSE;

/** Fits the end of a trained network to new labels: its last layer's width, and its loss. */
public final class Head {
  private Head() {}

  /** The last layer that has weights, if only single steps without any follow it. */
  static Optional<String> lastLayer(Network network) {
    String owner = network.lastOwner();
    while (!network.trainables().containsKey(owner)) {
      String later = owner;
      List<String> sources =
          network.map(
              net ->
                  later.equals("0")
                      ? List.of()
                      : List.of(String.valueOf(Integer.parseInt(later) - 1)),
              net -> net.getConfiguration().getVertexInputs().getOrDefault(later, List.of()));
      if (sources.size() != 1) {
        return Optional.empty();
      }
      owner = sources.get(0);
    }
    return Optional.of(owner);
  }

  /**
   * Returns a copy for so many classes, or with 0 for a number. With {@code anew}, the last layer
   * is replaced even where its width fits.
   */
  public static Network fitted(Network network, int classes, boolean anew, Consumer<String> notes) {
    Checks.that(
        network.map(net -> 1, ComputationGraph::getNumOutputArrays) == 1,
        "the model's number of outputs",
        "1 for training, so cut it at one",
        "more");
    int outputs = Description.outputs(PlanCompiler.describe(network));
    boolean replaces = anew || (outputs != Math.max(1, classes) && !(outputs == 1 && classes == 2));
    if (!replaces && Losses.areIn(network)) {
      return network;
    }
    Serializable configuration =
        new Blueprint(
                network,
                part -> part instanceof WeightInitEmbedding ? new WeightInitXavier() : part)
            .configuration();
    Network draft = Network.draft(configuration);
    int width = replaces ? Math.max(1, classes) : outputs;
    String replaced = replaces ? lastLayer(network).orElse("") : "";
    if (replaces) {
      Layer last = replaced.isEmpty() ? null : draft.configurationOf(replaced).orElse(null);
      Checks.that(
          (last instanceof DenseLayer
                  || last instanceof OutputLayer
                  || (last != null && last.getClass() == ConvolutionLayer.class))
              && ((FeedForwardLayer) last).getNOut() == outputs,
          "the model's last layer, which has to be replaced for these labels,",
          "a dense layer or a convolution with one unit for each output",
          replaced.isEmpty() ? "not found" : replaced);
      FeedForwardLayer layer = (FeedForwardLayer) requireNonNull(last);
      layer.setNOut(width);
      layer.setWeightInitFn(new WeightInitXavier());
      resizeFlattenings(network, draft, replaced, width);
      notes.accept(
          "The data has other labels than the model, so its last layer '"
              + Objects.toString(layer.getLayerName(), replaced)
              + "' is replaced by a new one with "
              + Words.count(width, "output")
              + ".");
    }
    end(
        draft,
        network.lastOwner(),
        classes == 0 ? Activation.IDENTITY : width == 1 ? Activation.SIGMOID : Activation.SOFTMAX,
        replaces,
        notes);
    return rebuilt(network, configuration, replaced);
  }

  /** A network of this configuration with the other's weights, but for those of one layer. */
  static Network rebuilt(Network network, Serializable configuration, String replaced) {
    Network copy = Network.build(configuration);
    Vec x = network.copyWeights();
    Vec y = copy.copyWeights();
    Layout before = Layout.of(network);
    for (Layout.Slot slot : Layout.of(copy).slots()) {
      before.slotsOf(slot.owner()).stream()
          .filter(old -> old.name().equals(slot.name()) && !slot.owner().equals(replaced))
          .forEach(old -> y.assign(slot.from(), x, old.from(), old.to() - old.from()));
    }
    copy.setWeights(y);
    return copy;
  }

  /** A convolution that gives the classes is pooled, and then flattened. */
  private static void resizeFlattenings(
      Network network, Network draft, String replaced, int width) {
    List<Plan.Node> nodes = PlanCompiler.unshaped(network).nodes();
    for (int i = nodes.size() - 1;
        !nodes.get(i).site().owner().equals(replaced);
        i = nodes.get(i).source()) {
      Site site = nodes.get(i).site();
      if (nodes.get(i).op().effect() == Op.Effect.FLATTENS) {
        draft.flattening(site).setNumChannels(width);
      }
    }
  }

  /** The loss takes the place of a last softmax or sigmoid, since it has its own. */
  private static void end(
      Network draft,
      String owner,
      Activation activation,
      boolean replaces,
      Consumer<String> notes) {
    ILossFunction loss =
        activation == Activation.IDENTITY
            ? new LossMSE()
            : activation == Activation.SIGMOID ? new LossBinaryXENT() : new LossMCXENT();
    notes.accept(
        "Training it by "
            + (activation == Activation.IDENTITY
                ? "the squared error."
                : "the cross-entropy, after a "
                    + activation.name().toLowerCase(Locale.ROOT)
                    + "."));
    Layer last = draft.configurationOf(owner).orElse(null);
    if (last instanceof BaseOutputLayer output) {
      output.setLossFn(loss);
      output.setActivationFn(activation.getActivationFunction());
      return;
    }
    if (last instanceof LossLayer output) {
      output.setLossFn(loss);
      output.setActivationFn(activation.getActivationFunction());
    } else {
      append(draft.configuration(), new LossLayer.Builder(loss).activation(activation).build());
    }
    if (activation != Activation.IDENTITY || replaces) {
      // Keras's importer puts the loss behind a layer that has the softmax.
      Layer before =
          last instanceof LossLayer
              ? draft
                  .configurationOf(
                      draft.map(
                          net -> String.valueOf(Integer.parseInt(owner) - 1),
                          net ->
                              requireNonNull(net.getConfiguration().getVertexInputs().get(owner))
                                  .get(0)))
                  .orElse(null)
              : last;
      if (before instanceof ActivationLayer layer && givesShares(layer.getActivationFn())) {
        layer.setActivationFn(new ActivationIdentity());
      } else if (before instanceof BaseLayer layer && givesShares(layer.getActivationFn())) {
        layer.setActivationFn(new ActivationIdentity());
      }
    }
  }

  private static boolean givesShares(@Nullable IActivation function) {
    return function instanceof ActivationSoftmax
        || function instanceof LogSoftmax
        || function instanceof ActivationSigmoid;
  }

  private static void append(Serializable configuration, Layer loss) {
    NeuralNetConfiguration conf = new NeuralNetConfiguration.Builder().seed(1).layer(loss).build();
    if (configuration instanceof ComputationGraphConfiguration graph) {
      String name =
          Stream.iterate("loss", taken -> taken + "'")
              .filter(
                  free ->
                      !graph.getVertices().containsKey(free)
                          && !graph.getNetworkInputs().contains(free))
              .findFirst()
              .orElseThrow();
      loss.setLayerName(name);
      graph.getVertices().put(name, new LayerVertex(conf, null));
      graph.getVertexInputs().put(name, new ArrayList<>(graph.getNetworkOutputs()));
      graph.setNetworkOutputs(new ArrayList<>(List.of(name)));
      graph.setTopologicalOrder(null);
      graph.setTopologicalOrderStr(null);
    } else {
      ((MultiLayerConfiguration) configuration).getConfs().add(conf);
    }
  }
}
