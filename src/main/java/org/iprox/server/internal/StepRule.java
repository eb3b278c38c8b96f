package org.iprox.server.internal;

import java.util.List;
import org.iprox.internal.Vec;
import org.iprox.step.internal.Penalty;
import org.jspecify.annotations.Nullable;

/** Holds x and the updater's state, and steps them. The server calls it under its lock. */
public interface StepRule {
  /** The live x. */
  Vec weights();

  /** The live x[k] − x[k−1], zero outside the segments. */
  Vec displacement();

  /** The parameter arrays that are learned: neither frozen ones nor running statistics. */
  List<Segment> segments();

  /**
   * Takes one step, with each weight's α scaled by the damping if there is one, and uses the
   * gradient up.
   *
   * @return false, with nothing changed, if the step would not be finite
   */
  boolean step(
      BatchGradient gradient,
      double meanGradientNorm,
      int iteration,
      int epoch,
      float @Nullable [] damping);

  /**
   * Applies the constraints that are not part of a segment's penalty, after x has been changed from
   * outside.
   */
  default void constrain(int iteration, int epoch) {}

  /** The vectors that a checkpoint has to hold. Reading into them restores the rule. */
  List<Vec> state();

  /** Called after the vectors of {@link #state} have been overwritten. */
  default void restored() {}

  /** Returns r(x), without DL4J's own regularization. */
  default double penalty(int iteration, int epoch) {
    double sum = 0;
    for (Segment segment : segments()) {
      Penalty penalty = segment.penalty();
      if (penalty != null) {
        sum +=
            segment.schedule().at(iteration, epoch).strength()
                * (penalty.isL1()
                    ? weights().norm1(segment.from(), segment.to())
                    : penalty
                        .regularizer()
                        .value(
                            weights().slice(segment.from(), segment.to()).doubles(),
                            penalty.units()));
      }
    }
    return sum;
  }

  /** Moves a copy of x to where inertia alone will have carried it after so many more updates. */
  default void lookAhead(Vec copy, double updates, int iteration, int epoch) {
    if (updates == 0) {
      return;
    }
    for (Segment segment : segments()) {
      double beta = segment.schedule().at(iteration, epoch).momentum();
      copy.add(
          beta * (1 - StrictMath.pow(beta, updates)) / (1 - beta),
          displacement(),
          segment.from(),
          segment.to());
    }
  }

  /** The inner product of two vectors over the segments. */
  default double dot(Vec a, Vec b) {
    double sum = 0;
    for (Segment segment : segments()) {
      sum += a.dot(b, segment.from(), segment.to());
    }
    return sum;
  }

  /**
   * Whether it is the published step alone: no target, adaptive sizes, or anything of DL4J's
   * solver.
   */
  default boolean isPublished() {
    return false;
  }
}
