package org.iprox.train.internal.schedule;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Phaser;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.Snapshot;
import org.iprox.train.internal.Source;
import org.jspecify.annotations.Nullable;

/**
 * The workers split each batch. The last to finish adds the parts, always in one order, and steps.
 */
public final class SyncDriver extends ThreadDriver {
  private final Snapshot snapshot;
  private final List<BatchGradient> parts;

  public SyncDriver(Source source, Context context) {
    super(source, context);
    snapshot = server.newSnapshot();
    parts = Stream.generate(server::newGradient).limit(pool.size()).toList();
  }

  @Override
  void work(Dispenser batches, BooleanSupplier pause)
      throws InterruptedException, ExecutionException {
    server.pull(snapshot);
    Rounds rounds = new Rounds(batches, pause);
    pool.runAll(
        (worker, engine) -> {
          // The last to arrive is told a phase even when it has just ended the rounds.
          while (rounds.arriveAndAwaitAdvance() >= 0 && !rounds.isTerminated()) {
            Dispenser.Work work = requireNonNull(rounds.work);
            int sharers = sharers(work);
            if (worker < sharers) {
              Dispenser.Work part = work.part(worker, sharers);
              engine.compute(snapshot, part.batch(), part.seed(), parts.get(worker));
            }
          }
        },
        rounds::forceTermination);
  }

  private int sharers(Dispenser.Work work) {
    return Math.min(pool.size(), work.batch().mostParts());
  }

  private final class Rounds extends Phaser {
    private final Dispenser batches;
    private final BooleanSupplier pause;
    private Dispenser.@Nullable Work work;

    Rounds(Dispenser batches, BooleanSupplier pause) {
      super(pool.size());
      this.batches = batches;
      this.pause = pause;
    }

    @Override
    protected boolean onAdvance(int phase, int parties) {
      if (work != null) {
        parts.subList(1, sharers(work)).forEach(parts.get(0)::add);
        server.push(parts.get(0), snapshot);
        if (pause.getAsBoolean()) {
          return true;
        }
      }
      work = batches.next(pool);
      return work == null;
    }
  }
}
