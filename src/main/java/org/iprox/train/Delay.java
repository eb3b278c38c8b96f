package org.iprox.train;

import java.util.Arrays;
import java.util.SplittableRandom;
import org.iprox.internal.Checks;

/**
 * A simulated staleness: how many gradients arrive between a snapshot and its own gradient.
 *
 * <pre>{@code
 * AsyncTrainer.builder(net).delay(Delay.uniform(0, 40)).build();
 * }</pre>
 */
public final class Delay {
  private final int least;
  private final double[] cumulative;
  private final String description;

  private Delay(int least, double[] weights, String description) {
    this.least = least;
    this.cumulative = weights.clone();
    this.description = description;
    Arrays.parallelPrefix(cumulative, Double::sum);
  }

  /** Returns the delay of {@code staleness + 1} equally fast workers. */
  public static Delay fixed(int staleness) {
    return new Delay(
        Checks.atLeast("delay", 0, staleness), new double[] {1}, "fixed(" + staleness + ")");
  }

  /** Returns a delay drawn evenly from {@code least} to {@code most}, both included. */
  public static Delay uniform(int least, int most) {
    double[] weights =
        new double[Checks.atLeast("most", Checks.atLeast("least", 0, least), most) - least + 1];
    Arrays.fill(weights, 1);
    return new Delay(least, weights, "uniform(" + least + ", " + most + ")");
  }

  /** Returns a delay of τ with a probability in proportion to {@code weights[τ]}. */
  public static Delay weighted(double... weights) {
    double total =
        Arrays.stream(weights).map(weight -> Checks.nonNegative("each weight", weight)).sum();
    Checks.positive("the sum of the weights", total);
    return new Delay(0, weights, "weighted" + Arrays.toString(weights));
  }

  /**
   * Returns the largest possible delay. The trainer keeps a copy of the weights for each step of
   * it.
   */
  public int max() {
    return least + cumulative.length - 1;
  }

  /** Returns the delay that this seed draws; the same seed always gives the same one. */
  public int draw(long seed) {
    double point = new SplittableRandom(seed).nextDouble() * cumulative[cumulative.length - 1];
    int index = 0;
    while (index < cumulative.length - 1 && cumulative[index] <= point) {
      index++;
    }
    return least + index;
  }

  @Override
  public String toString() {
    return description;
  }
}
