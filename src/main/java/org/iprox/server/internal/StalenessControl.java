package org.iprox.server.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;

/** Allows as much staleness as keeps the {@link Harm} small. It begins with none. */
public final class StalenessControl {
  private static final double HARMLESS = 0.17;

  /** Staleness sets a run back by about as many updates, which a short run would feel. */
  private static final int UPDATES_PER_LAG = 100;

  /** The weight of the newest measurement. A harmful one outweighs the others by its size. */
  private static final double NEWEST = 0.3;

  /** A run changes fastest at its start, so it is measured more often then. */
  private static final int SHORTEST_INTERVAL = 8;

  private static final int LONGEST_INTERVAL = 25;

  private final Harm harm;
  private int most;
  private int allowed;
  private double squaredHarmPerLag = Double.NaN;
  private long batches;

  /**
   * How many harmless measurements in a row it takes to leave staleness 0, and how many there were.
   */
  private int required = 1;

  private int harmless;
  private long nextMeasurement = 2;

  public StalenessControl(StepRule rule) {
    this.harm = new Harm(rule);
  }

  public void limit(int staleness) {
    most = staleness;
  }

  public int allowed() {
    return Math.min(allowed, most);
  }

  /** How many updates apart a measurement's two snapshots should be. */
  public int lag() {
    return Math.max(1, allowed());
  }

  /** Counts a batch, and returns whether a measurement should begin at its snapshot. */
  public boolean begins(boolean measuring) {
    if (++batches < nextMeasurement || measuring || most == 0) {
      return false;
    }
    nextMeasurement =
        batches
            + Math.max(SHORTEST_INTERVAL, Math.min(LONGEST_INTERVAL, batches / LONGEST_INTERVAL));
    return true;
  }

  public void observe(double gradientNorm) {
    harm.observe(gradientNorm);
  }

  /** Takes in one batch's gradients at two snapshots, and uses the stale one up. */
  public void measure(BatchGradient stale, BatchGradient fresh) {
    double perLag = harm.between(stale.sum, fresh) / (fresh.version - stale.version);
    squaredHarmPerLag =
        Double.isNaN(squaredHarmPerLag)
            ? perLag * perLag
            : (1 - NEWEST) * squaredHarmPerLag + NEWEST * perLag * perLag;
    // It falls at once, but rises by half at most: the harm of a longer lag is only a guess.
    int next =
        (int)
            Math.min(
                HARMLESS / Math.sqrt(squaredHarmPerLag), Math.min(most, allowed + 1 + allowed / 2));
    harmless = next > 0 ? harmless + 1 : 0;
    if (allowed > 0 && next == 0 && perLag > 2 * HARMLESS) {
      // At the edge of stability all looks calm until one stale step sets off a swing.
      required = Math.min(4 * required, 1 << 20);
    }
    allowed = harmless < required ? 0 : (int) Math.min(next, batches / UPDATES_PER_LAG);
  }

  public void write(DataOutput out) throws IOException {
    harm.write(out);
    out.writeInt(allowed);
    out.writeInt(required);
    out.writeInt(harmless);
    out.writeDouble(squaredHarmPerLag);
    out.writeLong(batches);
    out.writeLong(nextMeasurement);
  }

  public void read(DataInput in) throws IOException {
    harm.read(in);
    allowed = in.readInt();
    required = in.readInt();
    harmless = in.readInt();
    squaredHarmPerLag = in.readDouble();
    batches = in.readLong();
    nextMeasurement = in.readLong();
  }
}
