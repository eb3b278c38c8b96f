package org.iprox.updater;

import java.util.Arrays;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.iprox.internal.Checks;
import org.iprox.internal.HostArray;
import org.iprox.step.internal.Chain;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Damped;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.ProxStep;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.indexing.NDArrayIndex;
import org.nd4j.linalg.learning.GradientUpdater;

/** Steps one of DL4J's updater blocks, which may span several parameter arrays. */
final class ProxUpdater implements GradientUpdater<InertialProx>, Damped {

  private final InertialProx config;
  private final Map<Integer, double[]> roomByLength = new HashMap<>();
  private final @Nullable Targets targets;
  private final StepWarnings warnings = new StepWarnings();
  private List<INDArray> moments = List.of();

  private float @Nullable [] damping;

  ProxUpdater(InertialProx config) {
    this.config = config;
    targets = config.variant().prunes() ? new Targets(config.variant()) : null;
  }

  @Override
  public InertialProx getConfig() {
    return config;
  }

  @Override
  public void damp(float @Nullable [] factors) {
    damping = factors;
  }

  @Override
  public void setState(Map<String, INDArray> stateMap, boolean initialize) {
    Checks.that(
        stateMap.keySet().equals(Set.copyOf(keys())),
        "the state",
        "the arrays " + keys(),
        stateMap.keySet());
    moments = keys().stream().map(stateMap::get).toList();
    if (initialize) {
      moments.forEach(moment -> moment.assign(0));
    }
  }

  private List<String> keys() {
    return config.variant().moments().stream()
        .map(moment -> moment.name().toLowerCase(Locale.ROOT))
        .toList();
  }

  @Override
  public Map<String, INDArray> getState() {
    return IntStream.range(0, moments.size())
        .boxed()
        .collect(Collectors.toMap(keys()::get, moments::get));
  }

  @Override
  public void setStateViewArray(
      INDArray viewArray, long[] gradientShape, char gradientOrder, boolean initialize) {
    if (initialize) {
      viewArray.assign(0);
    }
    int count = keys().size();
    long length = viewArray.length() / count;
    long[] shape =
        Arrays.stream(gradientShape).reduce(1, Math::multiplyExact) == length
            ? gradientShape
            : new long[] {length};
    moments =
        LongStream.range(0, count)
            .mapToObj(
                i ->
                    (count == 1
                            ? viewArray
                            : viewArray
                                .reshape(viewArray.length())
                                .get(NDArrayIndex.interval(i * length, (i + 1) * length)))
                        .reshape(gradientOrder, shape))
            .toList();
  }

  @Override
  public void applyUpdater(INDArray gradient, int iteration, int epoch) {
    NavigableMap<Long, ProxHook.Handed> arrays =
        locate(Handover.ofThisThread().collect(), gradient);
    Coefficients step = config.coefficients(iteration, epoch);
    requireAttached(arrays.values(), gradient.length());
    warnings.checkSchedule(config.learningRate(), iteration, epoch);
    List<INDArray> block = Stream.concat(Stream.of(gradient), moments.stream()).toList();
    Runnable prune =
        targets == null ? () -> {} : targets.enter(config, block, arrays, iteration, epoch);
    boolean anyWeights = false;
    boolean anyLeft = false;
    int done = 0;
    for (Map.Entry<Long, ProxHook.Handed> entry : arrays.entrySet()) {
      Penalty penalty = penaltyOf(entry.getValue());
      if (penalty != null) {
        int start = entry.getKey().intValue();
        step(block, done, start, null, step, iteration);
        done = start + (int) entry.getValue().weights().length();
        boolean left = step(block, start, done, entry.getValue(), step, iteration);
        // Each of a bias's numbers is a unit of its own.
        anyWeights |= penalty.units() < done - start;
        anyLeft |= left && penalty.units() < done - start;
      }
    }
    step(block, done, (int) gradient.length(), null, step, iteration);
    if (anyWeights && !anyLeft) {
      warnings.allWeightsAreZero(iteration);
    }
    prune.run();
  }

  /** Finds each handed array's offset in the block. Arrays outside it belong to another updater. */
  private static NavigableMap<Long, ProxHook.Handed> locate(
      List<ProxHook.Handed> handed, INDArray block) {
    NavigableMap<Long, ProxHook.Handed> arrays = new TreeMap<>();
    for (ProxHook.Handed array : handed) {
      if (array.gradient() == null || array.gradient().wasClosed()) {
        continue;
      }
      long offset = HostArray.offset(array.gradient(), block);
      if (offset >= 0 && offset + array.weights().length() <= block.length()) {
        arrays.put(offset, array);
      } else {
        ProxHook.warnOfLeftover();
      }
    }
    return arrays;
  }

  private @Nullable Penalty penaltyOf(ProxHook.Handed array) {

    if (!config.needsWeights()) {
      ProxHook.warnOfLeftover();
      return null;
    }
    return array.hook().penaltyFor(array.weights());
  }

  private void requireAttached(Collection<ProxHook.Handed> arrays, long blockLength) {
    if (!config.needsWeights()) {
      return;
    }
    boolean attached =
        switch (config.attachment()) {
          // SameDiff keeps the updaters that it made before attach, and hands over a whole
          // variable.
          case NONE ->
              arrays.stream()
                  .anyMatch(
                      array ->
                          array.hook().unitsByLength() == null
                              && array.weights().length() == blockLength);
          case HOOKED -> !arrays.isEmpty();
          case EXEMPT -> true;
        };
    if (!attached) {
      throw StepWarnings.notAttached(config);
    }
  }

  /**
   * Steps a range of the block, and returns false if each of its weights is known to end at zero.
   */
  private boolean step(
      List<INDArray> block,
      int from,
      int to,
      ProxHook.@Nullable Handed array,
      Coefficients step,
      int iteration) {
    if (from == to) {
      return true;
    }
    INDArray weights = array == null ? null : array.weights();
    Penalty penalty = array == null ? null : array.hook().penaltyFor(array.weights());
    boolean general = penalty != null && !penalty.isL1();
    boolean decayed = array != null && array.hook().decayed();
    char order =
        array != null && general
            ? array.hook().unitOrder(array.weights())
            : block.get(1).ordering();
    List<INDArray> stepped = block.subList(0, 1 + config.variant().steppedMoments());
    // What cannot be reached from the CPU stays where it is. ND4J's operations are not to be
    // trusted with mixed orders.
    if (!HostArray.reachable(block.get(0))
        && !general
        && !decayed
        && damping == null
        && stepped.size() == 2
        && stepped.stream().allMatch(each -> HostArray.dense(each, order))
        && (weights == null || HostArray.dense(weights, order))) {
      List<INDArray> views =
          stepped.stream()
              .map(
                  each ->
                      to - from == each.length() ? each : each.get(NDArrayIndex.interval(from, to)))
              .toList();
      ProxStep.shrink(
          weights, views.get(0), views.get(1).reshape(order, views.get(0).shape()), step);
      return true;
    }
    BlockStorage storage =
        new BlockStorage(weights, general || decayed, stepped, from, to, order, damping);
    Chain.of(
            List.of(),
            new Chain.Proximal(
                step, penalty, config.variant().adaptive(), damping != null, decayed, 1, iteration),
            List.of(),
            () -> roomByLength.computeIfAbsent(to - from, double[]::new))
        .run(storage, 0, to - from, block.get(0).dataType() != DataType.FLOAT);
    return storage.anyLeft;
  }
}
