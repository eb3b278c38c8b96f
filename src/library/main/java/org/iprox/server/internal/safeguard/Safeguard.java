package org.iprox.server.internal.safeguard;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import org.iprox.internal.Ranges;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.rule.StepRule;
import org.jspecify.annotations.Nullable;

/**
 * Keeps stale gradients from overshooting: it shortens steps, looks ahead, and averages what the
 * user gets. Until a gradient is stale it changes nothing.
 */
public final class Safeguard {
  private static final int STALENESS_MEMORY = 32;
  private static final double AVERAGED_DELAYS = 4;

  /** Early on the weights move fast, so the average covers at most this share of the run. */
  private static final double AVERAGED_SHARE = 1.0 / 8;

  private final StepRule rule;
  private final StepBound bound;
  private final TrailingAverage average;
  private final Reversals reversals;
  private double meanStaleness;
  private long steps;

  public Safeguard(StepRule rule) {
    this.rule = rule;
    this.bound = new StepBound(rule);
    this.average = new TrailingAverage(rule);
    this.reversals = new Reversals(rule.weights().length());
  }

  /** Returns the factor for each weight's step size, or null if the step is the plain one. */
  public float @Nullable [] damping(
      BatchGradient gradient, double norm, int staleness, int iteration, int epoch, Ranges ranges) {
    meanStaleness += (staleness - meanStaleness) / Math.min(++steps, STALENESS_MEMORY);
    if (meanStaleness == 0) {
      return null;
    }
    return bound.factors(
        gradient,
        norm,
        Math.max(staleness, meanStaleness),
        reversals.gain(),
        iteration,
        epoch,
        ranges);
  }

  public void afterStep(int iteration, int epoch, Ranges ranges) {
    if (meanStaleness > 0) {
      double memory =
          Math.max(1, Math.min(AVERAGED_DELAYS * meanStaleness, AVERAGED_SHARE * steps));
      ranges.over(0, rule.weights().length(), (from, to) -> average.follow(memory, from, to));
      // About half a period of the oscillation that the delay and the inertia cause.
      double momentum = rule.segments().get(0).schedule().at(iteration, epoch).momentum();
      reversals.watch(average.lag(), 2 * meanStaleness + 1 / (1 - momentum));
    }
  }

  /** How many updates will pass, on average, before a snapshot's gradient arrives. */
  public double meanStaleness() {
    return meanStaleness;
  }

  public void showAverage(int iteration, int epoch) {
    if (meanStaleness > 0) {
      average.show(iteration, epoch);
    }
  }

  public void hideAverage() {
    average.hide();
  }

  public void write(DataOutput out) throws IOException {
    out.writeDouble(meanStaleness);
    out.writeLong(steps);
    bound.write(out);
    average.write(out);
    reversals.write(out);
  }

  public void read(DataInput in) throws IOException {
    meanStaleness = in.readDouble();
    steps = in.readLong();
    bound.read(in);
    average.read(in);
    reversals.read(in);
  }
}
