package org.iprox.train.internal;

import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;
import org.deeplearning4j.nn.api.OptimizationAlgorithm;
import org.deeplearning4j.nn.conf.BackpropType;
import org.deeplearning4j.nn.conf.GradientNormalization;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.engine.internal.BatchCoupling;
import org.iprox.engine.internal.Examples;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.Layout;
import org.iprox.engine.internal.NativeBatch;
import org.iprox.engine.internal.NetworkEngines;
import org.iprox.engine.internal.Tensor;
import org.iprox.internal.Checks;
import org.iprox.internal.HostArray;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.FusedRule;
import org.iprox.server.internal.Segment;
import org.iprox.server.internal.StepRule;
import org.iprox.step.internal.Penalty;
import org.iprox.updater.InertialProx;
import org.iprox.updater.SparsityReport;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.regularization.Regularization;

/** Connects a user's network to the server, and calls its listeners. */
public final class NetworkTrainee implements Trainee {
  private final Network network;
  private final Layout layout;
  private final StepRule rule;
  private final NetworkEngines engines;
  private @Nullable NativeBatch shownBatch;
  private double score;

  public NetworkTrainee(Network network, Settings settings) {
    requireSupported(network);
    network.accept(InertialProx::attach, InertialProx::attach);
    this.network = network;
    this.layout = Layout.of(network);
    List<Layout.Slot> learned =
        layout.slots().stream().filter(slot -> slot.role() == Layout.Role.LEARNED).toList();
    Checks.that(
        !learned.isEmpty(), "the number of parameters that are not frozen", "at least 1", 0);
    if (settings.safeguard() && safeguardObstacle().isPresent()) {
      throw new IllegalArgumentException(
          "The safeguard cannot be used: " + safeguardObstacle().get() + ".");
    }
    this.engines = new NetworkEngines(network, settings.engine());
    List<Segment> segments = learned.stream().map(NetworkTrainee::segment).toList();
    Vec weights = network.copyWeights();
    this.rule =
        onlyProximalSteps()
            ? new FusedRule(weights, weights.zerosLike(), segments, layout.statistics())
            : new Dl4jRule(network, layout, weights, segments);
    absorb();
  }

  private static void requireSupported(Network network) {
    NeuralNetConfiguration conf = network.model().conf();
    Checks.that(
        !network.truncatesBackprop(),
        "backpropType",
        "Standard for the trainer (net.fit can truncate)",
        BackpropType.TruncatedBPTT);
    Checks.that(
        conf.getOptimizationAlgo() == OptimizationAlgorithm.STOCHASTIC_GRADIENT_DESCENT,
        "optimizationAlgo",
        "STOCHASTIC_GRADIENT_DESCENT for the trainer",
        conf.getOptimizationAlgo());
    Object step = conf.getStepFunction();
    Checks.that(
        step == null
            || step instanceof org.deeplearning4j.nn.conf.stepfunctions.NegativeGradientStepFunction
            || step instanceof org.deeplearning4j.nn.conf.stepfunctions.NegativeDefaultStepFunction,
        "stepFunction",
        "the default for the trainer",
        String.valueOf(step));
  }

  @Override
  public Optional<String> safeguardObstacle() {
    for (Layout.Slot slot : layout.slots()) {
      if (slot.role() == Layout.Role.LEARNED && !UpdaterTraits.hasKnownReach(slot.updater())) {
        return Optional.of(
            "it bounds how far a gradient moves the weights, which it cannot tell for the "
                + slot.updater().getClass().getSimpleName()
                + " of layer "
                + slot.owner());
      }
      if (slot.updater() instanceof InertialProx
          && slot.regularization().stream()
              .anyMatch(other -> other.applyStep() == Regularization.ApplyStep.POST_UPDATER)) {
        return Optional.of(
            "it shortens InertialProx's steps but not the weight decay of layer "
                + slot.owner()
                + ", which would change the objective; use l2 instead");
      }
    }
    return Optional.empty();
  }

  @Override
  public boolean splitsBatches() {
    return BatchCoupling.isAbsent(network);
  }

  private static Segment segment(Layout.Slot slot) {
    Penalty penalty =
        slot.regularization().stream()
            .filter(Penalty.Source.class::isInstance)
            .map(hook -> ((Penalty.Source) hook).penaltyFor(slot.to() - slot.from()))
            .findAny()
            .orElse(null);
    return UpdaterTraits.segment(slot.from(), slot.to(), slot::updater, penalty);
  }

  /** Whether DL4J's solver would do nothing but divide by the batch size and call InertialProx. */
  private boolean onlyProximalSteps() {
    DataType type = network.model().params().dataType();
    return (type == DataType.FLOAT || type == DataType.DOUBLE)
        && network.model().conf().isMiniBatch()
        && Arrays.stream(network.layers())
            .map(layer -> layer.conf().getLayer().getConstraints())
            .allMatch(constraints -> constraints == null || constraints.isEmpty())
        && layout.slots().stream().allMatch(NetworkTrainee::onlyProximalSteps);
  }

