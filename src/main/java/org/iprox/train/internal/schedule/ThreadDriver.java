package org.iprox.train.internal.schedule;

import java.util.concurrent.ExecutionException;
import java.util.function.BooleanSupplier;
import org.iprox.server.internal.ParameterServer;
import org.iprox.train.internal.Source;
import org.jspecify.annotations.Nullable;

/** What the drivers in this JVM share: the pool, and the place in the epoch. */
abstract class ThreadDriver implements Driver {
  final ParameterServer server;
  final WorkerPool pool;
  private final Source source;
  private final Context context;
  private @Nullable Dispenser batches;

  ThreadDriver(Source source, Context context) {
    this.source = source;
    this.context = context;
    this.server = context.server();
    this.pool = context.pool();
  }

  abstract void work(Dispenser batches, BooleanSupplier pause)
      throws InterruptedException, ExecutionException;

  @Override
  public final boolean advance(BooleanSupplier pause)
      throws InterruptedException, ExecutionException {
    if (batches == null) {
      batches =
          new Dispenser(
              source.epoch(context.epochSeed()),
              context.epochSeed(),
              server.tally().epochGradients(),
              context.truncation());
    }
    Dispenser present = batches;
    work(present, pause);
    boolean complete = present.exhausted() && isDrained();
    if (complete) {
      batches = null;
    }
    return complete;
  }

  /** Whether every batch that was handed out has reached the server. */
  boolean isDrained() {
    return true;
  }

  @Override
  public final String engineName() {
    return pool.engineName();
  }
}
