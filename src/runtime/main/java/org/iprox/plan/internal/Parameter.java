package org.iprox.plan.internal;

import java.util.List;

/**
 * One of an operation's arrays of parameters, and how its axes go with the channels.
 *
 * @param offset where it begins in the flat vector; with −1 it is all zeros
 * @param rowAxes how many of the first axes count the rows of a matrix; 0 for a vector
 * @param auxiliary whether a unit can die without it, as without its running statistics
 */
public record Parameter(int offset, List<Axis> axes, int rowAxes, boolean auxiliary) {
  /** What an axis counts. FEEDBACK counts the outputs, where they are read again. */
  public enum Role {
    INPUT,
    OUTPUT,
    FEEDBACK,
    OTHER;

    Axis of(long size, long stride) {
      return new Axis(this, Math.toIntExact(size), (int) stride);
    }
  }

  /** So many numbers, which lie that far apart. */
  public record Axis(Role role, int size, int stride) {}

  static Parameter matrix(int offset, int rowAxes, Axis... axes) {
    return new Parameter(offset, List.of(axes), rowAxes, false);
  }

  static Parameter vector(int offset, Axis... axes) {
    return matrix(offset, 0, axes);
  }

  static Parameter auxiliary(int offset, Axis... axes) {
    return new Parameter(offset, List.of(axes), 0, true);
  }

  public boolean isMatrix() {
    return rowAxes > 0;
  }

  public int rows() {
    return count(axes.subList(0, rowAxes));
  }

  public int columns() {
    return count(axes.subList(rowAxes, axes.size()));
  }

  private static int count(List<Axis> some) {
    int count = 1;
    for (Axis axis : some) {
      count = Math.multiplyExact(count, axis.size());
    }
    return count;
  }
}
