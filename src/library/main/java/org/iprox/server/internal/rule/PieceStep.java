package org.iprox.server.internal.rule;

import static java.util.Objects.requireNonNull;

import org.iprox.internal.Vec;
import org.iprox.server.internal.gradient.Scratch;
import org.iprox.step.internal.AdaptiveSizes;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.ProxStep;
import org.iprox.step.internal.StockSteps;
import org.iprox.updater.InertialProx;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.learning.config.IUpdater;

/** One array's step at one update, on a piece that has been copied into a {@link Scratch}. */
final class PieceStep {
  /**
   * The numbers that the updater keeps for each weight, and steps. A target's are not among them.
   */
  final int moments;

  private final Part part;
  private final int iteration;
  private final double scale;
  private final boolean published;
  private final boolean damped;
  private final boolean adaptive;
  private final StockSteps.@Nullable Step stock;
  private final @Nullable Coefficients proximal;
  private final float[] factors;

  /**
   * {@code scale} turns the gradient into a mean. The published step is all that its piece needs.
   */
  PieceStep(Part part, Update update, double scale, boolean published) {
    this.part = part;
    this.scale = scale;
    this.published = published;
    iteration = update.iteration();
    damped = update.damping() != null;
    int epoch = update.epoch();
    IUpdater updater = part.updater().get();
    InertialProx prox = updater instanceof InertialProx own ? own : null;
    stock = prox == null ? StockSteps.at(updater, iteration, epoch) : null;
    proximal =
        prox == null
            ? null
            : Coefficients.at(
                prox.learningRate(), prox.momentum(), prox.strength(), iteration, epoch);
    adaptive = prox != null && prox.variant().adaptive();
    moments = prox == null ? (int) updater.stateSize(1) : adaptive ? 2 : 1;
    factors = new float[part.terms().size()];
    for (int i = 0; i < factors.length; i++) {
      factors[i] =
          part.terms()
              .get(i)
              .factor(
                  updater.hasLearningRate() ? updater.getLearningRate(iteration, epoch) : 1,
                  iteration,
                  epoch);
    }
  }

  /**
   * Steps x and the moments, and leaves the update in place of the gradient. The piece begins at
   * {@code first} in x.
   */
  void apply(Scratch piece, int first, int count) {
    Penalty penalty = part.segment().penalty();
    float[] damping = damped ? piece.damping : null;
    if (published) {
      piece.proxStep.apply(
          piece.x,
          piece.gradient,
          piece.moments[0],
          0,
          count,
          scale,
          requireNonNull(proximal),
          penalty,
          damping);
      piece.x.add(-1, piece.gradient, 0, count);
      return;
    }
    float[] g = piece.gradient.floats();
    StockSteps.scale(g, (float) scale, 0, count);
    addTerms(piece, false, first, count);
    if (stock != null) {
      stock.apply(g, piece.state, 0, count);
    } else {
      proximal(piece, requireNonNull(proximal), penalty, damping, count);
    }
    addTerms(piece, true, first, count);
    // Scaling the whole update, weight decay included, leaves the points at which it is zero alone.
    if (stock != null && damping != null) {
      piece.gradient.multiply(damping, 0, count);
    }
    subtract(piece.x.floats(), g, piece.moved.floats(), count);
  }

  private void proximal(
      Scratch piece,
      Coefficients step,
      @Nullable Penalty penalty,
      float @Nullable [] damping,
      int count) {
    if (adaptive) {
      AdaptiveSizes.update(
          piece.gradient.floats(),
          piece.state[1],
          piece.sizes,
          0,
          count,
          step.momentum(),
          iteration);
      if (penalty != null && !penalty.isL1()) {
        AdaptiveSizes.equalize(piece.sizes, 0, count);
      }
      if (damping != null) {
        Vec.of(piece.sizes).multiply(damping, 0, count);
      }
    }
    piece.proxStep.apply(
        piece.x,
        piece.gradient,
        piece.moments[0],
        0,
        count,
        1,
        step,
        penalty,
        adaptive ? piece.sizes : damping);
    if (penalty != null && part.terms().stream().anyMatch(StockTerm::followsUpdater)) {
      ProxStep.settleZeros(piece.x, piece.gradient, 0, count);
    }
  }

  private void addTerms(Scratch piece, boolean afterUpdater, int first, int count) {
    for (int i = 0; i < factors.length; i++) {
      StockTerm term = part.terms().get(i);
      if (term.followsUpdater() == afterUpdater) {
        term.add(factors[i], piece.x.floats(), piece.gradient.floats(), first, count);
      }
    }
  }

  private static void subtract(float[] x, float[] update, float[] moved, int count) {
    for (int i = 0; i < count; i++) {
      x[i] -= update[i];
      moved[i] = 0 - update[i];
    }
  }
}
