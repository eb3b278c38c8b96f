package org.iprox.updater;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.WeakHashMap;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Predicate;
import org.deeplearning4j.nn.api.OptimizationAlgorithm;
import org.deeplearning4j.nn.api.ParamInitializer;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.FrozenVertex;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.samediff.AbstractSameDiffLayer;
import org.deeplearning4j.nn.conf.layers.samediff.SameDiffVertex;
import org.deeplearning4j.nn.conf.layers.wrapper.BaseWrapperLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.updater.MultiLayerUpdater;
import org.deeplearning4j.nn.updater.graph.ComputationGraphUpdater;
import org.iprox.internal.Checks;
import org.iprox.internal.HostArray;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.step.Regularizers;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.Variant;
import org.jspecify.annotations.Nullable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.autodiff.samediff.VariableType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.regularization.L1Regularization;
import org.nd4j.linalg.learning.regularization.L2Regularization;
import org.nd4j.linalg.learning.regularization.Regularization;
import org.nd4j.linalg.schedule.FixedSchedule;
import org.nd4j.linalg.schedule.ISchedule;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts {@link ProxHook}s into a built network's configuration. */
final class Attacher {
  private static final Logger LOG = LoggerFactory.getLogger(InertialProx.class);
  private static final Set<Object> WARNED =
      Collections.synchronizedSet(Collections.newSetFromMap(new WeakHashMap<>()));

  private Attacher() {}

  static void attach(Network network, List<List<Long>> given) {
    List<List<Long>> shapes = given.isEmpty() ? Scope.inputsOf(Layout.of(network)) : given;
    network.accept(
        net ->
            attachLayers(
                net.getLayers(),
                layer -> net.getLayerWiseConfigurations().getConf(layer.getIndex())),
        Attacher::attachVertices);
    Scopes.assign(network, shapes);
    // The blocks keep the updaters that they were built from.
    if (network.map(net -> net.getUpdater(false), net -> net.getUpdater(false)) != null) {
      INDArray state = network.updater().getStateViewArray();
      network.accept(
          net -> net.setUpdater(new MultiLayerUpdater(net, state)),
          net -> net.setUpdater(new ComputationGraphUpdater(net, state)));
    }
  }

  private static void attachVertices(ComputationGraph network) {
    attachLayers(
        Arrays.stream(Network.of(network).layers())
            .filter(
                layer ->
                    !(network
                            .getConfiguration()
                            .getVertices()
                            .get(layer.conf().getLayer().getLayerName())
                        instanceof FrozenVertex))
            .toArray(org.deeplearning4j.nn.api.Layer[]::new),
        layer ->
            network.getConfiguration().getVertices().get(layer.conf().getLayer().getLayerName())
                    instanceof LayerVertex stored
                ? stored.getLayerConf()
                : layer.conf());
    for (var vertex : network.getVertices()) {
      if (network.getConfiguration().getVertices().get(vertex.getVertexName())
              instanceof SameDiffVertex conf
          && vertex.numParams() > 0) {
        Set<String> biases = Set.copyOf(conf.getVertexParams().getBiasParameterKeys());
        Slots slots =
            new Slots(
                conf.getUpdater(),
                conf.getBiasUpdater(),
                conf.getRegularization(),
                conf.getRegularizationBias());
        slots
            .attached(
                vertex.getVertexName(),
                vertex.paramTable(false),
                name -> !biases.contains(name),
                biases::contains,
                null)
            .store(
                conf::setUpdater,
                conf::setBiasUpdater,
                conf::setRegularization,
                conf::setRegularizationBias);
      }
    }
  }

  static void attach(SameDiff graph) {
    var training = graph.getTrainingConfig();
    if (training == null) {
      throw new IllegalStateException("Call setTrainingConfig before InertialProx.attach.");
    }
    Variant variant =
        training.getUpdater() instanceof InertialProx prox ? prox.variant() : Variant.PLAIN;
    Checks.that(
        variant.compute() == 1,
        "in SameDiff, which has no layers with units, the updater",
        "without compute",
        String.valueOf(training.getUpdater()));
    Checks.that(
        !variant.prunes()
            || graph.variables().stream()
                .anyMatch(
                    variable ->
                        variable.getVariableType() == VariableType.VARIABLE
                            && !Targets.isBias(variable.getShape())),
        "for sparsity or keepZeros, some variable",
        "a matrix of several rows, since a vector counts as a bias",
        "none");
    List<Regularization> list = withoutHooks(training.getRegularization());
    if (training.getUpdater() instanceof InertialProx updater && updater.needsWeights()) {
      Checks.that(training.isMinimize(), "minimize", "true for a proximal step", false);
      warnOfStockL1(
          training.getRegularization() == null ? List.of() : training.getRegularization(),
          "the SameDiff graph");
      addHook(list, updater, null, 0, true);
    }
    training.setRegularization(list);
  }

