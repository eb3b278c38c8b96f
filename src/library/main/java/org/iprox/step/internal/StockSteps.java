package org.iprox.step.internal;

import static java.util.Objects.requireNonNull;

import java.util.HashMap;
import java.util.Map;
import org.nd4j.linalg.learning.config.AMSGrad;
import org.nd4j.linalg.learning.config.AdaDelta;
import org.nd4j.linalg.learning.config.AdaGrad;
import org.nd4j.linalg.learning.config.AdaMax;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.config.Nadam;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.linalg.learning.config.NoOp;
import org.nd4j.linalg.learning.config.RmsProp;
import org.nd4j.linalg.learning.config.Sgd;

/**
 * DL4J's own updaters on float arrays, with their formulas and their order of state. The loops are
 * short because the JIT vectorises only such.
 */
public final class StockSteps {
  /** Adding and subtracting this flushes a decaying mean before it turns denormal and slow. */
  private static final float FLUSH = 1e-30f;

  private static final Map<Class<?>, Rule<IUpdater>> RULES = new HashMap<>();

  static {
    rule(NoOp.class, (none, iteration, epoch) -> (g, state, from, to) -> {});
    rule(
        Sgd.class,
        (sgd, iteration, epoch) ->
            (g, state, from, to) ->
                scale(g, (float) sgd.getLearningRate(iteration, epoch), from, to));
    rule(Nesterovs.class, StockSteps::nesterovs);
    rule(
        Adam.class,
        (adam, iteration, epoch) ->
            adam(
                adam.getLearningRate(iteration, epoch),
                adam.getBeta1(),
                adam.getBeta2(),
                adam.getEpsilon(),
                iteration,
                1));
    rule(
        AMSGrad.class,
        (adam, iteration, epoch) ->
            adam(
                adam.getLearningRate(iteration, epoch),
                adam.getBeta1(),
                adam.getBeta2(),
                adam.getEpsilon(),
                iteration,
                2));
    rule(AdaMax.class, StockSteps::adaMax);
    rule(Nadam.class, StockSteps::nadam);
    rule(
        RmsProp.class,
        (rms, iteration, epoch) ->
            bySquares(
                rms.getLearningRate(iteration, epoch),
                rms.getRmsDecay(),
                1 - rms.getRmsDecay(),
                rms.getEpsilon()));
    rule(
        AdaGrad.class,
        (sum, iteration, epoch) ->
            bySquares(sum.getLearningRate(iteration, epoch), 1, 1, sum.getEpsilon()));
    rule(
        AdaDelta.class,
        (delta, iteration, epoch) -> adaDelta((float) delta.getRho(), (float) delta.getEpsilon()));
  }

  private StockSteps() {}

  /** Turns a range of the gradient into what is to be subtracted from the weights. */
  public interface Step {
    void apply(float[] g, float[][] state, int from, int to);
  }

  private interface Rule<T> {
    Step at(T updater, int iteration, int epoch);
  }

  private static <T extends IUpdater> void rule(Class<T> type, Rule<T> rule) {
    RULES.put(type, (updater, iteration, epoch) -> rule.at(type.cast(updater), iteration, epoch));
  }

  public static boolean knows(IUpdater updater) {
    return RULES.containsKey(updater.getClass());
  }

  public static Step at(IUpdater updater, int iteration, int epoch) {
    return requireNonNull(RULES.get(updater.getClass())).at(updater, iteration, epoch);
  }

  private static Step nesterovs(Nesterovs updater, int iteration, int epoch) {
    float rate = (float) updater.getLearningRate(iteration, epoch);
    float momentum = (float) updater.currentMomentum(iteration, epoch);
    return (g, state, from, to) -> {
      mix(state[0], momentum, g, -rate, from, to);
      mix(g, rate, state[0], -momentum, from, to);
    };
  }

