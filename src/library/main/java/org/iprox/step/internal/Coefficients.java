package org.iprox.step.internal;

import java.util.function.ToDoubleBiFunction;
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

  /** Whether a step size has come down to zero and stayed there, unlike a warm-up or a cycle. */
  public static boolean isSpent(
      ToDoubleBiFunction<Integer, Integer> rate, int iteration, int epoch) {
    return iteration > 0
        && rate.applyAsDouble(iteration, epoch) == 0
        && rate.applyAsDouble(iteration - 1, epoch) == 0
        && rate.applyAsDouble(0, 0) > 0;
  }

  /**
   * The constant that stands for a schedule in a copy: its largest value so far or, if a warm-up
   * has not begun, its first above zero.
   */
  public static double peak(ISchedule schedule, int iteration, int epoch) {
    double peak = 0;
    for (int next = 0; next < 1 << 24 && (peak == 0 || next <= iteration); next += 1 + next / 64) {
      peak =
          Math.max(
              peak,
              schedule.valueAt(
                  next,
                  next <= iteration
                      ? (int) ((long) next * epoch / Math.max(1, iteration))
                      : epoch + next - iteration));
    }
    return peak;
  }

  public static String spentWarning(int iteration) {
    return "The learning rate's schedule has run out: by update "
        + (iteration + 1)
        + " the step is zero, so nothing more is learned. Give the schedule as many updates as the"
        + " run has.";
  }

  double threshold() {
    return stepSize * strength;
  }
}
