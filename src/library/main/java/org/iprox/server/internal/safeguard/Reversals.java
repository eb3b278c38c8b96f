package org.iprox.server.internal.safeguard;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import org.iprox.internal.Vec;

/**
 * Shortens all steps while x swings back and forth, after Kesten's rule. Bounded steps alone would
 * circle a minimiser for ever.
 */
final class Reversals {
  /** Noise alone rarely turns the course this far. */
  private static final double OPPOSITE = -0.7;

  private static final double KEPT = 0.99;

  private final Vec earlierCourse;
  private int stepsSince;
  private double count;

  Reversals(int length) {
    earlierCourse = Vec.zeros(length, false);
  }

  double gain() {
    return 1 / (1 + count);
  }

  /**
   * Called after each step. Compares the course of x with that of {@code interval} steps before.
   */
  void watch(Vec course, double interval) {
    if (++stepsSince < interval) {
      return;
    }
    boolean reversed = course.dot(earlierCourse) < OPPOSITE * course.norm() * earlierCourse.norm();
    count = reversed ? count + 1 : count * KEPT;
    earlierCourse.assign(course);
    stepsSince = 0;
  }

  void write(DataOutput out) throws IOException {
    out.writeInt(stepsSince);
    out.writeDouble(count);
    earlierCourse.write(out);
  }

  void read(DataInput in) throws IOException {
    stepsSince = in.readInt();
    count = in.readDouble();
    earlierCourse.read(in);
  }
}
