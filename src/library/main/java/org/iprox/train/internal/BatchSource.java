package org.iprox.train.internal;

import java.util.Iterator;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.train.internal.schedule.Effort;

/** Where batches come from. */
public interface BatchSource {
  /** Whether the batches are features and labels, rather than an objective's samples. */
  boolean forNetwork();

  /** The number of samples, which an iterator does not tell. */
  OptionalLong sampleCount();

  /** What a resumed run has to share with its checkpoint. */
  Map<String, String> identity();

  /** Refuses, before any work, a source that cannot be read that often. */
  default void requireEpochs(int epochs) {}

  /** One epoch's training batches. {@code seed} differs for each epoch. */
  Iterator<Batch> epoch(long seed);

  /** Every sample once, as it is. */
  Iterator<Batch> inOrder();

  /** Some batch, if one can be had without disturbing the order of the others. */
  default Optional<Batch> anyBatch() {
    return Optional.empty();
  }

  /** Brings a source that has a state of its own to where it was after that many epochs. */
  default void skipEpochs(int epochs) {}

  /** Lets the benchmark slow a worker down. */
  default GradientEngine.Factory engines(GradientEngine.Factory usual) {
    return usual;
  }

  /** Where the workers' time is added up. The benchmark reads it. */
  default Effort effort() {
    return new Effort();
  }

  /** What an error of 1 in the output counts as. */
  default double errorUnit() {
    return 1;
  }

  /** Some batch before training begins, for its shape. It may reset an iterator. */
  default Optional<Batch> peek() {
    return anyBatch();
  }
}
