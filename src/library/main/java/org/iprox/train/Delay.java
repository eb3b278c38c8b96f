package org.iprox.train;

import java.util.Arrays;
import java.util.Comparator;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.Random;
import java.util.SplittableRandom;
import org.iprox.internal.Checks;
import org.iprox.internal.Seeds;

/**
 * A simulated staleness: how many gradients arrive between a snapshot and its own gradient.
 *
 * <pre>{@code
 * AsyncTrainer.builder(net).delay(Delay.uniform(0, 40)).build();
 * }</pre>
 */
public final class Delay {
  private static final int SIMULATED_ARRIVALS = 1 << 16;

  private final int least;
  private final double[] cumulative;
  private final String description;

  /**
   * The delays of simulated workers in the order of arrival, over and over. Empty where each is
   * drawn by itself.
   */
  private int[] sequence = {};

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
   * Returns the delays of so many workers whose gradients take varying times. Their mean is one
   * less than the workers.
   *
   * @param spread the deviation of a gradient's time, in its logarithm: 0.3 is about 30%. At most 1
   */
  public static Delay workers(int count, double spread) {
    Checks.that(Checks.nonNegative("spread", spread) <= 1, "spread", "at most 1", spread);
    Random random = new Random(Checks.atLeast("workers", 1, count));
    record Gradient(double due, int begun) {}
    Queue<Gradient> underWay = new PriorityQueue<>(Comparator.comparingDouble(Gradient::due));
    for (int i = 0; i < count; i++) {
      underWay.add(new Gradient(random.nextDouble(), -count));
    }
    int[] delays = new int[SIMULATED_ARRIVALS];
    for (int arrival = -count; arrival < delays.length; arrival++) {
      Gradient done = underWay.remove();
      if (arrival >= 0) {
        delays[arrival] = arrival - done.begun();
      }
      underWay.add(
          new Gradient(done.due() + StrictMath.exp(spread * random.nextGaussian()), arrival + 1));
    }
    double[] weights = new double[Arrays.stream(delays).max().orElseThrow() + 1];
    Arrays.stream(delays).forEach(delay -> weights[delay]++);
    Delay delay = new Delay(0, weights, "workers(" + count + ", " + spread + ")");
    delay.sequence = delays;
    return delay;
  }

  /** Returns the delay of a run's gradient with this number, counted from 0. */
  public int of(long gradient, long seed) {
    return sequence.length == 0
        ? draw(Seeds.derive(seed, gradient))
        : sequence[Math.floorMod(seed + gradient, sequence.length)];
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
