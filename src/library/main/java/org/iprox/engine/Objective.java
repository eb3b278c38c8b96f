package org.iprox.engine;

/**
 * A mean loss over samples, for problems that are not networks. It may be nonconvex and nonsmooth.
 *
 * <p>Several workers call it at once, so it must be safe for that. It must not change {@code x}.
 *
 * <pre>{@code
 * record Mean(float[] values) implements Objective {
 *   public int dimension() { return 1; }
 *   public int samples() { return values.length; }
 *   public double gradient(float[] x, int[] batch, float[] gradient) {
 *     double loss = 0;
 *     for (int i : batch) {
 *       gradient[0] += (x[0] - values[i]) / batch.length;
 *       loss += Math.pow(x[0] - values[i], 2) / 2 / batch.length;
 *     }
 *     return loss;
 *   }
 * }
 * }</pre>
 */
public interface Objective {
  /** Returns the length of x. */
  int dimension();

  /** Returns the number of samples. */
  int samples();

  /**
   * Computes the mean loss of a minibatch at x, and a subgradient of that mean.
   *
   * @param batch the samples' indices
   * @param gradient receives the subgradient; all zeros on entry
   * @return the mean loss, without any regularizer
   */
  double gradient(float[] x, int[] batch, float[] gradient);

  /** Returns the mean loss of a minibatch. Override it where that is cheaper than the gradient. */
  default double loss(float[] x, int[] batch) {
    return gradient(x, batch, new float[dimension()]);
  }
}
