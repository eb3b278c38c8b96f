package org.iprox.train;

import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.ObjectiveEngine;
import org.iprox.internal.Checks;
import org.iprox.internal.Vec;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.server.internal.rule.Moments;
import org.iprox.server.internal.rule.Part;
import org.iprox.server.internal.rule.SolverRule;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.Variant;
import org.iprox.train.internal.Trainee;
import org.iprox.train.internal.network.UpdaterTraits;
import org.iprox.updater.InertialProx;

/**
 * What a network is to the trainer, for an {@link org.iprox.engine.Objective}: x, its updater, and
 * the state of both.
 *
 * <pre>{@code
 * var x = ParameterVector.of(new float[objective.dimension()], updater);
 * AsyncTrainer.builder(x).build().fit(objective, 100, 10);
 * float[] solution = x.values();
 * }</pre>
 */
public final class ParameterVector {
  private final InertialProx updater;
  private final StepRule rule;
  private int updates;
  private int epochs;

  private ParameterVector(float[] start, InertialProx updater) {
    this.updater = updater;
    Vec weights = Vec.of(start.clone());
    Segment whole =
        UpdaterTraits.segment(
            0,
            start.length,
            () -> updater,
            updater.regularizer().map(regularizer -> new Penalty(regularizer, 1)).orElse(null));
    Variant variant = updater.variant();
    Checks.that(
        variant.compute() == 1,
        "compute",
        "unset for a plain vector, which has no units",
        variant.compute());
    List<Scope.Range> all = List.of(new Scope.Range(0, start.length));
    this.rule =
        new SolverRule(
            weights,
            weights::zerosLike,
            new Moments(
                weights::zerosLike,
                () -> List.of(new Moments.UpdaterBlock(0, start.length, variant.moments().size()))),
            List.of(new Part(whole, () -> updater, true, List.of())),
            List.of(),
            List.of(),
            variant.prunes()
                ? Map.of(variant, new Scope(start.length, all, all, null, null))
                : Map.of());
  }

  /** Starts from a copy of {@code start}. The updater's regularizer acts on the whole vector. */
  public static ParameterVector of(float[] start, InertialProx updater) {
    Checks.atLeast("the length of start", 1, start.length);
    Checks.that(Double.isFinite(Vec.of(start).norm()), "start", "finite", "not");
    return new ParameterVector(start, Checks.notNull(updater, "updater"));
  }

  /** Returns a copy of x. */
  public float[] values() {
    return rule.weights().floats().clone();
  }

  /** Returns the regularizer's value at x, times its present strength. */
  public double penalty() {
    return rule.penalty(updates, epochs);
  }

  /** Returns the fraction of elements that are exactly zero. */
  public double sparsity() {
    Vec x = rule.weights();
    return (double) IntStream.range(0, x.length()).filter(i -> x.get(i) == 0).count() / x.length();
  }

  @Override
  public String toString() {
    return "ParameterVector(dimension=%s, updates=%s, updater=%s)"
        .formatted(rule.weights().length(), updates, updater);
  }

  Trainee trainee() {
    return new Trainee() {
      @Override
      public StepRule rule() {
        return rule;
      }

      @Override
      public GradientEngine.Factory engines() {
        return objectiveEngines();
      }

      @Override
      public int rampEnd() {
        return updater.variant().rampEnd();
      }

      @Override
      public int iteration() {
        return updates;
      }

      @Override
      public int epoch() {
        return epochs;
      }

      @Override
      public void publish(int iteration, int epoch) {
        setCounts(iteration, epoch);
      }

      @Override
      public void setCounts(int iteration, int epoch) {
        updates = iteration;
        epochs = epoch;
      }

      @Override
      public double penalty() {
        return ParameterVector.this.penalty();
      }

      @Override
      public double sparsity() {
        return ParameterVector.this.sparsity();
      }

      @Override
      public Map<String, String> identity() {
        return Map.of(
            "parameters",
            String.valueOf(rule.weights().length()),
            "updater",
            UpdaterTraits.describe(updater));
      }
    };
  }

  private static GradientEngine.Factory objectiveEngines() {
    return threads -> new ObjectiveEngine();
  }
}
