package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.Optional;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.GradientSum;
import org.jspecify.annotations.Nullable;

/**
 * Measures how far a stale gradient lies from the fresh one of the same batch, relative to a usual
 * gradient. It says when a batch should be taken at two snapshots for that, and keeps the older of
 * the two.
 */
final class StalenessError {
  private static final int MEMORY = 25;

  /** A run changes fastest at its start, so it is measured more often then. */
  private static final int SHORTEST_INTERVAL = 8;

  /** A gradient so many times as long as usual may be the start of a swing. */
  private static final double SURGE = 2.5;

  /** Whether the last gradient was such a one. */
  boolean surging;

  private final ParameterServer server;
  private double meanSquare;
  private long gradients;
  long batches;
  long nextMeasurement = 2;
  @Nullable Snapshot marked;

  StalenessError(ParameterServer server) {
    this.server = server;
  }

  /** Takes in the norm of each mean gradient. */
  void observe(double norm) {
    surging = gradients >= MEMORY && norm * norm > SURGE * SURGE * meanSquare;
    meanSquare += (norm * norm - meanSquare) / Math.min(++gradients, MEMORY);
  }

  /**
   * Counts a batch, and returns whether a measurement should begin with it. The pauses grow to a
   * share of the run so far.
   */
  boolean isDue(boolean wanted, int pausesInRun, int longestPause) {
    if (++batches < nextMeasurement || marked != null || !wanted) {
      return false;
    }
    nextMeasurement =
        batches + Math.max(SHORTEST_INTERVAL, Math.min(longestPause, batches / pausesInRun));
    return true;
  }

  /** Hands the marked snapshot over, once it is so many updates old. */
  Optional<Snapshot> ripe(int lag) {
    Optional<Snapshot> old =
        Optional.ofNullable(marked).filter(snapshot -> server.version() - snapshot.version >= lag);
    marked = old.isPresent() ? null : marked;
    return old;
  }

  void forget() {
    ripe(0).ifPresent(server::release);
  }

  double between(GradientSum one, GradientSum other) {
    double distance = server.distance(one, other);
    double harm = distance / Math.sqrt(meanSquare);
    return distance == 0 ? 0 : Double.isFinite(harm) ? harm : 1;
  }

  void write(DataOutput out) throws IOException {
    out.writeDouble(meanSquare);
    out.writeLong(gradients);
  }

  void read(DataInput in) throws IOException {
    meanSquare = in.readDouble();
    gradients = in.readLong();
  }
}
