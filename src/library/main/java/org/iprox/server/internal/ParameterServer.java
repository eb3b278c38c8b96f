package org.iprox.server.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.List;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.GradientSum;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.server.internal.rule.Update;
import org.iprox.server.internal.safeguard.Safeguard;
import org.iprox.step.internal.Piece;
import org.jspecify.annotations.Nullable;

/**
 * Steps x with each gradient that it is given, and hands out snapshots. One thread at a time calls
 * it, and others help by range.
 */
public final class ParameterServer {
  private static final Vec NO_NUMBERS = Vec.zeros(0, false);

  private final StepRule rule;
  private final int maxStaleness;
  private final @Nullable Safeguard safeguard;
  private final @Nullable RandomIterate randomIterate;
  private final Observer observer;
  private final Tally tally = new Tally();
  private final Snapshots snapshots;
  private final Supplier<Vec> gradients;
  private Ranges ranges = Ranges.IN_TURN;
  private @Nullable BatchGradient whole;
  private int version;
  private int epoch;

  /** Hears of each update. */
  public interface Observer {
    /**
     * Whether it reads the gradient's numbers, or may change x. Otherwise it gets only the
     * gradient's counts.
     */
    default boolean looksInside() {
      return false;
    }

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
      Observer observer,
      Supplier<Vec> snapshotVectors,
      Supplier<Vec> gradientVectors) {
    this.rule = rule;
    this.snapshots = new Snapshots(rule, rule.statistics(), snapshotVectors);
    this.gradients = gradientVectors;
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

  public void useRanges(Ranges helpers) {
    ranges = helpers;
  }

  public BatchGradient newGradient() {
    BatchGradient gradient = new BatchGradient(gradients.get());
    gradient.factors = List.of();
    return gradient;
  }

  /** A snapshot to read a stored one into. Like any other, it has to be released. */
  public Snapshot blankSnapshot() {
    Snapshot blank = snapshots.blank();
    blank.generation = -1;
    return blank;
  }

  /** How many updates workers should look ahead where the staleness is not planned. */
  public double usualLead() {
    return safeguard == null ? 0 : safeguard.meanStaleness();
  }

  /**
   * Returns x as inertia will have moved it after so many more updates. It stays as it is until it
   * is released.
   *
   * @param read the rows that are needed of those tables of which not all are; null if the reader
   *     is not known yet
   */
  public Snapshot pull(double ahead, @Nullable List<Rows> read) {
    return snapshots.take(version, epoch, ahead, read, ranges);
  }

  /** Counts one more holder of a snapshot. */
  public Snapshot share(Snapshot snapshot) {
    snapshot.users++;
    return snapshot;
  }

  public void release(Snapshot snapshot) {
    snapshots.release(snapshot);
  }

  /** Takes a gradient's norm before it is pushed. Any thread may call this at any time. */
  public void inspect(BatchGradient gradient) {
    GradientSum alone = new GradientSum(List.of(gradient));
    gradient.squares = 0;
    rule.segments()
        .forEach(segment -> gradient.squares += alone.squares(segment, null, Ranges.IN_TURN));
  }

  /** How far two mean gradients of the same samples lie apart. */
  public double distance(GradientSum one, GradientSum other) {
    return Math.sqrt(
            rule.segments().stream()
                .mapToDouble(segment -> one.squares(segment, other, ranges))
                .sum())
        / one.samples();
  }

  /**
   * Steps with the inspected gradient, or drops it if it is too old.
   *
   * @param ahead of the snapshot that will be pulled next, which is made on the way
   * @return the mean gradient's norm, or for a dropped one a bound on it
   */
  public double push(GradientSum gradient, double ahead) {
    int staleness = version - gradient.version();
    if (!Double.isFinite(gradient.lossSum())) {
      throw new NonFiniteException("the loss is not finite", version + 1, staleness);
    }
    if (!Double.isFinite(gradient.normBound())) {
      throw new NonFiniteException("the gradient is not finite", version + 1, staleness);
    }
    if (staleness > maxStaleness) {
      tally.count(gradient, staleness, false);
      return gradient.normBound();
    }
    if (randomIterate != null) {
      randomIterate.offer(
          rule.weights(), version, rule.segments().get(0).schedule().at(version, epoch).stepSize());
    }
    boolean inside = observer.looksInside();
    BatchGradient merged =
        inside || safeguard != null || rule.needsWholeGradient(version) ? merge(gradient) : null;
    BatchGradient shown =
        merged != null ? merged : gradient.describe(new BatchGradient(NO_NUMBERS));
    float[] damping =
        safeguard == null
            ? null
            : safeguard.damping(shown, gradient.normBound(), staleness, version, epoch, ranges);
    observer.beforeStep(shown, version, epoch);
    if (merged != null) {
      snapshots.invalidate();
    }
    double norm =
        rule.step(
            merged == null
                ? new Update(
                    gradient,
                    null,
                    version,
                    epoch,
                    null,
                    ranges,
                    snapshots.during(version + 1, epoch, ahead))
                : new Update(
                    new GradientSum(List.of(merged)),
                    merged,
                    version,
                    epoch,
                    damping,
                    ranges,
                    Update.Publisher.NONE));
    if (Double.isNaN(norm)) {
      throw new NonFiniteException("the step is not finite", version + 1, staleness);
    }
    if (safeguard != null) {
      safeguard.afterStep(version, epoch, ranges);
    }
    tally.count(gradient, staleness, true);
    observer.afterStep(shown, version++, epoch);
    if (merged != null) {
      rule.disturbed();
    }
    return norm;
  }

  private BatchGradient merge(GradientSum gradient) {
    BatchGradient merged = whole != null ? whole : new BatchGradient(rule.weights().zerosLike());
    whole = merged;
    merged.squares = Math.pow(gradient.normBound() * gradient.samples(), 2);
    Stream.concat(
            rule.segments().stream().map(each -> new int[] {each.from(), each.to()}),
            snapshots.gaps())
        .forEach(
            array ->
                ranges.over(
                    array[0],
                    array[1],
                    (from, to) -> {
                      Piece piece = Piece.of(merged.sum.wide());
                      for (int at = from; at < to; at += Piece.LENGTH) {
                        int count = Math.min(Piece.LENGTH, to - at);
                        gradient.read(array[0], at, count, piece.gradient, piece.spare);
                        merged.sum.assign(at, piece.gradient, 0, count);
                      }
                    }));
    return gradient.describe(merged);
  }

  /** Makes x what the user is to see: under the safeguard an average, until {@link #unsettle}. */
  public void settle() {
    if (safeguard != null) {
      safeguard.showAverage(version, epoch);
    }
  }

  /** Makes x the last iterate again, before training goes on. */
  public void unsettle() {
    snapshots.invalidate();
    rule.disturbed();
    if (safeguard != null) {
      safeguard.hideAverage();
    }
  }

  public void finishEpoch() {
    epoch++;
    tally.startEpoch();
  }

  /** The number of updates so far, over all calls of {@code fit}. */
  public int version() {
    return version;
  }

  public int epoch() {
    return epoch;
  }

  /** To be read while no worker runs, or by the observer. */
  public Tally tally() {
    return tally;
  }

  public void write(DataOutput out) throws IOException {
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

  public void read(DataInput in) throws IOException {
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
