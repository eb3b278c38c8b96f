package org.iprox.train.internal;

import java.util.Iterator;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.ExecutionException;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.internal.Vec;
import org.iprox.train.Delay;
import org.iprox.train.internal.schedule.AsyncDriver;
import org.iprox.train.internal.schedule.AutoDriver;
import org.iprox.train.internal.schedule.DelayDriver;
import org.iprox.train.internal.schedule.Driver;
import org.iprox.train.internal.schedule.SyncDriver;
import org.iprox.train.internal.schedule.WorkerPool;
import org.iprox.train.internal.score.Scorer;

/** Where batches come from, and who works through them. */
public interface Source {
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

  /** Scores every sample as it is. */
  default Scorer score(GradientEngine.Factory engines, WorkerPool pool, Vec weights)
      throws InterruptedException, ExecutionException {
    return Scorer.score(pool, weights, this);
  }

  default Driver driver(Driver.Context context) {
    Delay delay = context.settings().delay();
    return switch (context.settings().mode()) {
      case AUTO -> new AutoDriver(this, context);
      case SYNC -> new SyncDriver(this, context);
      case ASYNC ->
          delay != null ? new DelayDriver(this, context, delay) : new AsyncDriver(this, context);
    };
  }

  /** Some batch before training begins, for its shape. It may reset an iterator. */
  default Optional<Batch> peek() {
    return anyBatch();
  }
}
