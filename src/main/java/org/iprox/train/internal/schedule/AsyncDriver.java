package org.iprox.train.internal.schedule;

import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.Snapshot;
import org.iprox.train.internal.Source;

/**
 * Each worker takes a batch, sends its gradient and gets the new x, without waiting for the others.
 */
public final class AsyncDriver extends ThreadDriver {
  private final List<Snapshot> snapshots;
  private final List<BatchGradient> gradients;
  private final StalenessWatch watch;

  public AsyncDriver(Source source, Context context) {
    super(source, context);
    watch = new StalenessWatch(context);
    snapshots = Stream.generate(server::newSnapshot).limit(pool.size()).toList();
    gradients = Stream.generate(server::newGradient).limit(pool.size()).toList();
  }

  @Override
  void work(Dispenser batches, BooleanSupplier pause)
      throws InterruptedException, ExecutionException {
    pool.runAll(
        (worker, engine) -> {
          Snapshot snapshot = snapshots.get(worker);
          BatchGradient gradient = gradients.get(worker);
          server.pull(snapshot);
          for (Dispenser.Work work = batches.next(pool, worker);
              work != null;
              work = pause.getAsBoolean() ? null : batches.next(pool, worker)) {
            engine.compute(snapshot, work.batch(), work.seed(), gradient);
            if (watch.push(engine, work, gradient, snapshot)) {
              server.pull(snapshot);
            }
          }
        });
  }
}
