package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.function.BooleanSupplier;
import org.iprox.internal.Seeds;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.Snapshot;
import org.iprox.train.Delay;
import org.iprox.train.internal.Source;

/**
 * One worker plays many: it takes each gradient at a snapshot that the server handed out some
 * gradients ago. As with real workers, a dropped gradient makes the following ones less stale.
 */
public final class DelayDriver extends ThreadDriver {
  /** Keeps the delays apart from the other streams that come from the run's seed. */
  private static final long STREAM = -1;

  private final Delay delay;
  private final long seed;
  private final BatchGradient gradient;
  private final StalenessWatch watch;

  /** A ring of the latest snapshots, indexed by the number of gradients before each. */
  private final List<Snapshot> recent = new ArrayList<>();

  private long arrivals;

  public DelayDriver(Source source, Context context, Delay delay) {
    super(source, context);
    this.delay = delay;
    this.seed = Seeds.derive(context.settings().seed(), STREAM);
    this.gradient = server.newGradient();
    this.watch = new StalenessWatch(context);
  }

  @Override
  void work(Dispenser batches, BooleanSupplier pause)
      throws InterruptedException, ExecutionException {
    // Only at an epoch's start: within one, a pause must leave no trace.
    if (server.tally().epochGradients() == 0) {
      server.pull(slot(arrivals));
    }
    pool.runAll(
        (worker, engine) -> {
          for (Dispenser.Work work = batches.next(pool);
              work != null;
              work = pause.getAsBoolean() ? null : batches.next(pool)) {
            Snapshot stale = slot(Math.max(0, arrivals - delay.draw(Seeds.derive(seed, arrivals))));
            engine.compute(stale, work.batch(), work.seed(), gradient);
            watch.push(engine, work, gradient, slot(arrivals + 1));
            arrivals++;
          }
        });
  }

  private Snapshot slot(long arrival) {
    int index = (int) (arrival % (delay.max() + 1L));
    if (index == recent.size()) {
      recent.add(server.newSnapshot());
    }
    return recent.get(index);
  }

  @Override
  public void write(DataOutput out) throws IOException {
    out.writeLong(arrivals);
    out.writeInt(recent.size());
    for (Snapshot snapshot : recent) {
      snapshot.write(out);
    }
  }

  @Override
  public void read(DataInput in) throws IOException {
    arrivals = in.readLong();
    int count = in.readInt();
    for (int i = 0; i < count; i++) {
      slot(i).read(in);
    }
  }
}
