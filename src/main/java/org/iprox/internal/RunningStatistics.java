package org.iprox.internal;

import java.io.Serializable;

/**
 * A batch norm's running mean, followed in x by its variance or its log₁₀ standard deviation.
 *
 * <p>DL4J sends these as finished updates, relative to the weights that the worker saw. Applied
 * late, such updates overshoot and can make a variance negative. So workers send the batch's own
 * statistics, and the server averages them into the present values.
 */
public record RunningStatistics(int offset, int channels, double decay, boolean logStd)
    implements Serializable {

  /** Turns DL4J's updates at the snapshot x into the batch's statistics times its size. */
  public void updatesToSums(Vec x, Vec g, int samples) {
    for (int i = offset; i < offset + 2 * channels; i++) {
      double batch =
          decay == 1
              ? 0
              : (linear(i, x.get(i) - g.get(i)) - decay * linear(i, x.get(i))) / (1 - decay);
      g.set(i, samples * (i < offset + channels ? batch : Math.max(0, batch)));
    }
  }

  /** Turns such sums into the updates that DL4J would subtract from the present x. */
  public void sumsToUpdates(Vec x, Vec g, int samples) {
    for (int i = offset; i < offset + 2 * channels; i++) {
      double next = decay * linear(i, x.get(i)) + (1 - decay) * g.get(i) / samples;
      g.set(
          i,
          x.get(i) - (logarithmic(i) ? Math.log10(Math.max(next, Double.MIN_NORMAL)) / 2 : next));
    }
  }

  /** Returns the mean or variance that is stored at the index as the given number. */
  public double linear(int index, double stored) {
    return logarithmic(index) ? Math.pow(10, 2 * stored) : stored;
  }

  private boolean logarithmic(int index) {
    return logStd && index >= offset + channels;
  }
}
