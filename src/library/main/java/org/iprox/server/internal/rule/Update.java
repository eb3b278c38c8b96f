package org.iprox.server.internal.rule;

import org.iprox.internal.Ranges;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.GradientSum;
import org.jspecify.annotations.Nullable;

/**
 * One step that a rule is to take.
 *
 * @param whole the gradient as one vector on the heap, if that is needed; the rule leaves its
 *     update there
 * @param damping scales each weight's step size
 * @param publisher takes each range of x as soon as it is final
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared.
public record Update(
    GradientSum gradient,
    @Nullable BatchGradient whole,
    int iteration,
    int epoch,
    float @Nullable [] damping,
    Ranges ranges,
    Publisher publisher) {
  /** Copies a range of the segment with this index to the workers. */
  public interface Publisher {
    Publisher NONE = (segment, from, to) -> {};

    void publish(int segment, int from, int to);

    /** Says that the step publishes nothing of this segment. */
    default void skip(int segment) {}
  }
}
