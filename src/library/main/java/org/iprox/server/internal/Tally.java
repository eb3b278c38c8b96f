package org.iprox.server.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.Arrays;
import org.iprox.server.internal.gradient.GradientSum;

/** What the server has counted: over the whole run, and within the present epoch. */
public final class Tally {
  /** The first few losses say where training began. */
  private static final int OPENING = 10;

  private long[] histogram = new long[1];
  private long updates;
  private long dropped;
  private double openingLoss;
  private long epochGradients;
  private long epochSamples;
  private double epochLoss;
  private long epochUpdates;
  private long epochStaleness;

  void count(GradientSum gradient, int staleness, boolean applied) {
    epochGradients++;
    epochSamples += gradient.samples();
    epochLoss += gradient.lossSum();
    if (!applied) {
      dropped++;
      return;
    }
    if (staleness >= histogram.length) {
      histogram = Arrays.copyOf(histogram, staleness + 1);
    }
    histogram[staleness]++;
    updates++;
    epochUpdates++;
    epochStaleness += staleness;
    if (updates <= OPENING) {
      openingLoss += (gradient.lossSum() / gradient.samples() - openingLoss) / updates;
    }
  }

  void startEpoch() {
    epochGradients = 0;
    epochSamples = 0;
    epochLoss = 0;
    epochUpdates = 0;
    epochStaleness = 0;
  }

  /** Element τ is the number of applied gradients of staleness τ. */
  public long[] histogram() {
    return histogram.clone();
  }

  public long updates() {
    return updates;
  }

  public long dropped() {
    return dropped;
  }

  public double openingLoss() {
    return openingLoss;
  }

  /** Applied and dropped alike, so it is also the number of batches that the epoch has used. */
  public long epochGradients() {
    return epochGradients;
  }

  public long epochSamples() {
    return epochSamples;
  }

  public double epochMeanLoss() {
    return epochLoss / epochSamples;
  }

  public double epochMeanStaleness() {
    return (double) epochStaleness / Math.max(1, epochUpdates);
  }

  void write(DataOutput out) throws IOException {
    out.writeInt(histogram.length);
    for (long count : histogram) {
      out.writeLong(count);
    }
    for (long count :
        new long[] {updates, dropped, epochGradients, epochSamples, epochUpdates, epochStaleness}) {
      out.writeLong(count);
    }
    out.writeDouble(openingLoss);
    out.writeDouble(epochLoss);
  }

  void read(DataInput in) throws IOException {
    histogram = new long[in.readInt()];
    for (int i = 0; i < histogram.length; i++) {
      histogram[i] = in.readLong();
    }
    updates = in.readLong();
    dropped = in.readLong();
    epochGradients = in.readLong();
    epochSamples = in.readLong();
    epochUpdates = in.readLong();
    epochStaleness = in.readLong();
    openingLoss = in.readDouble();
    epochLoss = in.readDouble();
  }
}
