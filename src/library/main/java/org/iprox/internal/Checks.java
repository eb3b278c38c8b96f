package org.iprox.internal;

import org.jspecify.annotations.Nullable;

/** Argument checks whose messages give the name, the rule and the value. */
public final class Checks {
  private Checks() {}

  public static void that(boolean holds, String name, String rule, Object value) {
    if (!holds) {
      throw new IllegalArgumentException(name + " must be " + rule + ", but was " + value);
    }
  }

  public static <T> T notNull(@Nullable T value, String name) {
    if (value == null) {
      throw new NullPointerException(name + " must not be null");
    }
    return value;
  }

  public static double positive(String name, double value) {
    that(value > 0 && Double.isFinite(value), name, "positive and finite", value);
    return value;
  }

  public static double nonNegative(String name, double value) {
    that(value >= 0 && Double.isFinite(value), name, "finite and at least 0", value);
    return value;
  }

  public static double momentum(double value) {
    that(value >= 0 && value < 1, "momentum", "in [0, 1)", value);
    return value;
  }

  public static int atLeast(String name, int least, int value) {
    that(value >= least, name, "at least " + least, value);
    return value;
  }

  /** Refuses what a later release has stored. */
  public static void format(Object stored, int found, int newest) {
    if (found > newest) {
      throw new IllegalArgumentException(
          "%s has format %s, from a newer iprox; this one reads up to format %s."
              .formatted(stored, found, newest));
    }
  }
}
