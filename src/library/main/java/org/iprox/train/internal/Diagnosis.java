package org.iprox.train.internal;

import java.util.Locale;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import java.util.function.DoubleSupplier;
import org.iprox.server.internal.Tally;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.step.internal.Coefficients;
import org.iprox.train.EpochStats;

/** Recognises a run that stayed finite but learned nothing. */
final class Diagnosis {
  /** A shorter run may simply not have got anywhere yet. */
  private static final int FEWEST_UPDATES = 200;

  private static final int MANY_EPOCHS = 20;

  private Diagnosis() {}

  /**
   * Says what went wrong, if anything did.
   *
   * @param chance the accuracy of guessing if the validation looked like that, else NaN
   * @param blindLoss the loss with all weights zero, or NaN; asked only under suspicion
   */
  static Optional<String> collapse(
      EpochStats last, boolean fromScratch, Tally tally, double chance, DoubleSupplier blindLoss) {
    double opening = tally.openingLoss();
    // A trained network that is made sparse loses much of its fit, but still beats knowing nothing.
    BooleanSupplier useless = () -> !(last.loss() < 0.9 * blindLoss.getAsDouble());
    if (opening > 0 && last.loss() > 10 * opening && useless.getAsBoolean()) {
      return finding("Training diverged: the loss rose from %.3g to %.3g.", opening, last.loss());
    }
    // A few rows give a run few updates, however many epochs it has.
    if (tally.updates() < FEWEST_UPDATES && last.epoch() < MANY_EPOCHS) {
      return Optional.empty();
    }
    double accuracy = last.metric("testAccuracy");
    if (!Double.isNaN(chance)) {
      return finding(
          "Training collapsed to chance: the accuracy is %.1f%%, and guessing gives %.1f%%.",
          100 * accuracy, 100 * chance);
    }
    if (Double.isNaN(accuracy)
        && fromScratch
        && opening > 0
        && last.loss() > 0.98 * opening
        && useless.getAsBoolean()) {
      return finding(
          "Training collapsed or stalled: the loss began at %.3g and is %.3g.",
          opening, last.loss());
    }
    return Optional.empty();
  }

  /**
   * Finds a model that has learned its training samples by heart, and errs on more than a quarter
   * of the others.
   */
  static Optional<String> overfit(EpochStats last, Tally tally) {
    double accuracy = last.metric("testAccuracy");
    return last.loss() < Math.min(0.05, 0.05 * tally.openingLoss()) && accuracy < 0.75
        ? finding(
            "The model has learned its training samples by heart: their loss is %.2g, but the test"
                + " accuracy is %.1f%%. It needs more samples, fewer features, or a start from a"
                + " trained model.",
            last.loss(), 100 * accuracy)
        : Optional.empty();
  }

  /** Finds a schedule that had come down to zero by the given update. */
  static Optional<String> spentSchedule(StepRule rule, int iteration, int epoch) {
    boolean spent =
        rule.segments().stream()
            .map(Segment::schedule)
            .anyMatch(
                schedule ->
                    Coefficients.isSpent((k, e) -> schedule.at(k, e).stepSize(), iteration, epoch));
    return spent ? Optional.of(Coefficients.spentWarning(iteration)) : Optional.empty();
  }

  private static Optional<String> finding(String format, double first, double second) {
    return Optional.of(String.format(Locale.ROOT, format, first, second));
  }
}
