package org.iprox.plan.internal;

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

  /** Turns DL4J's update at the index i of a snapshot into the batch's statistic times its size. */
  public double sum(int i, double x, double update, int samples) {
    double batch = decay == 1 ? 0 : (linear(i, x - update) - decay * linear(i, x)) / (1 - decay);
    return samples * (i < offset + channels ? batch : Math.max(0, batch));
  }

  /** Turns such a sum into the update that DL4J would subtract from the present x. */
  public double update(int i, double x, double sum, int samples) {
    double next = decay * linear(i, x) + (1 - decay) * sum / samples;
    return x - (logarithmic(i) ? Math.log10(Math.max(next, Double.MIN_NORMAL)) / 2 : next);
  }

  public int end() {
    return offset + 2 * channels;
  }

  /** Returns the mean or variance that is stored at the index as the given number. */
  public double linear(int index, double stored) {
    return logarithmic(index) ? Math.pow(10, 2 * stored) : stored;
  }

  private boolean logarithmic(int index) {
    return logStd && index >= offset + channels;
  }
}
