package org.iprox.train;

import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;

/**
 * What happened in one epoch.
 *
 * <pre>{@code
 * double accuracy = result.lastEpoch().metric("testAccuracy");
 * }</pre>
 *
 * @param epoch the model's count of finished epochs, so 1 for the first
 * @param updates the model's count of updates at the epoch's end
 * @param loss the mean of the minibatch losses, without any regularizer
 * @param penalty the regularizers' value at the epoch's end
 * @param sparsity the fraction of weights that are exactly zero
 * @param seconds of training, batching included; without validation and checkpoints
 * @param metrics {@code testLoss} and {@code testAccuracy} from validation, and the user's own
 */
public record EpochStats(
    int epoch,
    int updates,
    double loss,
    double penalty,
    double sparsity,
    double meanStaleness,
    long samples,
    double seconds,
    Map<String, Double> metrics) {
  /** Keeps its own copy of the metrics, in their order. */
  public EpochStats {
    metrics = Collections.unmodifiableMap(new LinkedHashMap<>(metrics));
  }

  /** Returns the named metric, or NaN if there is none. */
  public double metric(String name) {
    return metrics.getOrDefault(name, Double.NaN);
  }

  @Override
  public String toString() {
    StringBuilder line =
        new StringBuilder(String.format(Locale.ROOT, "epoch %d  loss %.4g", epoch, loss));
    if (penalty != 0 || sparsity >= 0.001) {
      line.append(
          String.format(Locale.ROOT, "  penalty %.4g  zeros %.1f%%", penalty, 100 * sparsity));
    }
    metrics.forEach(
        (name, value) -> line.append(String.format(Locale.ROOT, "  %s %.4g", name, value)));
    return line.append(
            String.format(
                Locale.ROOT, "  staleness %.1f  %,.0f samples/s", meanStaleness, samples / seconds))
        .toString();
  }
}
