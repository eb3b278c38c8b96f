package org.iprox.step;

import org.iprox.internal.Checks;
import org.nd4j.linalg.schedule.FixedSchedule;
import org.nd4j.linalg.schedule.ISchedule;

/**
 * The method's schedules for the step size α and the momentum β, as DL4J schedules.
 *
 * <p>Below, e is the epoch from 0, k the update from 1 (DL4J's iteration plus one) and K the
 * planned number of updates.
 *
 * <pre>{@code
 * InertialProx.builder().learningRate(Schedules.cosine(0.01, 30_000)).build();
 * }</pre>
 */
public final class Schedules {
  private Schedules() {}

  /** Returns the same value at every update. */
  public static ISchedule constant(double value) {
    return new FixedSchedule(Checks.nonNegative("value", value));
  }

  /** Returns α / √(e+1). */
  public static ISchedule byEpochRate(double alpha) {
    return new Power(Checks.positive("alpha", alpha), 0.5, 1, alpha, true);
  }

  /** Returns min(cap, 2 / (e+1)^¼). The published cap is 0.9. */
  public static ISchedule byEpochMomentum(double cap) {
    return new Power(2, 0.25, 1, Checks.momentum(cap), true);
  }

  /** Returns α / √K. */
  public static ISchedule fixedHorizonRate(double alpha, int updates) {
    return constant(
        Checks.positive("alpha", alpha) / Math.sqrt(Checks.atLeast("updates", 1, updates)));
  }

  /** Returns β / K^¼, which must be below 1. */
  public static ISchedule fixedHorizonMomentum(double beta, int updates) {
    return constant(Checks.momentum(beta / Math.pow(Checks.atLeast("updates", 1, updates), 0.25)));
  }

  /** Returns α / √(k+a−1), with the offset a ≥ 1. */
  public static ISchedule diminishingRate(double alpha, double offset) {
    return new Power(Checks.positive("alpha", alpha), 0.5, offset, alpha, false);
  }

  /** Returns min(cap, β / (k+a−1)^¼), with the offset a ≥ 1. */
  public static ISchedule diminishingMomentum(double beta, double cap, double offset) {
    return new Power(Checks.nonNegative("beta", beta), 0.25, offset, Checks.momentum(cap), false);
  }

  /** Returns β·α[k] / α[k−1] for a non-increasing rate that depends on the update alone. */
  public static ISchedule coupledMomentum(double beta, ISchedule rate) {
    if (rate.valueAt(0, 0) != rate.valueAt(0, 1_000_000)) {
      throw new IllegalArgumentException(
          "the rate "
              + rate
              + " depends on the epoch, so coupledMomentum needs updatesPerEpoch too");
    }
    return coupledMomentum(beta, rate, Integer.MAX_VALUE);
  }

  /** Returns β·α[k] / α[k−1] for any non-increasing rate. */
  public static ISchedule coupledMomentum(double beta, ISchedule rate, int updatesPerEpoch) {
    return new Coupled(
        Checks.momentum(beta),
        Checks.notNull(rate, "rate"),
        Checks.atLeast("updatesPerEpoch", 1, updatesPerEpoch));
  }

  /** Returns start·(1 + cos(π(k−1)/K)) / 2, and 0 after K updates. */
  public static ISchedule cosine(double start, int updates) {
    return new Cosine(Checks.positive("start", start), Checks.atLeast("updates", 1, updates));
  }

  // The names of the records below and of their components are part of the saved model.

  record Power(double scale, double exponent, double offset, double cap, boolean byEpoch)
      implements ISchedule {
    Power {
      Checks.that(
          offset >= 1 && Double.isFinite(offset), "offset", "finite and at least 1", offset);
    }

    @Override
    public double valueAt(int iteration, int epoch) {
      return Math.min(
          cap, scale / StrictMath.pow((byEpoch ? epoch : iteration) + offset, exponent));
    }

    @Override
    public ISchedule clone() {
      return this;
    }
  }

  record Coupled(double beta, ISchedule rate, int updatesPerEpoch) implements ISchedule {
    @Override
    public double valueAt(int iteration, int epoch) {
      if (iteration == 0) {
        return beta;
      }
      int previousEpoch = iteration % updatesPerEpoch == 0 ? Math.max(0, epoch - 1) : epoch;
      double previous = rate.valueAt(iteration - 1, previousEpoch);
      return previous == 0 ? 0 : beta * rate.valueAt(iteration, epoch) / previous;
    }

    @Override
    public ISchedule clone() {
      return this;
    }
  }

  record Cosine(double start, int updates) implements ISchedule {
    @Override
    public double valueAt(int iteration, int epoch) {
      return start * (1 + StrictMath.cos(Math.PI * Math.min(iteration, updates) / updates)) / 2;
    }

    @Override
    public ISchedule clone() {
      return this;
    }
  }
}