  private static boolean onlyProximalSteps(Layout.Slot slot) {
    var conf = slot.layer().getConfig();
    if (slot.role() == Layout.Role.FROZEN) {
      return slot.regularization().isEmpty();
    }
    return (conf.getGradientNormalization() == null
            || conf.getGradientNormalization() == GradientNormalization.None)
        && !conf.isPretrainParam(slot.name())
        && (slot.role() == Layout.Role.STATISTIC || slot.updater() instanceof InertialProx)
        && slot.regularization().stream().allMatch(Penalty.Source.class::isInstance);
  }

  @Override
  public StepRule rule() {
    return rule;
  }

  @Override
  public GradientEngine.Factory engines() {
    return engines;
  }

  @Override
  public int iteration() {
    return network.iteration();
  }

  @Override
  public int epoch() {
    return network.epoch();
  }

  @Override
  public double penalty() {
    return network.penalty();
  }

  @Override
  public double sparsity() {
    return zeros().sparsity();
  }

  @Override
  public List<String> warnings() {
    return zeros().warnings();
  }

  private SparsityReport zeros() {
    return network.map(SparsityReport::of, SparsityReport::of);
  }

  @Override
  public Map<String, String> identity() {
    Map<String, String> identity =
        new TreeMap<>(
            Map.of(
                "parameters", rule.weights().length() + " " + network.model().params().dataType()));
    for (Layout.Slot slot : layout.slots()) {
      String regularization =
          slot.regularization().stream()
              .filter(other -> !(other instanceof Penalty.Source))
              .map(other -> ", " + other.getClass().getSimpleName())
              .collect(Collectors.joining());
      identity.put(
          "parameter " + slot.owner() + "_" + slot.name(),
          (slot.to() - slot.from())
              + " with "
              + UpdaterTraits.describe(slot.updater())
              + regularization);
    }
    return identity;
  }

  @Override
  public void publish(int iteration, int epoch) {
    network.setWeights(rule.weights());
    network.setCounts(iteration, epoch);
    if (rule instanceof Dl4jRule general) {
      general.writeState();
    } else {
      exchangeDisplacement(true);
    }
  }

  /** Takes over what listeners and metrics may have done to the network. */
  private void absorb() {
    HostArray.read(network.model().params(), 'c', rule.weights());
    if (rule instanceof Dl4jRule general) {
      general.readState();
    } else {
      exchangeDisplacement(false);
    }
  }

  /** The updater's state skips the arrays that have none, such as running statistics. */
  private void exchangeDisplacement(boolean toNetwork) {
    INDArray view = network.updater().getStateViewArray();
    Vec state = HostArray.copyOf(view, 'c');
    int offset = 0;
    for (Layout.Slot slot : layout.slots()) {
      int length = (int) slot.updater().stateSize(slot.to() - slot.from());
      if (slot.role() == Layout.Role.LEARNED) {
        if (toNetwork) {
          state.assign(offset, rule.displacement(), slot.from(), length);
        } else {
          rule.displacement().assign(slot.from(), state, offset, length);
        }
      }
      offset += length;
    }
    if (toNetwork) {
      HostArray.write(state, view, 'c');
    }
  }

  @Override
  public void onEpochStart() {
    network.listeners().forEach(listener -> listener.onEpochStart(network.model()));
    absorb();
  }

  @Override
  public void onEpochEnd() {
    network.setScore(score + (network.listeners().isEmpty() ? network.penalty() : 0));
    network.listeners().forEach(listener -> listener.onEpochEnd(network.model()));
    absorb();
  }

  @Override
  public void beforeStep(BatchGradient gradient, int iteration, int epoch) {
    score = gradient.lossSum / (network.model().conf().isMiniBatch() ? gradient.samples : 1);
    // With listeners the network is published at every update, so it holds this step's start.
    if (!network.listeners().isEmpty()) {
      score += network.penalty();
    }
  }

  @Override
  public void afterStep(BatchGradient gradient, int iteration, int epoch) {
    if (network.listeners().isEmpty()) {
      return;
    }
    publish(iteration, epoch);
    network.setScore(score);
    showBatchSize(gradient.samples);
    try {
      network
          .listeners()
          .forEach(listener -> listener.iterationDone(network.model(), iteration, epoch));
    } finally {
      network.setCounts(iteration + 1, epoch);
    }
    absorb();
  }

  /**
   * Listeners read the batch size off the network's input, but the real batch stays with its
   * worker.
   */
  private void showBatchSize(int samples) {
    if (shownBatch == null || shownBatch.data().getFeatures(0).size(0) != samples) {
      Tensor column = new Tensor(Vec.zeros(samples, false), samples, 1);
      int inputs = network.map(net -> 1, ComputationGraph::getNumInputArrays);
      int outputs = network.map(net -> 1, ComputationGraph::getNumOutputArrays);
      shownBatch =
          new NativeBatch(
              new Examples(
                  Collections.nCopies(inputs, column),
                  Collections.nCopies(outputs, column),
                  List.of(),
                  List.of()),
              DataType.FLOAT);
    }
    network.setBatch(shownBatch.data());
  }
}
