package org.iprox.step.internal;

import org.iprox.internal.Checks;
import org.nd4j.linalg.schedule.ISchedule;

/** The step size α, the momentum β and the regularizer's strength λ at one update. */
public record Coefficients(double stepSize, double momentum, double strength) {
  public Coefficients {
    Checks.nonNegative("learningRate", stepSize);
    Checks.momentum(momentum);
    Checks.nonNegative("the regularizer's strength", strength);
  }

  public static Coefficients at(
      ISchedule learningRate, ISchedule momentum, ISchedule strength, int iteration, int epoch) {
    return new Coefficients(
        learningRate.valueAt(iteration, epoch),
        momentum.valueAt(iteration, epoch),
        strength.valueAt(iteration, epoch));
  }

  double threshold() {
    return stepSize * strength;
  }
}
