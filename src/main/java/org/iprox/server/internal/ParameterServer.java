package org.iprox.server.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;

/**
 * Steps x with each gradient as it arrives, and hands out whole copies of it.
 *
 * <p>One lock covers a step and the copy that follows it, so no snapshot is ever torn.
 */
public final class ParameterServer {
  private final StepRule rule;
  private final int maxStaleness;
  private final @Nullable Safeguard safeguard;
  private final @Nullable RandomIterate randomIterate;
  private final Observer observer;
  private final Tally tally = new Tally();
  private int version;
  private int epoch;

  /** Hears of each update, under the server's lock. */
  public interface Observer {
    default void beforeStep(BatchGradient gradient, int iteration, int epoch) {}

    default void afterStep(BatchGradient gradient, int iteration, int epoch) {}
  }

  public ParameterServer(
      StepRule rule,
      int version,
      int epoch,
      int maxStaleness,
      @Nullable Safeguard safeguard,
      @Nullable RandomIterate randomIterate,
      Observer observer) {
    this.rule = rule;
    this.version = version;
    this.epoch = epoch;
    this.maxStaleness = maxStaleness;
    this.safeguard = safeguard;
    this.randomIterate = randomIterate;
    this.observer = observer;
  }

  public StepRule rule() {
    return rule;
  }

  public Snapshot newSnapshot() {
    return new Snapshot(rule.weights().zerosLike());
  }

  public BatchGradient newGradient() {
    return new BatchGradient(rule.weights().zerosLike());
  }

  /** Copies the point at which a worker should take its next gradient. */
  public synchronized void pull(Snapshot into) {
    pullExactly(into);
    if (safeguard != null) {
      safeguard.lookAhead(into.weights, version, epoch);
    }
  }

  /** Copies x itself. */
  public synchronized void pullExactly(Snapshot into) {
    into.weights.assign(rule.weights());
    into.version = version;
    into.epoch = epoch;
  }

  /**
   * Steps with the gradient, or drops it if it is too old; then refreshes the snapshot.
   *
   * @return the mean gradient's norm
   */
  public double push(BatchGradient gradient, @Nullable Snapshot refreshed) {
    double norm = Math.sqrt(rule.dot(gradient.sum, gradient.sum)) / gradient.samples;
    synchronized (this) {
      int staleness = version - gradient.version;
      if (!Double.isFinite(gradient.lossSum)) {
        throw new NonFiniteException("the loss is not finite", version + 1, staleness);
      }
      if (!Double.isFinite(norm)) {
        throw new NonFiniteException("the gradient is not finite", version + 1, staleness);
      }
      if (staleness > maxStaleness) {
        tally.count(gradient, staleness, false);
      } else {
        step(gradient, norm, staleness);
      }
      if (refreshed != null) {
        pull(refreshed);
      }
    }
    return norm;
  }

  private void step(BatchGradient gradient, double norm, int staleness) {
    if (randomIterate != null) {
      randomIterate.offer(
          rule.weights(), version, rule.segments().get(0).schedule().at(version, epoch).stepSize());
    }
    float[] damping =
        safeguard == null ? null : safeguard.damping(gradient, norm, staleness, version, epoch);
    observer.beforeStep(gradient, version, epoch);
    if (!rule.step(gradient, norm, version, epoch, damping)) {
      throw new NonFiniteException("the step is not finite", version + 1, staleness);
    }
    if (safeguard != null) {
      safeguard.afterStep(version, epoch);
    }
    tally.count(gradient, staleness, true);
    observer.afterStep(gradient, version++, epoch);
  }

  /** Makes x what the user is to see: under the safeguard an average, until {@link #unsettle}. */
  public synchronized void settle() {
    if (safeguard != null) {
      safeguard.showAverage(version, epoch);
    }
  }

  /** Makes x the last iterate again, before training goes on. */
  public synchronized void unsettle() {
    if (safeguard != null) {
      safeguard.hideAverage();
    }
  }

  public synchronized void finishEpoch() {
    epoch++;
    tally.startEpoch();
  }

  /** The number of updates so far, over all calls of {@code fit}. */
  public synchronized int version() {
    return version;
  }

  public synchronized int epoch() {
    return epoch;
  }

  /** To be read while no worker runs, or by the observer. */
  public Tally tally() {
    return tally;
  }

  public synchronized void write(DataOutput out) throws IOException {
    out.writeInt(version);
    out.writeInt(epoch);
    tally.write(out);
    for (Vec part : rule.state()) {
      part.write(out);
    }
    if (safeguard != null) {
      safeguard.write(out);
    }
    if (randomIterate != null) {
      randomIterate.write(out);
    }
  }

  public synchronized void read(DataInput in) throws IOException {
    version = in.readInt();
    epoch = in.readInt();
    tally.read(in);
    for (Vec part : rule.state()) {
      part.read(in);
    }
    rule.restored();
    if (safeguard != null) {
      safeguard.read(in);
    }
    if (randomIterate != null) {
      randomIterate.read(in);
    }
  }
}