  private static void addHook(
      List<Regularization> list,
      InertialProx prox,
      @Nullable Map<Long, Integer> units,
      long shift,
      boolean ofWeights) {
    ISchedule l2 =
        list.stream()
            .filter(L2Regularization.class::isInstance)
            .map(stock -> ((L2Regularization) stock).getL2())
            .findAny()
            .orElse(new FixedSchedule(0));
    boolean prunes = prox.variant().prunes();
    ProxHook hook =
        new ProxHook(
            prox.regularizer().orElse(Regularizers.l1()),
            prox.strength(),
            units,
            decayed(list),
            shift,
            null,
            prunes && ofWeights ? l2 : null);
    list.add(hook);
    if (prunes && hook.decayed()) {
      list.add(new AfterDecay(1));
    }
  }

  static void warnOnce(Object about, String message) {
    if (WARNED.add(about)) {
      LOG.warn(message);
    }
  }

  /** Some wrappers run on a copy of the configuration that is saved, so both get the hooks. */
  private static void attachLayers(
      org.deeplearning4j.nn.api.Layer[] layers,
      Function<org.deeplearning4j.nn.api.Layer, NeuralNetConfiguration> saved) {
    Set<String> doubled = new LinkedHashSet<>();
    for (var layer : layers) {
      if (layer.numParams() > 0 && !(layer instanceof org.deeplearning4j.nn.layers.FrozenLayer)) {
        boolean frozen = layer instanceof org.deeplearning4j.nn.layers.FrozenLayerWithBackprop;
        for (NeuralNetConfiguration conf : List.of(layer.conf(), saved.apply(layer))) {
          attachLayer(conf.getLayer(), frozen ? Map.of() : layer.paramTable(), conf, doubled);
        }
      }
    }
    if (!doubled.isEmpty()) {
      warnOfStockL1(String.join(", ", doubled));
    }
  }

  /** Layers that get an empty table of parameters are exempt. */
  private static void attachLayer(
      Layer conf,
      Map<String, INDArray> parameters,
      NeuralNetConfiguration settings,
      Set<String> doubled) {
    if (conf instanceof Bidirectional both) {
      Map<String, INDArray> forward = new LinkedHashMap<>();
      parameters.forEach((name, array) -> forward.putIfAbsent(name.substring(1), array));
      attachLayer(both.getFwd(), forward, settings, doubled);
      attachLayer(both.getBwd(), forward, settings, doubled);
    } else if (conf instanceof BaseWrapperLayer wrapper) {
      attachLayer(wrapper.getUnderlying(), parameters, settings, doubled);
    } else if (conf instanceof BaseLayer base) {
      attachSlots(
              new Slots(
                  base.getIUpdater(),
                  base.getBiasUpdater(),
                  base.getRegularization(),
                  base.getRegularizationBias()),
              conf,
              parameters,
              settings,
              doubled)
          .store(
              base::setIUpdater,
              base::setBiasUpdater,
              base::setRegularization,
              base::setRegularizationBias);
    } else if (conf instanceof AbstractSameDiffLayer custom) {
      attachSlots(
              new Slots(
                  custom.getUpdater(),
                  custom.getBiasUpdater(),
                  custom.getRegularization(),
                  custom.getRegularizationBias()),
              conf,
              parameters,
              settings,
              doubled)
          .store(
              custom::setUpdater,
              custom::setBiasUpdater,
              custom::setRegularization,
              custom::setRegularizationBias);
    }
  }

  private static Slots attachSlots(
      Slots before,
      Layer conf,
      Map<String, INDArray> parameters,
      NeuralNetConfiguration settings,
      Set<String> doubled) {
    if (before.updater() instanceof InertialProx) {
      Checks.that(
          settings.getOptimizationAlgo() == OptimizationAlgorithm.STOCHASTIC_GRADIENT_DESCENT,
          "optimizationAlgo",
          "STOCHASTIC_GRADIENT_DESCENT for InertialProx",
          settings.getOptimizationAlgo());
    }
    ParamInitializer kinds = conf.initializer();
    Slots after =
        before.attached(
            conf.getLayerName(),
            parameters,
            name -> kinds.isWeightParam(conf, name),
            name -> kinds.isBiasParam(conf, name),
            conf);
    if (after.doublesL1() && !before.doublesL1()) {
      doubled.add("layer " + conf.getLayerName());
    }
    return after;
  }

  private static void warnOfStockL1(List<Regularization> before, String where) {
    if (has(before, L1Regularization.class) && !has(before, ProxHook.class)) {
      warnOfStockL1(where);
    }
  }

  private static void warnOfStockL1(String where) {
    LOG.warn(
        "DL4J's own l1 is set beside InertialProx's regularizer on {}. Both penalties apply, and"
            + " DL4J's pushes weights off zero: remove it.",
        where);
  }

  private static boolean has(@Nullable List<Regularization> list, Class<?> kind) {
    return list != null && list.stream().anyMatch(kind::isInstance);
  }

  private static boolean decayed(List<Regularization> list) {
    return list.stream()
        .anyMatch(other -> other.applyStep() == Regularization.ApplyStep.POST_UPDATER);
  }

