package org.iprox.data;

import java.util.function.UnaryOperator;

/**
 * Training and test samples with the same shape and classes.
 *
 * <pre>{@code
 * DataSplit rows = reader.read("mnist").standardized().map(Samples::flat);
 * }</pre>
 */
public record DataSplit(Samples train, Samples test) {
  /** Returns both parts, normalised by the training part's statistics. */
  public DataSplit standardized() {
    Normalization statistics = train.statistics();
    return map(samples -> samples.normalized(statistics));
  }

  /** Returns both parts, changed in the same way. */
  public DataSplit map(UnaryOperator<Samples> change) {
    return new DataSplit(change.apply(train), change.apply(test));
  }
}
