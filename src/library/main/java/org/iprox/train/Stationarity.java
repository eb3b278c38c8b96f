package org.iprox.train;

import java.util.concurrent.ExecutionException;
import org.iprox.internal.Checks;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.step.internal.Chain;
import org.iprox.step.internal.Coefficients;
import org.iprox.train.internal.BatchSource;
import org.iprox.train.internal.Settings;
import org.iprox.train.internal.Trainee;
import org.iprox.train.internal.schedule.Dispenser;
import org.iprox.train.internal.schedule.WorkerPool;

/**
 * The measures in which the method's convergence is proved. Both are 0 at a stationary point of F +
 * r.
 *
 * <pre>{@code
 * double residual = trainer.stationarity(batches).proxGradientResidual(0.1);
 * }</pre>
 */
public final class Stationarity {
  private final Trainee trainee;
  private final BatchSource data;
  private final Settings settings;
  private final Vec x;

  Stationarity(Trainee trainee, BatchSource data, Settings settings) {
    if (!trainee.rule().isPublished()) {
      throw new IllegalArgumentException(
          "stationarity needs the published step: InertialProx on every layer, without a target or"
              + " adaptive sizes, and none of DL4J's own regularization, clipping or constraints");
    }
    this.trainee = trainee;
    this.data = data;
    this.settings = settings;
    this.x = trainee.rule().weights().copy();
  }

  /** Returns ‖x − prox(x − μ∇F(x), μ·r)‖ / μ, for a smooth F. With r = 0 that is ‖∇F(x)‖. */
  public double proxGradientResidual(double mu) {
    Checks.positive("mu", mu);
    return withWorkers(
        pool -> {
          Vec update = fullGradient(pool, x);
          Vec y = x.copy();
          Vec displacement = proxStep(y, update, mu);
          return displacement.norm() / mu;
        });
  }

  /**
   * Returns ‖x − x̃‖ / μ with x̃ = argmin F(y) + r(y) + ‖y − x‖² / (2μ), for a nonsmooth F.
   *
   * @param mu at most half the inverse of F's weak-convexity constant
   * @param passes over the data in the search for x̃, whose error falls as 1 / √passes at worst
   */
  public double moreauGradient(double mu, int passes) {
    Checks.positive("mu", mu);
    Checks.atLeast("passes", 1, passes);
    return withWorkers(
        pool -> {
          Vec y = x.copy();
          Vec meanOffset = x.zerosLike();
          for (int t = 0; t < passes; t++) {
            Vec gradient = fullGradient(pool, y);
            gradient.add(1 / mu, offset(y));
            proxStep(y, gradient, 4 * mu / (t + 4));
            // Later iterates weigh more, as suits a strongly convex problem.
            meanOffset.scale(t / (t + 2.0));
            meanOffset.add(2 / (t + 2.0), offset(y));
          }
          return Math.sqrt(trainee.rule().squares(meanOffset, Ranges.IN_TURN)) / mu;
        });
  }

  private Vec offset(Vec y) {
    Vec offset = y.copy();
    offset.add(-1, x);
    return offset;
  }

  private Vec proxStep(Vec y, Vec gradient, double stepSize) {
    Vec displacement = y.zerosLike();

    for (Segment segment : trainee.rule().segments()) {
      double strength = segment.schedule().at(trainee.iteration(), trainee.epoch()).strength();
      Chain.step(
          y,
          gradient,
          displacement,
          segment.from(),
          segment.to(),
          new Coefficients(stepSize, 0, strength),
          segment.penalty());
      for (int i = segment.from(); i < segment.to(); i++) {
        y.set(i, y.get(i) - gradient.get(i));
      }
    }
    return displacement;
  }

  private Vec fullGradient(WorkerPool pool, Vec at)
      throws InterruptedException, ExecutionException {
    Snapshot snapshot = new Snapshot(at);
    BatchGradient total = new BatchGradient(at.zerosLike());
    Dispenser batches = Dispenser.once(data);
    pool.runAll(
        worker -> {
          Vec part = at.zerosLike();
          for (Dispenser.Work work; !pool.stopping() && (work = batches.next()) != null; ) {
            worker.engine().gradient(snapshot, work.batch(), work.seed(), part);
            synchronized (total) {
              total.sum.add(1, part);
              total.samples += work.batch().size();
            }
          }
        });
    total.sum.scale(1.0 / total.samples);
    return total.sum;
  }

  private interface Measure {
    double take(WorkerPool pool) throws InterruptedException, ExecutionException;
  }

  private double withWorkers(Measure measure) {
    return TrainingException.guarded(
        () -> "",
        () -> {
          try (WorkerPool pool = new WorkerPool(trainee.engines(), settings)) {
            return measure.take(pool);
          }
        });
  }
}
