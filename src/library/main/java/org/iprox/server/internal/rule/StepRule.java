package org.iprox.server.internal.rule;

import java.util.List;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.Pruner;
import org.jspecify.annotations.Nullable;

/** Holds x and the updater's state, and steps them. One thread at a time calls it. */
public interface StepRule {
  /**
   * The live x. It holds until the next step; to read on after that, call this again or take a
   * {@link #view}.
   */
  Vec weights();

  /** The live x[k] − x[k−1], zero outside the segments. */
  Vec displacement();

  /** The parameter arrays that are learned: neither frozen ones nor running statistics. */
  List<Segment> segments();

  /** Where batch norm's running statistics lie. */
  List<RunningStatistics> statistics();

  /**
   * Takes one step, and returns the mean gradient's norm; or NaN, with nothing changed, if the step
   * would not be finite.
   */
  double step(Update update);

  /** Whether that update needs {@link Update#whole}. It then publishes nothing. */
  boolean needsWholeGradient(int iteration);

  /**
   * Applies the constraints that are not part of a segment's penalty, after x has been changed from
   * outside.
   */
  default void constrain(int iteration, int epoch) {}

  /** The vectors that a checkpoint has to hold. Reading into them restores the rule. */
  List<Vec> state();

  /** Called after the vectors of {@link #state} have been overwritten. */
  default void restored() {}

  /** Called when x or the updater's state may have been changed from outside. */
  default void disturbed() {}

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

  /** The squared norm of a vector on the heap, over the segments. */
  default double squares(Vec values, Ranges ranges) {
    return segments().stream()
        .mapToDouble(
            each -> ranges.sum(each.from(), each.to(), (from, to) -> values.dot(values, from, to)))
        .sum();
  }

  /**
   * Whether it is the published step alone: no target, adaptive sizes, or anything of DL4J's
   * solver.
   */
  default boolean isPublished() {
    return false;
  }

  /**
   * Brings some rows of x and of the displacement up to date in one column. Several threads may
   * call it for different columns.
   */
  default void refresh(Rows rows, int column) {}

  /** Brings all rows up to date, if the segment is a table. */
  default void refresh(Segment segment) {}

  /**
   * A segment of x and of the displacement as the rule holds them until its next step: with a
   * pruner, before that shrinks them.
   */
  record View(Vec x, Vec moved, @Nullable Pruner pruner) {}

  default View view(int segment) {
    return new View(weights(), displacement(), null);
  }
}
