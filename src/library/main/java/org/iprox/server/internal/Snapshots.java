package org.iprox.server.internal;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.List;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.server.internal.gradient.Batcher;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.server.internal.gradient.Scratch;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.server.internal.rule.Update;
import org.jspecify.annotations.Nullable;

/**
 * Hands out copies of x. Those who ask at the same version share one, and none is written again
 * while anyone holds it, so none is ever torn. Of a large table a copy may hold only the rows that
 * its readers need.
 */
final class Snapshots {
  private final StepRule rule;
  private final Vec x;
  private final Vec moved;
  private final Supplier<Vec> vectors;
  private final List<Segment> segments;

  /** The ranges outside the segments that no step changes, and those that one may. */
  private final List<int[]> frozen = new ArrayList<>();

  private final List<int[]> live = new ArrayList<>();
  private final Deque<Snapshot> spare = new ArrayDeque<>();
  private @Nullable Snapshot latest;
  private List<Rows> lastRead = List.of();

  /** Counts the times that x was changed by anything but a step. */
  private long generation;

  Snapshots(StepRule rule, List<RunningStatistics> statistics, Supplier<Vec> vectors) {
    this.rule = rule;
    this.x = rule.weights();
    this.moved = rule.displacement();
    this.vectors = vectors;
    segments = rule.segments();
    statistics.forEach(running -> live.add(new int[] {running.offset(), running.end()}));
    int done = 0;
    for (int[] range :
        Stream.concat(
                live.stream(), segments.stream().map(each -> new int[] {each.from(), each.to()}))
            .sorted(Comparator.comparingInt(each -> each[0]))
            .toList()) {
      frozen.add(new int[] {done, Math.max(done, range[0])});
      done = Math.max(done, range[1]);
    }
    frozen.add(new int[] {done, rule.weights().length()});
    frozen.removeIf(range -> range[0] == range[1]);
  }

  /** The ranges that lie outside every segment. */
  Stream<int[]> gaps() {
    return Stream.concat(frozen.stream(), live.stream());
  }

  void invalidate() {
    generation++;
    setLatest(null);
  }

  /** A snapshot with one user, whose weights are yet to be set. */
  Snapshot blank() {
    Snapshot snapshot = spare.isEmpty() ? new Snapshot(vectors.get()) : spare.removeLast();
    snapshot.users = 1;
    snapshot.copied.clear();
    return snapshot;
  }

  void release(Snapshot snapshot) {
    if (--snapshot.users == 0) {
      spare.add(snapshot);
    }
  }

  private void setLatest(@Nullable Snapshot snapshot) {
    if (latest != null) {
      release(latest);
    }
    latest = snapshot;
  }

  private Snapshot begin(int version, int epoch, double ahead) {
    setLatest(null);
    Snapshot snapshot = blank();
    snapshot.version = version;
    snapshot.epoch = epoch;
    snapshot.ahead = ahead;
    latest = snapshot;
    return snapshot;
  }

  /**
   * Begins the snapshot of the step that is about to be taken, which then fills it range by range.
   */
  Update.Publisher during(int version, int epoch, double ahead) {
    Snapshot snapshot = begin(version, epoch, ahead);
    double[] reaches = new double[segments.size()];
    for (int i = 0; i < reaches.length; i++) {
      snapshot.copied.set(i, Rows.at(segments.get(i).from(), lastRead) == null);
      reaches[i] = reach(segments.get(i), snapshot);
    }
    return new Update.Publisher() {
      @Override
      public void publish(int segment, int from, int to) {
        if (snapshot.copied.get(segment)) {
          copy(snapshot, reaches[segment], from, to);
        }
      }

      @Override
      public void skip(int segment) {
        snapshot.copied.clear(segment);
      }
    };
  }

  /**
   * Returns x as inertia will have moved it after so many more updates. Of the tables in {@code
   * read}, only those rows are sure.
   */
  Snapshot take(int version, int epoch, double ahead, @Nullable List<Rows> read, Ranges ranges) {
    Snapshot snapshot =
        latest != null
                && latest.version == version
                && latest.epoch == epoch
                && latest.ahead == ahead
            ? latest
            : begin(version, epoch, ahead);
    lastRead = read == null ? lastRead : read;
    Batcher batcher = new Batcher();
    for (int i = snapshot.copied.nextClearBit(0);
        i < segments.size();
        i = snapshot.copied.nextClearBit(i + 1)) {
      Segment segment = segments.get(i);
      Rows rows = read == null ? null : Rows.at(segment.from(), read);
      double reach = reach(segment, snapshot);
      snapshot.copied.set(i, rows == null);
      if (rows == null) {
        // Asking for x brings all of it up to date.
        rule.weights();
        copy(snapshot, reach, segment.from(), segment.to(), batcher);
      } else {
        copy(snapshot, (float) reach, rows, batcher);
      }
    }
    if (!snapshot.copied.get(segments.size())) {
      snapshot.copied.set(segments.size());
      (snapshot.generation == generation ? live.stream() : gaps())
          .forEach(gap -> copy(snapshot, 0, gap[0], gap[1], batcher));
      snapshot.generation = generation;
    }
    batcher.run(ranges, x.wide());
    snapshot.users++;
    return snapshot;
  }

  /** How many times its last displacement a weight will move by inertia alone. */
  private static double reach(Segment segment, Snapshot snapshot) {
    if (snapshot.ahead == 0) {
      return 0;
    }
    double beta = segment.schedule().at(snapshot.version, snapshot.epoch).momentum();
    return beta * (1 - StrictMath.pow(beta, snapshot.ahead)) / (1 - beta);
  }

  private void copy(Snapshot into, float reach, Rows rows, Batcher batcher) {
    float[] weights = x.floats();
    float[] last = moved.floats();
    IntStream.range(0, rows.width())
        .forEach(
            column ->
                batcher.add(
                    8 * rows.indices().length,
                    () -> {
                      int top = rows.offset() + column * rows.height();
                      rule.refresh(rows, column);
                      for (int row : rows.indices()) {
                        into.weights.set(
                            top + row,
                            reach == 0
                                ? weights[top + row]
                                : weights[top + row] + reach * last[top + row]);
                      }
                    }));
  }

  private void copy(Snapshot into, double reach, int from, int to, Batcher batcher) {
    for (long start = from; start < to; start += 4 * Ranges.CHUNK) {
      int first = (int) start;
      int end = (int) Math.min(to, start + 4 * Ranges.CHUNK);
      batcher.add((end - first) / 4, () -> copy(into, reach, first, end));
    }
  }

  private void copy(Snapshot into, double reach, int from, int to) {
    if (reach == 0) {
      into.weights.assign(from, x, from, to - from);
      return;
    }
    Scratch piece = Scratch.of(0, x.wide());
    for (int at = from; at < to; at += Scratch.PIECE) {
      int count = Math.min(Scratch.PIECE, to - at);
      piece.x.assign(0, x, at, count);
      piece.spare.assign(0, moved, at, count);
      piece.x.add(reach, piece.spare, 0, count);
      into.weights.assign(at, piece.x, 0, count);
    }
  }
}
