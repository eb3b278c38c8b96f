package org.iprox.zoo.internal;

import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.UnaryOperator;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.weights.WeightInitXavier;
import org.deeplearning4j.nn.weights.embeddings.WeightInitEmbedding;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Scope;
import org.iprox.updater.InertialProx;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.learning.regularization.L2Regularization;
import org.nd4j.linalg.learning.regularization.WeightDecay;
import org.nd4j.linalg.schedule.FixedSchedule;
import org.nd4j.linalg.schedule.ISchedule;
import org.nd4j.shade.jackson.core.JsonProcessingException;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;
import org.nd4j.shade.jackson.databind.node.ObjectNode;

/**
 * Replaces a network's updaters. It works on the JSON, which reaches into every kind of layer
 * alike.
 */
public final class Updaters {
  private static final String CLASS = "@class";
  private static final Set<String> UPDATER_FIELDS =
      Set.of("iupdater", "iUpdater", "updater", "biasUpdater");

  private Updaters() {}

  /**
   * Returns a copy with the same weights. With {@code keepState}, so is the updaters' state if it
   * still fits.
   */
  public static Network replaced(
      Network network, UnaryOperator<IUpdater> change, boolean keepState, List<List<Long>> shapes) {
    ObjectMapper mapper = NeuralNetConfiguration.mapper();
    return attached(
        network,
        keepState,
        shapes,
        (field, node) ->
            UPDATER_FIELDS.contains(field) && node.has(CLASS)
                ? mapper.valueToTree(change.apply(mapper.convertValue(node, IUpdater.class)))
                : node);
  }

  /**
   * Returns a copy whose weights have this L2, or decoupled decay, in place of any that they had.
   */
  public static Network decayed(
      Network network, double strength, boolean decoupled, List<List<Long>> shapes) {
    ObjectMapper mapper = NeuralNetConfiguration.mapper();
    return attached(
        network,
        true,
        shapes,
        (field, node) -> {
          if (!field.equals("regularization")) {
            return node;
          }
          var list = mapper.createArrayNode();
          for (JsonNode other : node) {
            if (!Set.of(L2Regularization.class.getName(), WeightDecay.class.getName())
                .contains(other.path(CLASS).asText())) {
              list.add(other);
            }
          }
          return strength == 0
              ? list
              : list.add(
                  mapper.<JsonNode>valueToTree(
                      decoupled
                          ? new WeightDecay(strength, true)
                          : new L2Regularization(strength)));
        });
  }

  private static Network attached(
      Network network,
      boolean keepState,
      List<List<Long>> shapes,
      BiFunction<String, JsonNode, JsonNode> change) {
    Network copy = rewritten(network, change);
    InertialProx.attach(copy, shapes.isEmpty() ? Scope.inputsOf(Layout.of(network)) : shapes);
    INDArray state = keepState ? network.updater().getStateViewArray() : null;
    if (state != null && moments(copy).equals(moments(network))) {
      copy.updater().setStateViewArray(state);
    }
    return copy;
  }

  private static List<Object> moments(Network network) {
    return Layout.of(network).slots().stream()
        .<Object>map(
            slot ->
                slot.updater() instanceof InertialProx prox
                    ? prox.variant().moments()
                    : slot.updater().getClass())
        .toList();
  }

  /**
   * Returns the network or, if a file would scramble one of its embeddings, a copy that is laid out
   * as usual.
   */
  static Network savable(Network network) {
    return Arrays.stream(network.layers()).anyMatch(Network::hasRowMajorTable)
        ? rewritten(network, (field, node) -> node)
        : network;
  }

  /** Returns a copy whose configuration names no class of iprox. */
  public static Network withoutIprox(Network network) {
    ObjectMapper mapper = NeuralNetConfiguration.mapper();
    // Attaching the copy removes the hooks along with the updaters that they served.
    Network plain =
        replaced(
            network,
            updater ->
                updater instanceof InertialProx prox
                    ? new Sgd(
                        Coefficients.peak(
                            prox.learningRate(), network.iteration(), network.epoch()))
                    : updater,
            false,
            List.of());
    return rewritten(
        plain,
        (field, node) ->
            node.path(CLASS).asText().startsWith("org.iprox.") && !field.equals("activationFn")
                ? mapper.valueToTree(
                    new FixedSchedule(
                        Coefficients.peak(
                            mapper.convertValue(node, ISchedule.class),
                            network.iteration(),
                            network.epoch())))
                : node);
  }

  private static Network rewritten(Network network, BiFunction<String, JsonNode, JsonNode> change) {
    try {
      JsonNode tree = NeuralNetConfiguration.mapper().readTree(network.toJson());
      rewrite(tree, change);
      // An embedding's vectors are in its weights, and no longer in its initializer.
      rewrite(
          tree,
          (field, node) ->
              node.path(CLASS).asText().equals(WeightInitEmbedding.class.getName())
                  ? NeuralNetConfiguration.mapper().valueToTree(new WeightInitXavier())
                  : node);
      Network copy = Network.build(Network.parse(tree.toString(), network.isGraph()));
      copy.setWeights(network.copyWeights());
      for (int i = 0; i < network.layers().length; i++) {
        if (Network.hasRowMajorTable(network.layers()[i])) {
          copy.layers()[i].getParam("W").assign(network.layers()[i].getParam("W"));
        }
      }

      return copy;
    } catch (JsonProcessingException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static void rewrite(JsonNode node, BiFunction<String, JsonNode, JsonNode> change) {
    if (node instanceof ObjectNode object) {
      object
          .fields()
          .forEachRemaining(
              field -> field.setValue(change.apply(field.getKey(), field.getValue())));
    }
    node.forEach(child -> rewrite(child, change));
  }
}
