package org.iprox.server.internal;

import java.util.ArrayList;
import java.util.List;
import org.iprox.internal.RunningStatistics;
import org.iprox.internal.Vec;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.ProxStep;
import org.jspecify.annotations.Nullable;

/** Steps x on the Java heap, where the inertial proximal step is all that has to happen. */
public final class FusedRule implements StepRule {
  /** Steps this long overflow a float within a few more. */
  private static final double LONGEST_STEP = 1e30;

  private final ProxStep proxStep = new ProxStep();
  private final Vec weights;
  private final Vec displacement;
  private final List<Segment> segments;
  private final List<RunningStatistics> statistics;

  public FusedRule(
      Vec weights, Vec displacement, List<Segment> segments, List<RunningStatistics> statistics) {
    this.weights = weights;
    this.displacement = displacement;
    this.segments = segments;
    this.statistics = statistics;
  }

  @Override
  public Vec weights() {
    return weights;
  }

  @Override
  public Vec displacement() {
    return displacement;
  }

  @Override
  public List<Segment> segments() {
    return segments;
  }

  @Override
  public List<Vec> state() {
    return List.of(weights, displacement);
  }

  @Override
  public boolean step(
      BatchGradient gradient,
      double meanGradientNorm,
      int iteration,
      int epoch,
      float @Nullable [] damping) {
    List<Coefficients> steps = new ArrayList<>(segments.size());
    for (Segment segment : segments) {
      Coefficients step = segment.schedule().at(iteration, epoch);
      if (overflows(step, meanGradientNorm)) {
        return false;
      }
      steps.add(step);
    }
    for (int i = 0; i < segments.size(); i++) {
      Segment segment = segments.get(i);
      proxStep.apply(
          weights,
          gradient.sum,
          displacement,
          segment.from(),
          segment.to(),
          1.0 / gradient.samples,
          steps.get(i),
          segment.penalty(),
          damping);
    }
    for (RunningStatistics running : statistics) {
      running.sumsToUpdates(weights, gradient.sum, gradient.samples);
    }
    weights.add(-1, gradient.sum);
    return true;
  }

  static boolean overflows(Coefficients step, double gradientNorm) {
    return step.stepSize() * Math.max(1, gradientNorm) > LONGEST_STEP;
  }
}
