package org.iprox.train.internal.network;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;
import org.deeplearning4j.nn.api.OptimizationAlgorithm;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.Loans;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.choice.NetworkEngines;
import org.iprox.engine.internal.choice.Reserve;
import org.iprox.engine.internal.dl4j.BatchCoupling;
import org.iprox.internal.Checks;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.step.internal.Scope;
import org.iprox.train.Mode;
import org.iprox.train.internal.BatchSource;
import org.iprox.train.internal.Settings;
import org.iprox.train.internal.Trainee;
import org.iprox.updater.InertialProx;
import org.iprox.updater.SparsityReport;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.learning.config.AdaBelief;
import org.nd4j.linalg.learning.regularization.Regularization;
import org.slf4j.LoggerFactory;

/** Connects a user's network to the server, and calls its listeners. */
public final class NetworkTrainee implements Trainee {
  private final Network network;
  private final Layout layout;

  private final NetworkEngines engines;
  private final Loans loans;
  private final NetworkRules rules;
  private final Listeners listeners;
  private final Optional<String> coupling;
  private @Nullable SparsityReport zeros;

  public NetworkTrainee(Network network, Settings settings, BatchSource source, Reserve reserve) {
    requireSupported(network);
    Layout before = Layout.of(network);
    boolean needsShapes =
        Scope.inputsOf(before).isEmpty()
            && before.slots().stream()
                .anyMatch(slot -> UpdaterTraits.variant(slot.updater()).compute() < 1);
    Optional<Batch> first = needsShapes ? source.peek() : Optional.empty();
    InertialProx.attach(
        network, first.map(batch -> batch.examples().sampleShapes()).orElse(List.of()));
    this.network = network;
    this.layout = Layout.of(network);

    if (settings.safeguard() && safeguardObstacle().isPresent()) {
      throw new IllegalArgumentException(
          "The safeguard cannot be used: " + safeguardObstacle().get() + ".");
    }
    this.engines = new NetworkEngines(network, settings.engine(), settings.precision(), reserve);
    Optional<String> obstacle = engines.copyObstacle();
    if (obstacle.isPresent()) {
      Checks.that(
          settings.delay() == null,
          "delay",
          "unset for this network, since " + obstacle.get(),
          String.valueOf(settings.delay()));
      LoggerFactory.getLogger(Settings.LOGGER)
          .warn("Training on the network itself, with one worker: {}.", obstacle.get());
    }

    for (Layout.Slot slot : layout.slots()) {
      var layer = network.layer(slot.owner());
      if (slot.role() == Layout.Role.LEARNED
          && slot.name().equals("W")
          && layer != null
          && Network.hasRowMajorTable(layer)) {
        LoggerFactory.getLogger(Settings.LOGGER)
            .warn(
                "Layer {} was initialised with weightInit(vectors), so DL4J adds each word's"
                    + " gradient to other words' weights, and the trainer does as fit does. Freeze"
                    + " the layer, or leave that setting out and call"
                    + " getParam(\"W\").assign(vectors) after init().",
                slot.owner());
      }
    }
    this.coupling = BatchCoupling.find(network);
    if (coupling.isPresent() && settings.mode() == Mode.SYNC && settings.workers() > 1) {
      LoggerFactory.getLogger(Settings.LOGGER)
          .warn(
              "In the mode SYNC, {} sees each worker's part of a batch, and not the whole batch as"
                  + " under fit. AUTO keeps batches whole.",
              coupling.get());
    }
    this.loans = engines.loans();
    this.rules = new NetworkRules(network, layout, obstacle.isPresent(), loans);
    this.listeners = new Listeners(network, layout, rules, obstacle.isPresent());
  }

  private static void requireSupported(Network network) {
    long parameters = network.model().params().length();
    Checks.that(
        parameters < 1 << 30,
        "the number of parameters",
        "below 2^30 for the trainer, so use net.fit for this network",
        parameters);
    NeuralNetConfiguration conf = network.model().conf();

    Checks.that(
        conf.getOptimizationAlgo() == OptimizationAlgorithm.STOCHASTIC_GRADIENT_DESCENT,
        "optimizationAlgo",
        "STOCHASTIC_GRADIENT_DESCENT for the trainer",
        conf.getOptimizationAlgo());
    for (Layout.Slot slot : Layout.of(network).slots()) {
      Checks.that(
          !(slot.updater() instanceof AdaBelief),
          "the updater of layer " + slot.owner(),
          "one that DL4J 1.0.0-M2.1 can run",
          "AdaBelief");
    }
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
    return coupling.isEmpty();
  }

  @Override
  public int truncation() {
    return network.truncation();
  }

  @Override
  public StepRule rule() {
    return rules.rule();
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
    zeros = zeros != null ? zeros : network.map(SparsityReport::of, SparsityReport::of);
    return zeros;
  }

  @Override
  public Map<String, String> identity() {
    Map<String, String> identity =
        new TreeMap<>(
            Map.of(
                "parameters",
                rule().weights().length() + " " + network.model().params().dataType()));
    for (Layout.Slot slot : layout.slots()) {
      String regularization =
          slot.regularization().stream()
              .filter(other -> !(other instanceof Scope.Carrier))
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
    rules.publish();
    zeros = null;
    setCounts(iteration, epoch);
  }

  @Override
  public void setCounts(int iteration, int epoch) {
    network.setCounts(iteration, epoch);
  }

  @Override
  public void onEpochStart(boolean exposed) {
    listeners.onEpochStart();
    absorb(exposed);
  }

  @Override
  public void onEpochEnd(boolean exposed) {
    listeners.onEpochEnd();
    absorb(exposed);
  }

  private void absorb(boolean exposed) {
    if (exposed || !network.listeners().isEmpty()) {
      rules.absorb();
      zeros = null;
    }
  }

  @Override
  public boolean looksInside() {
    return listeners.mayReadWeights();
  }

  @Override
  public void beforeStep(BatchGradient gradient, int iteration, int epoch) {
    listeners.beforeStep(gradient, iteration, epoch);
  }

  @Override
  public void afterStep(BatchGradient gradient, int iteration, int epoch) {
    listeners.afterStep(gradient, iteration, epoch);
  }

  @Override
  public void release() {
    loans.close();
  }

  @Override
  public int rampEnd() {
    return layout.slots().stream()
        .mapToInt(slot -> UpdaterTraits.variant(slot.updater()).rampEnd())
        .max()
        .orElse(0);
  }
}