  /** Returns a new list, since layers may share theirs. */
  private static List<Regularization> withoutHooks(@Nullable List<Regularization> list) {
    List<Regularization> others = list == null ? new ArrayList<>() : new ArrayList<>(list);
    others.removeIf(Scope.Carrier.class::isInstance);
    return others;
  }

  /** The four settings that three unrelated kinds of DL4J configuration each have. */
  private record Slots(
      @Nullable IUpdater updater,
      @Nullable IUpdater biasUpdater,
      @Nullable List<Regularization> onWeights,
      @Nullable List<Regularization> onBiases) {

    Slots attached(
        @Nullable String layerName,
        Map<String, INDArray> parameters,
        Predicate<String> isWeight,
        Predicate<String> isBias,
        @Nullable Layer conf) {
      Map<Long, Integer> weightUnits = new TreeMap<>();
      Map<Long, Integer> biasUnits = new TreeMap<>();
      boolean others = false;
      for (Map.Entry<String, INDArray> entry : parameters.entrySet()) {
        INDArray array = entry.getValue();
        if (isWeight.test(entry.getKey())) {
          int units = Units.count(conf, array);
          if (units == 0
              && updater instanceof InertialProx prox
              && prox.regularizer().equals(Optional.of(Regularizers.groupLasso()))) {
            throw new IllegalArgumentException(
                "the group lasso does not know the units of layer "
                    + layerName
                    + "; give that layer another regularizer");
          }
          weightUnits.put(array.length(), Math.max(1, units));
        } else if (isBias.test(entry.getKey())) {
          biasUnits.put(array.length(), (int) array.length());
        } else {
          others = true;
        }
      }
      IUpdater forBiases = biasUpdater != null ? biasUpdater : updater;
      boolean biasesAsked =
          forBiases instanceof InertialProx prox
              && prox.regularizesBiases()
              && prox.regularizer().isPresent();
      // A bias updater can cut the remaining parameters, such as gains, off into a block of their
      // own.
      boolean exempt = weightUnits.isEmpty() || (others && biasUpdater != null);
      boolean regularized = updater instanceof InertialProx prox && prox.needsWeights();
      long weightShift = regularized ? shift(layerName, parameters, isWeight) : 0;
      Checks.that(
          weightShift == 0 || biasUpdater == null,
          "biasUpdater",
          "unset on layer " + layerName + ", where DL4J would give it some of the weights",
          String.valueOf(biasUpdater));
      return new Slots(
          marked(updater, exempt),
          marked(biasUpdater, !biasesAsked || biasUnits.isEmpty()),
          hooked(onWeights, updater, weightUnits, weightShift, true),
          hooked(
              onBiases,
              biasesAsked ? forBiases : null,
              biasUnits,
              !biasesAsked ? 0 : shift(layerName, parameters, isBias),
              false));
    }

    /** How far the chosen arrays lie behind where the order of their table would put them. */
    private static long shift(
        @Nullable String layerName, Map<String, INDArray> parameters, Predicate<String> chosen) {
      Map<String, Long> shifts = new HashMap<>();
      for (int sign : new int[] {1, -1}) {
        long offset = 0;
        for (String name : sign > 0 ? HostArray.inMemoryOrder(parameters) : parameters.keySet()) {
          shifts.merge(name, sign * offset, Long::sum);
          offset += requireNonNull(parameters.get(name)).length();
        }
      }
      shifts.keySet().removeIf(chosen.negate());
      Checks.that(
          Set.copyOf(shifts.values()).size() <= 1,
          "the arrays of layer " + layerName,
          "stored in the order of its table",
          parameters.keySet());
      return shifts.values().stream().findAny().orElse(0L);
    }

    boolean doublesL1() {
      return (has(onWeights, ProxHook.class) && has(onWeights, L1Regularization.class))
          || (has(onBiases, ProxHook.class) && has(onBiases, L1Regularization.class));
    }

    void store(
        Consumer<IUpdater> setUpdater,
        Consumer<IUpdater> setBiasUpdater,
        Consumer<List<Regularization>> setOnWeights,
        Consumer<List<Regularization>> setOnBiases) {
      setUpdater.accept(updater);
      setBiasUpdater.accept(biasUpdater);
      setOnWeights.accept(onWeights);
      setOnBiases.accept(onBiases);
    }

    private static @Nullable IUpdater marked(@Nullable IUpdater updater, boolean exempt) {
      return updater instanceof InertialProx prox && prox.needsWeights()
          ? prox.with(exempt ? InertialProx.Attachment.EXEMPT : InertialProx.Attachment.HOOKED)
          : updater;
    }

    private static List<Regularization> hooked(
        @Nullable List<Regularization> before,
        @Nullable IUpdater updater,
        Map<Long, Integer> units,
        long shift,
        boolean ofWeights) {
      List<Regularization> list = withoutHooks(before);
      if (updater instanceof InertialProx prox && prox.needsWeights() && !units.isEmpty()) {
        addHook(list, prox, units, shift, ofWeights);
      }
      return list;
    }
  }
}
