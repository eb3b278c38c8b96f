package org.iprox.server.internal.gradient;

import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Penalty;
import org.jspecify.annotations.Nullable;

/**
 * One parameter array inside x, and how it is stepped.
 *
 * @param normalized whether the rule divides each weight's gradient by its usual size, as Adam does
 */
public record Segment(
    int from, int to, Schedule schedule, @Nullable Penalty penalty, boolean normalized) {
  public Segment(int from, int to, Schedule schedule, @Nullable Penalty penalty) {
    this(from, to, schedule, penalty, false);
  }

  /** Looked up at each update, since a listener may change the learning rate. */
  @FunctionalInterface
  public interface Schedule {
    Coefficients at(int iteration, int epoch);
  }
}
