package org.iprox.server.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;

/** Allows as much staleness as keeps the {@link Harm} small. It begins with none. */
public final class StalenessControl {
  private static final double HARMLESS = Double.parseDouble(System.getProperty("eps", "0.2"));

  /** The weight of the newest measurement. A harmful one outweighs the others by its size. */
  private static final double NEWEST = 0.3;

  /** A run changes fastest at its start, so it is measured more often then. */
  private static final int SHORTEST_INTERVAL = 8;

  private static final int LONGEST_INTERVAL = 25;

  private final Harm harm;
  private final int most;
  private int allowed;
  private double squaredHarmPerLag = Double.NaN;
  private long batches;
  private long nextMeasurement = 2;

  public StalenessControl(StepRule rule, int most) {
    this.harm = new Harm(rule);
    this.most = most;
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
    allowed =
        (int)
            Math.min(
                HARMLESS / Math.sqrt(squaredHarmPerLag), Math.min(most, allowed + 1 + allowed / 2));
  }

  public void write(DataOutput out) throws IOException {
    harm.write(out);
    out.writeInt(allowed);
    out.writeDouble(squaredHarmPerLag);
    out.writeLong(batches);
    out.writeLong(nextMeasurement);
  }

  public void read(DataInput in) throws IOException {
    harm.read(in);
    allowed = in.readInt();
    squaredHarmPerLag = in.readDouble();
    batches = in.readLong();
    nextMeasurement = in.readLong();
  }
}
