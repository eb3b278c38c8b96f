package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.iprox.internal.Seeds;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.GradientSum;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.train.Delay;
import org.jspecify.annotations.Nullable;

/**
 * One worker plays many: it takes each gradient at a snapshot that the server handed out some
 * gradients ago. As with real workers, a dropped gradient makes the following ones less stale.
 */
public final class DelayPolicy extends AsyncPolicy {
  /** Keeps the delays apart from the other streams that come from the run's seed. */
  private static final long STREAM = -1;

  private final Delay delay;
  private final long seed;

  /** A ring of the latest snapshots, indexed by the number of gradients before each. */
  private final List<Snapshot> ring = new ArrayList<>();

  private long arrivals;

  DelayPolicy(ParameterServer server, @Nullable Consumer<String> warn, Delay delay, long runSeed) {
    super(server, warn);
    this.delay = delay;
    this.seed = Seeds.derive(runSeed, STREAM);
  }

  @Override
  int lanes() {
    return 1;
  }

  @Override
  List<Snapshot> snapshots(int underWay, List<Rows> read) {
    // Only at an epoch's start: within one, a pause must leave no trace.
    if (server.tally().epochGradients() == 0) {
      refresh();
    }
    Snapshot stale = server.share(ring.get(slot(Math.max(0, arrivals - delay.of(arrivals, seed)))));
    return isDue(stale.version < server.version())
        ? List.of(stale, server.pull(0, null))
        : List.of(stale);
  }

  @Override
  void applied(GradientSum gradient) {
    super.applied(gradient);
    arrivals++;
    refresh();
  }

  private int slot(long arrival) {
    return (int) (arrival % (delay.max() + 1L));
  }

  private void refresh() {
    Snapshot present = server.pull(server.usualLead(), null);
    if (slot(arrivals) == ring.size()) {
      ring.add(present);
    } else {
      server.release(ring.set(slot(arrivals), present));
    }
  }

  @Override
  void write(DataOutput out) throws IOException {
    out.writeLong(arrivals);
    out.writeInt(ring.size());
    for (Snapshot snapshot : ring) {
      snapshot.write(out);
    }
  }

  @Override
  void read(DataInput in) throws IOException {
    arrivals = in.readLong();
    for (int left = in.readInt(); left > 0; left--) {
      ring.add(server.blankSnapshot().read(in));
    }
  }
}
