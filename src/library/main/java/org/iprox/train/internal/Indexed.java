package org.iprox.train.internal;

import java.util.OptionalLong;
import org.iprox.engine.internal.batch.Batch;

/** Samples that can be had by index, from several threads at once. */
public interface Indexed {
  int size();

  /**
   * Selects a batch. With a seed it may be augmented; without one it is the samples as they are.
   */
  Batch select(int[] indices, OptionalLong seed);
}
