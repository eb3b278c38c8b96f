package org.iprox.updater;

import java.util.Map;
import org.iprox.internal.HostArray;
import org.iprox.step.Regularizer;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.Scope;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.indexing.NDArrayIndex;
import org.nd4j.linalg.learning.regularization.Regularization;
import org.nd4j.linalg.schedule.ISchedule;

/**
 * Hands a layer's weights to the updater, and adds the penalty to the score.
 *
 * <p>DL4J gives an updater no weights. It gives them to a regularization, on the same thread and
 * just before the updater runs. This class's name and components are part of the saved model.
 *
 * @param unitsByLength the output units in each of the layer's arrays, which DL4J passes flat; null
 *     in SameDiff, which passes them with their shape
 * @param decayed whether DL4J's weight decay follows the step
 */
record ProxHook(
    Regularizer regularizer,
    ISchedule strength,
    @Nullable Map<Long, Integer> unitsByLength,
    boolean decayed,
    long shift,
    @Nullable Scope scope,
    @Nullable ISchedule l2)
    implements Regularization, Penalty.Provider, Scope.Carrier {

  /** One parameter array on its way to the updater. */
  record Handed(ProxHook hook, INDArray weights, INDArray gradient) {}

  /**
   * With the scope of a target, and the strength of the L2 that DL4J adds to this array's gradient.
   */
  ProxHook within(Scope target) {
    return new ProxHook(regularizer, strength, unitsByLength, decayed, shift, target, l2);
  }

  static void warnOfLeftover() {
    Attacher.warnOnce(
        ProxHook.class,
        "A layer's updater was replaced after InertialProx.attach, so score() still includes the"
            + " old penalty. Call InertialProx.attach(net) again.");
  }

  @Override
  public ApplyStep applyStep() {
    return ApplyStep.BEFORE_UPDATER;
  }

  @Override
  public void apply(INDArray param, INDArray gradView, double lr, int iteration, int epoch) {
    Handover handover = Handover.ofThisThread();
    if (handover.iteration != iteration && !handover.collect().isEmpty()) {
      warnOfLeftover();
    }
    handover.iteration = iteration;
    handover.handed.add(new Handed(this, shifted(param, shift), shifted(gradView, shift)));
  }

  @Override
  public double score(INDArray param, int iteration, int epoch) {
    if (strength.valueAt(iteration, epoch) == 0) {
      return 0;
    }
    Penalty penalty = penaltyFor(param);

    double value =
        penalty.isL1()
            ? param.norm1Number().doubleValue()
            : penalty
                .regularizer()
                .value(HostArray.copyOf(param, unitOrder(param)).doubles(), penalty.units());
    return strength.valueAt(iteration, epoch) * value;
  }

  /**
   * The order in which each unit's weights are adjacent. In SameDiff the last axis counts the
   * units.
   */
  char unitOrder(INDArray weights) {
    return unitsByLength == null ? 'f' : weights.ordering();
  }

  Penalty penaltyFor(INDArray weights) {
    if (unitsByLength == null) {
      return new Penalty(
          regularizer, weights.rank() == 0 ? 1 : (int) weights.size(weights.rank() - 1));
    }
    return penaltyFor(weights.length());
  }

  @Override
  public Penalty penaltyFor(long arrayLength) {
    Integer units = unitsByLength == null ? null : unitsByLength.get(arrayLength);
    Penalty penalty = new Penalty(regularizer, units == null ? 1 : units);
    if (units == null && !penalty.isL1()) {
      throw new IllegalStateException(
          "A layer changed its size after it was attached. Call InertialProx.attach(net); again.");
    }
    return penalty;
  }

  @Override
  public Regularization clone() {
    return this;
  }

  /**
   * DL4J cuts its views in the order of a layer's table, which some layers do not store their
   * arrays in.
   */
  static INDArray shifted(INDArray view, long shift) {
    if (shift == 0) {
      return view;
    }
    INDArray whole = HostArray.wholeOf(view);
    long first = HostArray.offset(view, whole) + shift;
    return whole.get(NDArrayIndex.interval(first, first + view.length()));
  }
}
