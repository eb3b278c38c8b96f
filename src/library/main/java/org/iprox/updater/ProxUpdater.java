package org.iprox.updater;

import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.iprox.internal.Checks;
import org.iprox.internal.HostArray;
import org.iprox.internal.Vec;
import org.iprox.step.internal.AdaptiveSizes;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Damped;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.Scope;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.indexing.NDArrayIndex;
import org.nd4j.linalg.learning.GradientUpdater;

/** Steps one of DL4J's updater blocks, which may span several parameter arrays. */
final class ProxUpdater implements GradientUpdater<InertialProx>, Damped {

  private final InertialProx config;
  private final ArrayStepper stepper = new ArrayStepper();
  private final StepWarnings warnings = new StepWarnings();
  private List<INDArray> moments = List.of();
  private @Nullable PruningRound round;
  private float @Nullable [] sizes;
  private float @Nullable [] damping;

  ProxUpdater(InertialProx config) {
    this.config = config;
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
    List<ProxHook.Handed> handed = Handover.ofThisThread().collect();
    Coefficients step = config.coefficients(iteration, epoch);
    INDArray state = moments.get(0);
    NavigableMap<Long, ProxHook.Handed> arrays = locate(handed, gradient);
    requireAttached(arrays.values(), gradient.length());

    warnings.checkSchedule(config.learningRate(), iteration, epoch);
    Optional<PruningRound> pruning = pruning(arrays.values(), iteration);
    pruning.ifPresent(open -> open.enter(gradient, moments, arrays, epoch));
    sizes = config.variant().adaptive() ? adapt(gradient, arrays, step, iteration) : damping;
    boolean anyWeights = false;
    boolean anyLeft = false;
    long done = 0;
    for (Map.Entry<Long, ProxHook.Handed> entry : arrays.entrySet()) {
      ProxHook.Handed array = entry.getValue();
      long start = entry.getKey();
      long end = start + array.weights().length();
      stepPlain(gradient, state, done, start, step);
      Penalty penalty = penaltyOf(array);
      if (penalty == null) {
        stepPlain(gradient, state, start, end, step);
      } else {
        char order = penalty.isL1() ? state.ordering() : array.hook().unitOrder(array.weights());
        boolean left =
            stepper.step(
                array.weights(),
                new ArrayStepper.Range(gradient, state, start, end),
                step,
                penalty,
                order,
                array.hook().decayed(),
                damping(start, end));
        // Each of a bias's numbers is a unit of its own.
        if (penalty.units() < end - start) {
          anyWeights = true;
          anyLeft |= left;
        }
      }
      done = end;
    }
    stepPlain(gradient, state, done, gradient.length(), step);
    if (anyWeights && !anyLeft) {
      warnings.allWeightsAreZero(iteration);
    }
    pruning.filter(PruningRound::isComplete).ifPresent(last -> close(last, arrays.values()));
  }

  private void close(PruningRound last, Collection<ProxHook.Handed> arrays) {
    Handover handover = Handover.ofThisThread();
    handover.rounds.remove(config.variant());
    arrays.stream()
        .filter(array -> array.hook().decayed())
        .map(array -> HostArray.address(ProxHook.shifted(array.weights(), -array.hook().shift())))
        .max(Long::compare)
        .ifPresentOrElse(address -> handover.afterDecay.put(address, last::finish), last::finish);
  }

  /** The first block of a target carries its scope, and begins its round. */
  private Optional<PruningRound> pruning(Collection<ProxHook.Handed> arrays, int iteration) {
    for (ProxHook.Handed array : arrays) {
      Scope scope = array.hook().scope();
      if (scope != null && config.variant().prunes()) {
        round =
            round != null
                ? round
                : new PruningRound(
                    config.variant(), scope, array.weights().dataType() != DataType.FLOAT);
        round.begin(array.weights(), iteration);
        Handover.ofThisThread().rounds.put(config.variant(), round);
        break;
      }
    }
    Optional<PruningRound> open =
        Optional.ofNullable(Handover.ofThisThread().rounds.get(config.variant()));
    if (open.isEmpty() && config.variant().prunes() && !arrays.isEmpty()) {
      throw StepWarnings.notAttached(config);
    }
    return open;
  }

  private float[] adapt(
      INDArray gradient, Map<Long, ProxHook.Handed> arrays, Coefficients step, int iteration) {
    char order = moments.get(0).ordering();
    float[] squares = HostArray.copyOf(moments.get(1), order).floats();
    float[] factors = new float[squares.length];
    AdaptiveSizes.update(
        HostArray.copyOf(gradient, order).floats(),
        squares,
        factors,
        0,
        factors.length,
        step.momentum(),
        iteration);
    HostArray.write(Vec.of(squares), moments.get(1), order);
    arrays.forEach(
        (start, array) -> {
          if (!array.hook().penaltyFor(array.weights()).isL1()) {
            AdaptiveSizes.equalize(
                factors, start.intValue(), (int) (start + array.weights().length()));
          }
        });
    if (damping != null) {
      Vec.of(factors).multiply(damping, 0, factors.length);
    }
    return factors;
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

  private void stepPlain(INDArray gradient, INDArray state, long from, long to, Coefficients step) {
    if (from < to) {
      stepper.step(
          null,
          new ArrayStepper.Range(gradient, state, from, to),
          step,
          null,
          state.ordering(),
          false,
          damping(from, to));
    }
  }

  private float @Nullable [] damping(long from, long to) {
    return sizes == null ? null : Arrays.copyOfRange(sizes, (int) from, (int) to);
  }
}
