package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.List;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.GradientSum;
import org.iprox.server.internal.gradient.Rows;

/**
 * Allows as much staleness as keeps the {@link StalenessError} small, and begins with none. Each
 * batch's snapshot and place in the order are fixed when it is handed out, so no result depends on
 * timing.
 */
final class AutoPolicy extends Policy {
  private static final double HARMLESS = 0.17;

  /** Staleness sets a run back by about as many updates, which a short run would feel. */
  private static final int UPDATES_PER_LAG = 100;

  /** The weight of the newest measurement. A harmful one outweighs the others by its size. */
  private static final double NEWEST = 0.3;

  private static final int PAUSE = 25;

  private final int maxStaleness;
  private int allowed;
  private double squaredHarmPerLag = Double.NaN;

  /**
   * How many harmless measurements in a row it takes to leave staleness 0, and how many there were.
   */
  private int required = 1;

  private int harmless;

  AutoPolicy(ParameterServer server, int maxStaleness) {
    super(server);
    this.maxStaleness = maxStaleness;
  }

  private int most() {
    return Math.min(workers - 1, maxStaleness);
  }

  @Override
  int lanes() {
    return Math.min(allowed, most()) + 1;
  }

  @Override
  double lead(int underWay) {
    return underWay;
  }

  @Override
  boolean storesFlights() {
    return true;
  }

  @Override
  List<Snapshot> snapshots(int underWay, List<Rows> read) {
    int lag = Math.max(1, lanes() - 1);
    // The older snapshot has looked ahead to this very x.
    List<Snapshot> snapshots =
        harm.ripe(lag)
            .map(old -> List.of(server.pull(0, read), old))
            .orElseGet(() -> List.of(server.pull(underWay, read)));
    // Far from the point at which it would change its mind, on either side, it measures less often.
    double tolerated = HARMLESS / Math.sqrt(squaredHarmPerLag);
    boolean settled = tolerated < 0.5 || (allowed >= most() && tolerated > 1.5 * most());
    // A measurement copies all of a table, which takes as long as many steps on a few rows.
    boolean affordable = read.isEmpty() || (harm.batches + 1) % UPDATES_PER_LAG == 0;
    if (harm.isDue(
        most() > 0 && affordable, settled ? PAUSE / 4 : PAUSE, settled ? 4 * PAUSE : PAUSE)) {
      harm.marked = server.pull(lag, null);
    }
    return snapshots;
  }

  @Override
  void measured(double measured, int lag) {
    double perLag = measured / lag;
    squaredHarmPerLag =
        Double.isNaN(squaredHarmPerLag)
            ? perLag * perLag
            : (1 - NEWEST) * squaredHarmPerLag + NEWEST * perLag * perLag;
    // It falls at once, but rises by half at most: the harm of a longer lag is only a guess.
    int next =
        (int)
            Math.min(
                HARMLESS / Math.sqrt(squaredHarmPerLag),
                Math.min(most(), allowed + 1 + allowed / 2));
    harmless = next > 0 ? harmless + 1 : 0;
    if (allowed > 0 && next == 0 && perLag > 2 * HARMLESS) {
      // At the edge of stability all looks calm until one stale step sets off a swing.
      required = Math.min(4 * required, 1 << 20);
    }
    allowed = harmless < required ? 0 : (int) Math.min(next, harm.batches / UPDATES_PER_LAG);
  }

  @Override
  void write(DataOutput out) throws IOException {
    harm.write(out);
    out.writeInt(allowed);
    out.writeInt(required);
    out.writeInt(harmless);
    out.writeDouble(squaredHarmPerLag);
    out.writeLong(harm.batches);
    out.writeLong(harm.nextMeasurement);
    out.writeInt(harm.marked == null ? 0 : 1);
    if (harm.marked != null) {
      harm.marked.write(out);
    }
  }

  @Override
  void read(DataInput in) throws IOException {
    harm.read(in);
    allowed = in.readInt();
    required = in.readInt();
    harmless = in.readInt();
    squaredHarmPerLag = in.readDouble();
    harm.batches = in.readLong();
    harm.nextMeasurement = in.readLong();
    harm.marked = in.readInt() == 0 ? null : server.blankSnapshot().read(in);
  }

  /** A swing can wreck the model between two measurements. */
  @Override
  void applied(GradientSum gradient) {
    allowed = harm.surging ? (allowed + 1) / 2 : allowed;
  }
}
