package org.iprox.updater;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.iprox.internal.HostArray;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Damped;
import org.iprox.step.internal.Penalty;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.GradientUpdater;

/** Steps one of DL4J's updater blocks, which may span several parameter arrays. */
final class ProxUpdater implements GradientUpdater<InertialProx>, Damped {
  private static final String STATE_KEY = "displacement";

  private final InertialProx config;
  private final ArrayStepper stepper = new ArrayStepper();
  private final StepWarnings warnings = new StepWarnings();
  private @Nullable INDArray displacement;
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
    INDArray state = stateMap.get(STATE_KEY);
    if (state == null || stateMap.size() != 1) {
      throw new IllegalArgumentException(
          "the state must be the one array '" + STATE_KEY + "', but was " + stateMap.keySet());
    }
    displacement = initialize ? state.assign(0) : state;
  }

  @Override
  public Map<String, INDArray> getState() {
    return Map.of(STATE_KEY, requireNonNull(displacement));
  }

  @Override
  public void setStateViewArray(
      INDArray viewArray, long[] gradientShape, char gradientOrder, boolean initialize) {
    if (initialize) {
      viewArray.assign(0);
    }
    displacement = viewArray.reshape(gradientOrder, gradientShape);
  }

  @Override
  public void applyUpdater(INDArray gradient, int iteration, int epoch) {
    List<ProxHook.Handed> handed = ProxHook.collect();
    Coefficients step = config.coefficients(iteration, epoch);
    INDArray state = requireNonNull(displacement);
    NavigableMap<Long, ProxHook.Handed> arrays = locate(handed, gradient);
    requireAttached(arrays.values(), gradient.length());

    warnings.checkSchedule(config.learningRate(), iteration, epoch);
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
  }

  /** Finds each handed array's offset in the block. Arrays outside it belong to another updater. */
  private static NavigableMap<Long, ProxHook.Handed> locate(
      List<ProxHook.Handed> handed, INDArray block) {
    NavigableMap<Long, ProxHook.Handed> arrays = new TreeMap<>();
    for (ProxHook.Handed array : handed) {
      if (array.gradient() == null || array.gradient().wasClosed()) {
        continue;
      }
      long offset =
          (HostArray.address(array.gradient()) - HostArray.address(block))
              / block.data().getElementSize();
      if (offset >= 0 && offset + array.weights().length() <= block.length()) {
        arrays.put(offset, array);
      } else {
        ProxHook.warnOfLeftover();
      }
    }
    return arrays;
  }

  private @Nullable Penalty penaltyOf(ProxHook.Handed array) {

    if (config.regularizer().isEmpty()) {
      ProxHook.warnOfLeftover();
      return null;
    }
    return array.hook().penaltyFor(array.weights());
  }

  private void requireAttached(Collection<ProxHook.Handed> arrays, long blockLength) {
    if (config.regularizer().isEmpty()) {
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
    return damping == null ? null : Arrays.copyOfRange(damping, (int) from, (int) to);
  }
}
