package org.iprox.train.internal.network;

import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.deeplearning4j.nn.gradient.Gradient;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.optimize.api.BaseTrainingListener;
import org.deeplearning4j.optimize.listeners.CollectScoresIterationListener;
import org.deeplearning4j.optimize.listeners.CollectScoresListener;
import org.deeplearning4j.optimize.listeners.PerformanceListener;
import org.deeplearning4j.optimize.listeners.ScoreIterationListener;
import org.deeplearning4j.optimize.listeners.TimeIterationListener;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.NativeBatch;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.HostArray;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.server.internal.gradient.BatchGradient;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;

/** Calls a network's DL4J listeners, and copies into the network only what they may look at. */
final class Listeners {
  /** These read nothing but the score, the counts and the batch size. */
  private static final Set<Class<?>> SCORE_ONLY =
      Set.of(
          ScoreIterationListener.class,
          PerformanceListener.class,
          CollectScoresListener.class,
          CollectScoresIterationListener.class,
          TimeIterationListener.class);

  private static final ClassValue<Set<String>> CALLBACKS =
      new ClassValue<>() {
        @Override
        protected Set<String> computeValue(Class<?> type) {
          return Arrays.stream(type.getMethods())
              .filter(method -> method.getDeclaringClass() != BaseTrainingListener.class)
              .map(Method::getName)
              .filter(name -> name.equals("iterationDone") || !SCORE_ONLY.contains(type))
              .collect(Collectors.toSet());
        }
      };

  private final Network network;
  private final Layout layout;
  private final NetworkRules rules;

  /** Whether DL4J computes on this very network, and so reports the two passes itself. */
  private final boolean computesHere;

  private @Nullable Gradient views;
  private @Nullable NativeBatch shownBatch;
  private @Nullable Vec raw;
  private double score;

  Listeners(Network network, Layout layout, NetworkRules rules, boolean computesHere) {
    this.network = network;
    this.layout = layout;
    this.rules = rules;
    this.computesHere = computesHere;
  }

  private boolean hear(String callback) {
    return network.listeners().stream()
        .anyMatch(listener -> CALLBACKS.get(listener.getClass()).contains(callback));
  }

  boolean mayReadWeights() {
    return network.listeners().stream()
        .map(Object::getClass)
        .anyMatch(
            type ->
                !SCORE_ONLY.contains(type)
                    && !Collections.disjoint(
                        CALLBACKS.get(type),
                        Set.of(
                            "onForwardPass",
                            "onBackwardPass",
                            "onGradientCalculation",
                            "iterationDone")));
  }

  void onEpochStart() {
    network.listeners().forEach(listener -> listener.onEpochStart(network.model()));
  }

  void onEpochEnd() {
    network.setScore(score + (hear("iterationDone") ? 0 : network.penalty()));
    network.listeners().forEach(listener -> listener.onEpochEnd(network.model()));
  }

  /**
   * For listeners that read weights the network is published at every update, so it holds this
   * step's start.
   */
  void beforeStep(BatchGradient gradient, int iteration, int epoch) {
    score = gradient.lossSum / (network.model().conf().isMiniBatch() ? gradient.samples : 1);
    if (network.listeners().isEmpty()) {
      return;
    }
    score += hear("iterationDone") ? rules.penalty(iteration, epoch) : 0;
    network.setScore(score);
    network.setCounts(iteration, epoch);
    if (!computesHere && gradient.batches != null && hear("onForwardPass")) {
      forwardPass(gradient.batches);
    }
    showBatchSize(gradient.samples);
    if (hear("onBackwardPass") || hear("onGradientCalculation")) {
      raw = raw != null ? raw : gradient.sum.zerosLike();
      raw.assign(gradient.sum);
      gradient.statisticsToUpdates(layout.statistics(), rules.rule().weights(), raw);
      show(raw);
      if (!computesHere) {
        network.listeners().forEach(listener -> listener.onBackwardPass(network.model()));
      }
      network.listeners().forEach(listener -> listener.onGradientCalculation(network.model()));
    }
  }

  /** As under {@code fit}, the gradient has by now been turned into the update. */
  void afterStep(BatchGradient gradient, int iteration, int epoch) {
    boolean copies = mayReadWeights();
    if (copies) {
      rules.publish();
      show(gradient.sum);
    }
    network
        .listeners()
        .forEach(listener -> listener.iterationDone(network.model(), iteration, epoch));
    if (copies) {
      rules.absorb();
    }
  }

  private void show(Vec gradient) {
    views = views == null ? layout.gradientOf(network) : views;
    HostArray.write(gradient, network.gradientView(), 'c');
    Gradient shown = views;
    network.accept(net -> net.setGradient(shown), net -> net.setGradient(shown));
  }

  /**
   * The workers' activations are in oneDNN's layouts, so DL4J computes them again for a listener
   * that reads them.
   */
  private void forwardPass(List<Object> parts) {
    Runnable setBatch =
        () ->
            network.setBatch(
                new NativeBatch(
                        Examples.stack(
                            parts.stream().map(part -> ((Batch) part).examples()).toList()),
                        network.model().params().dataType())
                    .data());
    network.accept(
        net -> {
          List<INDArray> activations =
              lazy(
                  List.class,
                  () -> {
                    setBatch.run();
                    return net.feedForwardToLayer(net.getnLayers() - 2, net.getInput(), true);
                  });
          net.getListeners().forEach(listener -> listener.onForwardPass(net, activations));
        },
        net -> {
          Map<String, INDArray> activations =
              lazy(
                  Map.class,
                  () -> {
                    setBatch.run();
                    return net.feedForward(true, true, true);
                  });
          net.getListeners().forEach(listener -> listener.onForwardPass(net, activations));
        });
    network.clearBatch();
  }

  @SuppressWarnings("unchecked") // The proxy is of the raw type, and passes every call to a T.
  private static <T> T lazy(Class<?> type, Supplier<T> source) {
    List<T> made = new ArrayList<>();
    return (T)
        java.lang.reflect.Proxy.newProxyInstance(
            Listeners.class.getClassLoader(),
            new Class<?>[] {type},
            (proxy, method, arguments) -> {
              if (made.isEmpty()) {
                made.add(source.get());
              }
              return method.invoke(made.get(0), arguments);
            });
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
