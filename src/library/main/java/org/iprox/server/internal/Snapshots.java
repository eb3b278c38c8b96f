package org.iprox.server.internal;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.List;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.server.internal.gradient.Batcher;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.server.internal.rule.Update;
import org.iprox.step.internal.Piece;
import org.jspecify.annotations.Nullable;

/**
 * Hands out copies of x. Those who ask at the same version share one, and none is written again
 * while anyone holds it, so none is ever torn. Of a large table a copy may hold only the rows that
 * its readers need.
 */
final class Snapshots {
  private final StepRule rule;
  private final Vec x;
  private final StepRule.View plain;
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
    this.plain = new StepRule.View(x, rule.displacement(), null);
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
          copy(snapshot, plain, reaches[segment], from, to);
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
        rule.refresh(segment);
        copy(snapshot, rule.view(i), reach, segment.from(), segment.to(), batcher);
      } else {
        copy(snapshot, rule.view(i), reach, rows, batcher);
      }
    }
    if (!snapshot.copied.get(segments.size())) {
      snapshot.copied.set(segments.size());
      (snapshot.generation == generation ? live.stream() : gaps())
          .forEach(gap -> copy(snapshot, plain, 0, gap[0], gap[1], batcher));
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

  private void copy(Snapshot into, StepRule.View view, double reach, Rows rows, Batcher batcher) {
    for (int column = 0; column < rows.width(); column++) {
      int own = column;
      batcher.add(
          8 * rows.indices().length,
          () -> {
            rule.refresh(rows, own);
            copy(into, view, reach, rows.offset() + own * rows.height(), rows.indices());
          });
    }
  }

  private static void copy(Snapshot into, StepRule.View view, double reach, int top, int[] rows) {
    Piece piece = Piece.of(false);
    float[] weights = view.x().floats();
    float[] last = view.moved().floats();
    float[] values = piece.x.floats();
    for (int first = 0; first < rows.length; first += piece.count) {
      piece.at(first, rows.length).places = index -> top + rows[index];
      for (int i = 0; i < piece.count; i++) {
        values[i] = weights[top + rows[first + i]];
      }
      for (int i = 0; reach != 0 && i < piece.count; i++) {
        piece.moved.set(i, last[top + rows[first + i]]);
      }
      lookAhead(piece, view, reach);
      for (int i = 0; i < piece.count; i++) {
        into.weights.set(top + rows[first + i], values[i]);
      }
    }
  }

  private static void lookAhead(Piece piece, StepRule.View view, double reach) {
    if (view.pruner() != null) {
      view.pruner().shrink(piece, reach != 0);
    }
    piece.x.add(reach, piece.moved, 0, reach == 0 ? 0 : piece.count);
  }

  private void copy(
      Snapshot into, StepRule.View view, double reach, int from, int to, Batcher batcher) {
    int chunk = view.pruner() == null ? 4 * Ranges.CHUNK : Ranges.CHUNK;
    for (long start = from; start < to; start += chunk) {
      int first = (int) start;
      int end = (int) Math.min(to, start + chunk);
      batcher.add(
          (end - first) / (chunk / Ranges.CHUNK), () -> copy(into, view, reach, first, end));
    }
  }

  private static void copy(Snapshot into, StepRule.View view, double reach, int from, int to) {
    if (reach == 0 && view.pruner() == null) {
      into.weights.assign(from, view.x(), from, to - from);
      return;
    }
    Piece piece = Piece.of(view.x().wide());
    for (int first = from; first < to; first += piece.count) {
      piece.x.assign(0, view.x(), first, piece.at(first, to).count);
      piece.moved.assign(0, view.moved(), first, reach == 0 ? 0 : piece.count);
      lookAhead(piece, view, reach);
      into.weights.assign(first, piece.x, 0, piece.count);
    }
  }
}
