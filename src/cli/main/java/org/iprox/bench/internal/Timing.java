package org.iprox.bench.internal;

import org.iprox.internal.Checks;

/**
 * How the benchmark measures.
 *
 * @param target the test accuracy to time the way to, or 0 for none
 */
public record Timing(
    int processes, int repeats, double seconds, double target, boolean quick, boolean inference) {
  public Timing {
    Checks.atLeast("--processes", 1, processes);
    Checks.atLeast("--repeats", 1, repeats);
    Checks.positive("--seconds", seconds);
    Checks.that(target >= 0 && target < 1, "--target", "an accuracy between 0 and 1", target);
  }
}
