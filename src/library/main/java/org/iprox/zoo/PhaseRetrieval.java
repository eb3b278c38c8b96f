package org.iprox.zoo;

import java.util.Locale;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.iprox.engine.Objective;
import org.iprox.internal.Checks;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;
import org.iprox.zoo.internal.DotProducts;
import org.jspecify.annotations.Nullable;

/**
 * Robust phase retrieval: the mean of |⟨a, x⟩² − b²| over standard normal vectors a, where b = |⟨a,
 * x*⟩|. It holds the matrix of all a, four bytes an element, on the Java heap.
 *
 * <pre>{@code
 * var problem = PhaseRetrieval.of(PhaseRetrieval.randomPoint(100, 1), 800, 2);
 * var x = ParameterVector.of(PhaseRetrieval.randomPoint(100, 3), updater);
 * AsyncTrainer.builder(x).build().fit(problem, 100, 50);
 * double error = problem.distance(x.values());
 * }</pre>
 */
public final class PhaseRetrieval implements Objective {
  /** Room for the rest of the program. */
  private static final long HEADROOM = 128L << 20;

  private final Vec signal;
  private final float[][] vectors;
  private final double[] squares;

  private PhaseRetrieval(float[] signal, int measurements, long seed) {
    this.signal = Vec.of(signal);
    this.vectors = new float[measurements][];
    this.squares = new double[measurements];
    IntStream.range(0, measurements)
        .parallel()
        .forEach(
            i -> {
              SplittableRandom random = new SplittableRandom(Seeds.derive(seed, i));
              float[] vector = new float[signal.length];
              for (int j = 0; j < vector.length; j++) {
                vector[j] = (float) random.nextGaussian();
              }
              vectors[i] = vector;
              double product = this.signal.dot(Vec.of(vector));
              squares[i] = product * product;
            });
  }

  /**
   * Measures a signal x*, after scaling it to length 1.
   *
   * @throws IllegalArgumentException at once, if the matrix cannot fit in memory
   */
  public static PhaseRetrieval of(float[] signal, int measurements, long seed) {
    requireMemory(signal.length, measurements);
    return new PhaseRetrieval(unit(signal), measurements, seed);
  }

  /** Refuses a size whose matrix cannot fit in the heap, and says how many bytes it needs. */
  public static void requireMemory(int dimension, int measurements) {
    double bytes =
        (double) Checks.atLeast("dimension", 1, dimension)
            * Checks.atLeast("measurements", 1, measurements)
            * Float.BYTES;
    long limit = Runtime.getRuntime().maxMemory() - HEADROOM;
    if (bytes + 32.0 * measurements > limit) {
      throw new IllegalArgumentException(
          String.format(
              Locale.ROOT,
              "%d measurements of dimension %d need %.0f bytes (%.1f GB) of memory, but Java's heap"
                  + " has room for %.1f GB. Choose a smaller size, or raise -Xmx.",
              measurements,
              dimension,
              bytes,
              bytes / 1e9,
              limit / 1e9));
    }
  }

  /**
   * Returns a point drawn evenly from [0, 1)ᵈ and scaled to length 1: the published signal, and the
   * start.
   */
  public static float[] randomPoint(int dimension, long seed) {
    return unit(
        Vec.of(
                new SplittableRandom(seed)
                    .doubles(Checks.atLeast("dimension", 1, dimension))
                    .toArray())
            .floats());
  }

  /**
   * Returns the distance from x to x* or to −x*, whichever is nearer: the sign cannot be recovered.
   */
  public double distance(float[] x) {
    return distance(x, signal.floats());
  }

  /** Returns the distance from x to y or to −y, whichever is nearer. */
  public static double distance(float[] x, float[] y) {
    Checks.that(x.length == y.length, "the length of x", String.valueOf(y.length), x.length);
    Vec difference = Vec.of(x.clone());
    difference.add(difference.dot(Vec.of(y)) < 0 ? 1 : -1, Vec.of(y));
    return difference.norm();
  }

  @Override
  public int dimension() {
    return signal.length();
  }

  @Override
  public int samples() {
    return vectors.length;
  }

  @Override
  public double gradient(float[] x, int[] batch, float[] gradient) {
    return visit(x, batch, Vec.of(gradient));
  }

  @Override
  public double loss(float[] x, int[] batch) {
    return visit(x, batch, null);
  }

  /**
   * Takes a few vectors at a time: each is read from memory once, and is still cached for its
   * gradient.
   */
  private double visit(float[] x, int[] batch, @Nullable Vec gradient) {
    double loss = 0;
    double[] products = new double[batch.length];
    for (int first = 0; first < batch.length; first += DotProducts.AT_ONCE) {
      DotProducts.fill(products, first, x, i -> vectors[batch[i]]);
      for (int i = first; i < Math.min(first + DotProducts.AT_ONCE, batch.length); i++) {
        double product = products[i];
        double residual = product * product - squares[batch[i]];
        loss += Math.abs(residual);
        if (gradient != null) {
          gradient.add(
              2 * product * Math.signum(residual) / batch.length, Vec.of(vectors[batch[i]]));
        }
      }
    }
    return loss / batch.length;
  }

  private static float[] unit(float[] values) {
    Vec copy = Vec.of(values.clone());
    copy.scale(1 / Checks.positive("the signal's length", copy.norm()));
    return copy.floats();
  }

  @Override
  public String toString() {
    return "PhaseRetrieval(dimension=" + dimension() + ", measurements=" + samples() + ")";
  }
}
