package org.iprox.server.internal.rule;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import org.iprox.step.internal.Census;
import org.iprox.step.internal.Chain;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Piece;
import org.iprox.step.internal.Pruner;
import org.iprox.step.internal.StockSteps;
import org.iprox.step.internal.Transform;
import org.iprox.updater.InertialProx;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.learning.config.IUpdater;

/**
 * How the server steps one parameter array: it builds the {@link Chain} of each update, and knows
 * the array's target.
 */
final class ArrayRule {
  final Part part;

  /** The numbers that the updater keeps for each weight, and steps. */
  final int moments;

  final @Nullable Pruner pruner;

  /** The array's index among the pruner's shadow weights, or −1. */
  final int shadowed;

  final boolean pinned;

  /**
   * Whether the updater's first moment is the last move, as long as the array holds shadow weights.
   */
  final boolean movesByItsMoment;

  private final boolean published;
  private double[] whole = {};

  /** The published step is all that its piece needs. */
  ArrayRule(Part part, List<Pruner> pruners, boolean published) {
    this.part = part;
    this.published = published;
    int from = part.segment().from();
    IUpdater updater = part.updater().get();
    moments =
        updater instanceof InertialProx prox
            ? prox.variant().steppedMoments()
            : (int) updater.stateSize(1);
    pruner =
        pruners.stream()
            .filter(each -> each.shadowed(from) >= 0 || each.pins(from))
            .findFirst()
            .orElse(null);
    shadowed = pruner == null ? -1 : pruner.shadowed(from);
    pinned = pruner != null && pruner.pins(from);
    movesByItsMoment =
        published
            || (shadowed >= 0
                && (part.segment().penalty() == null || part.segment().penalty().isL1())
                && part.terms().stream().noneMatch(StockTerm::followsUpdater));
  }

  /**
   * It steps x and the moments, and leaves the update in place of the gradient. {@code scale} turns
   * that into a mean.
   */
  Chain chain(Update update, double scale, @Nullable Census census) {
    int iteration = update.iteration();
    IUpdater updater = part.updater().get();
    boolean damped = update.damping() != null;
    List<Transform> before = new ArrayList<>();
    List<Transform> after = new ArrayList<>();
    // Nothing reads the mean gradient of the bare step, so its step size can take the scale.
    boolean bare = published || (shadowed >= 0 && moments == 1 && part.terms().isEmpty());
    if (!bare) {
      before.add(piece -> StockSteps.scale(piece.gradient.floats(), (float) scale, 0, piece.count));
    }
    for (StockTerm term : part.terms()) {
      float factor =
          term.factor(
              updater.hasLearningRate() ? updater.getLearningRate(iteration, update.epoch()) : 1,
              iteration,
              update.epoch());
      (term.followsUpdater() ? after : before)
          .add(
              piece ->
                  term.add(
                      factor, piece.x.floats(), piece.gradient.floats(), piece.first, piece.count));
    }
    boolean decayed = !after.isEmpty();
    // Scaling the whole update, weight decay included, leaves the points at which it is zero alone.
    if (damped && !(updater instanceof InertialProx)) {
      after.add(piece -> piece.gradient.multiply(piece.damping, 0, piece.count));
    }
    after.add(
        movesByItsMoment
            ? piece -> piece.x.add(-1, piece.gradient, 0, piece.count)
            : ArrayRule::subtract);
    if (pinned) {
      after.add(requireNonNull(pruner)::pin);
    }
    if (census != null) {
      after.add(census.counter(shadowed));
    }
    if (updater instanceof InertialProx prox) {
      Coefficients step =
          Coefficients.at(
              prox.learningRate(), prox.momentum(), prox.strength(), iteration, update.epoch());
      return Chain.of(
          before,
          new Chain.Proximal(
              step,
              part.segment().penalty(),
              prox.variant().adaptive(),
              damped,
              decayed,
              bare ? scale : 1,
              iteration),
          after,
          this::whole);
    }
    StockSteps.Step stock = StockSteps.at(updater, iteration, update.epoch());
    before.add(piece -> stock.apply(piece.gradient.floats(), piece.state, 0, piece.count));
    before.addAll(after);
    return Chain.of(before);
  }

  private double[] whole() {
    whole = whole.length > 0 ? whole : new double[part.segment().to() - part.segment().from()];
    return whole;
  }

  private static void subtract(Piece piece) {
    float[] x = piece.x.floats();
    float[] update = piece.gradient.floats();
    float[] moved = piece.moved.floats();
    for (int i = 0, count = piece.count; i < count; i++) {
      x[i] -= update[i];
      moved[i] = 0 - update[i];
    }
  }
}
