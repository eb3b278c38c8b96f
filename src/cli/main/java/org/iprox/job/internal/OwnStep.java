package org.iprox.job.internal;

import java.util.List;
import java.util.stream.IntStream;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.train.internal.network.UpdaterTraits;
import org.iprox.updater.InertialProx;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.config.NoOp;
import org.nd4j.linalg.learning.regularization.L2Regularization;
import org.nd4j.linalg.learning.regularization.WeightDecay;

/**
 * How a user's network is set up to train.
 *
 * @param adaptive whether it sizes each weight's step, as Adam does
 * @param spent whether its schedule has run out, as that of a finished run has
 * @param decays whether it has L2 or weight decay
 */
record OwnStep(boolean adaptive, double rate, boolean spent, boolean decays) {
  static OwnStep of(Network network) {
    List<Layout.Slot> slots =
        Layout.of(network).slots().stream()
            .filter(slot -> slot.role() == Layout.Role.LEARNED)
            .toList();
    IUpdater updater = slots.isEmpty() ? new NoOp() : slots.get(0).updater();
    double rate = updater.hasLearningRate() ? updater.getLearningRate(0, 0) : 0;
    return new OwnStep(
        UpdaterTraits.isNormalized(updater),
        rate,
        updater instanceof InertialProx
            && rate > 0
            && updater.getLearningRate(network.iteration(), network.epoch()) == 0,
        slots.stream()
            .flatMap(slot -> slot.regularization().stream())
            .anyMatch(kind -> kind instanceof L2Regularization || kind instanceof WeightDecay));
  }

  /** The root mean square of the weights. */
  static double usualWeight(Network network) {
    Vec x = network.copyWeights();
    return Math.sqrt(
        Layout.of(network).slots().stream()
            .filter(slot -> slot.role() == Layout.Role.LEARNED && slot.name().contains("W"))
            .flatMapToInt(slot -> IntStream.range(slot.from(), slot.to()))
            .mapToDouble(i -> x.get(i) * x.get(i))
            .average()
            .orElse(0));
  }
}