  /**
   * {@code divisor} is the index of the state that divides: the mean square, or its maximum so far.
   */
  private static Step adam(
      double rate, double beta1, double beta2, double epsilon, int iteration, int divisor) {
    double corrected =
        rate
            * Math.sqrt(1 - StrictMath.pow(beta2, iteration + 1.0))
            / (1 - StrictMath.pow(beta1, iteration + 1.0));
    return (g, state, from, to) -> {
      mix(state[0], (float) beta1, g, (float) (1 - beta1), from, to);
      mixSquares(state[1], (float) beta2, g, (float) (1 - beta2), from, to);
      if (divisor == 2) {
        keepLarger(state[2], 1, state[1], from, to);
      }
      divideByRoot(
          g,
          (float) (corrected == 0 ? epsilon : corrected),
          state[0],
          state[divisor],
          (float) epsilon,
          from,
          to);
    };
  }

  private static Step adaMax(AdaMax updater, int iteration, int epoch) {
    double corrected =
        updater.getLearningRate(iteration, epoch)
            / (1 - StrictMath.pow(updater.getBeta1(), iteration + 1.0));
    float rate = (float) (corrected == 0 ? updater.getEpsilon() : corrected);
    return (g, state, from, to) -> {
      float[] mean = state[0];
      float[] peak = state[1];
      mix(mean, (float) updater.getBeta1(), g, (float) (1 - updater.getBeta1()), from, to);
      keepLarger(peak, (float) updater.getBeta2(), g, from, to);
      for (int i = from; i < to; i++) {
        peak[i] += 1e-32f;
        g[i] = rate * mean[i] / peak[i];
      }
    };
  }

  private static Step nadam(Nadam updater, int iteration, int epoch) {
    float beta = (float) updater.getBeta1();
    float rest = (float) (1 - updater.getBeta1());
    float rate =
        (float)
            (updater.getLearningRate(iteration, epoch)
                / (1 - StrictMath.pow(updater.getBeta1(), iteration + 1.0)));
    return (g, state, from, to) -> {
      mixSquares(
          state[1], (float) updater.getBeta2(), g, (float) (1 - updater.getBeta2()), from, to);
      mix(state[0], beta, g, rest, from, to);
      mix(g, rest, state[0], beta, from, to);
      divideByRoot(g, rate, g, state[1], (float) updater.getEpsilon(), from, to);
    };
  }

  private static Step bySquares(double rate, double kept, double added, double epsilon) {
    return (g, state, from, to) -> {
      mixSquares(state[0], (float) kept, g, (float) added, from, to);
      divideByRoot(g, (float) rate, g, state[0], (float) epsilon, from, to);
    };
  }

  private static Step adaDelta(float rho, float epsilon) {
    return (g, state, from, to) -> {
      float[] gradients = state[0];
      float[] updates = state[1];
      mixSquares(gradients, rho, g, 1 - rho, from, to);
      for (int i = from; i < to; i++) {
        g[i] *= (float) Math.sqrt((updates[i] + epsilon) / (gradients[i] + epsilon));
      }
      mixSquares(updates, rho, g, 1 - rho, from, to);
    };
  }

  public static void scale(float[] values, float factor, int from, int to) {
    for (int i = from; i < to; i++) {
      values[i] *= factor;
    }
  }

  private static void mix(float[] mean, float kept, float[] values, float added, int from, int to) {
    for (int i = from; i < to; i++) {
      mean[i] = (kept * mean[i] + added * values[i] + FLUSH) - FLUSH;
    }
  }

  static void mixSquares(float[] mean, float kept, float[] values, float added, int from, int to) {
    for (int i = from; i < to; i++) {
      mean[i] = (kept * mean[i] + added * values[i] * values[i] + FLUSH) - FLUSH;
    }
  }

  private static void keepLarger(float[] peak, float kept, float[] values, int from, int to) {
    for (int i = from; i < to; i++) {
      peak[i] = Math.max(kept * peak[i], Math.abs(values[i]));
    }
  }

  private static void divideByRoot(
      float[] result,
      float rate,
      float[] values,
      float[] squares,
      float epsilon,
      int from,
      int to) {
    for (int i = from; i < to; i++) {
      result[i] = rate * values[i] / ((float) Math.sqrt(squares[i]) + epsilon);
    }
  }
}
