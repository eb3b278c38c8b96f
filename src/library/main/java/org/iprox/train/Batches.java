package org.iprox.train;

import org.iprox.engine.Objective;
import org.iprox.train.internal.BatchSource;
import org.iprox.train.internal.IndexedSource;
import org.iprox.train.internal.ObjectiveSamples;

/**
 * Samples that the trainer can shuffle and cut into batches by itself, from its seed. That is
 * faster than an iterator, and resumes exactly. Get one from a factory; it is not for implementing.
 *
 * <pre>{@code
 * trainer.fit(data.train().batches(100), 5);
 * trainer.evaluate(Batches.of(objective, 1000));
 * }</pre>
 */
public interface Batches {
  /**
   * Returns the objective's samples in batches of the given size, the last one possibly shorter.
   */
  static Batches of(Objective objective, int batchSize) {
    BatchSource source = new IndexedSource(new ObjectiveSamples(objective), batchSize, false);
    return new Batches() {
      @Override
      public BatchSource source() {
        return source;
      }
    };
  }

  /**
   * Returns what the trainer reads the batches from. Like all that is internal, it is not for
   * programs.
   */
  default BatchSource source() {
    throw new IllegalArgumentException(
        "data must come from one of iprox's factories, but was a " + getClass().getName());
  }
}
