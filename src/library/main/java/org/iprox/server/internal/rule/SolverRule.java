package org.iprox.server.internal.rule;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.Batcher;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.server.internal.gradient.Scratch;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.step.internal.Pruner;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.StockSteps;
import org.iprox.step.internal.Variant;
import org.iprox.updater.InertialProx;

/**
 * Does what DL4J's solver does, on the Java heap: clipping, L1 and L2, the updater, and weight
 * decay, in that order. It sums, steps and publishes each range in one pass. Only the published
 * step takes doubles.
 */
public final class SolverRule implements StepRule {
  /** Steps this long overflow a float within a few more. */
  private static final double LONGEST_STEP = 1e30;

  private final boolean published;
  private final Vec weights;
  private final Vec displacement;
  private final Moments moments;
  private final List<Part> parts;
  private final List<Clipping> clippings;
  private final List<RunningStatistics> statistics;
  private final List<Segment> segments;
  private final List<Pruner> pruners = new ArrayList<>();
  private final Map<Integer, Optional<MovingRows>> tables = new HashMap<>();

  /** {@code zeros} makes vectors like the weights. */
  public SolverRule(
      Vec weights,
      Supplier<Vec> zeros,
      Moments moments,
      List<Part> parts,
      List<Clipping> clippings,
      List<RunningStatistics> statistics,
      Map<Variant, Scope> scopes) {
    this.weights = weights;
    this.moments = moments;
    this.parts = parts;
    this.clippings = clippings;
    this.statistics = statistics;
    published = isPublished(parts, clippings);
    // Under the published step, the updater's state is the displacement.
    displacement = published ? moments.vectors().get(0) : zeros.get();
    segments = parts.stream().map(Part::segment).toList();
    scopes.forEach((variant, scope) -> pruners.add(new Pruner(variant, scope, moments.vectors())));
  }

  public static boolean isPublished(List<Part> parts, List<Clipping> clippings) {
    return clippings.isEmpty()
        && parts.stream()
            .allMatch(
                part ->
                    part.averaged()
                        && part.terms().isEmpty()
                        && part.updater().get() instanceof InertialProx prox
                        && prox.variant().equals(Variant.PLAIN));
  }

  @Override
  public boolean isPublished() {
    return published;
  }

  @Override
  public Vec weights() {
    writeBack();
    return weights;
  }

  @Override
  public Vec displacement() {
    writeBack();
    return displacement;
  }

  @Override
  public List<Segment> segments() {
    return segments;
  }

  @Override
  public List<RunningStatistics> statistics() {
    return statistics;
  }

  @Override
  public List<Vec> state() {
    writeBack();
    return published
        ? List.of(weights, displacement)
        : List.of(weights, displacement, moments.packed());
  }

  @Override
  public void restored() {
    if (!published) {
      moments.unpack();
    }
  }

  @Override
  public void disturbed() {
    writeBack();
    tables.clear();
  }

  @Override
  public boolean needsWholeGradient() {
    return !clippings.isEmpty() || !pruners.isEmpty();
  }

  @Override
  public double step(Update update) {
    double reach = Math.max(1, update.gradient().normBound());
    for (Segment segment : segments) {
      if (segment.schedule().at(update.iteration(), update.epoch()).stepSize() * reach
          > LONGEST_STEP) {
        return Double.NaN;
      }
    }
    Ranges ranges = update.ranges();
    int samples = update.gradient().samples();
    double perSample = published ? 1.0 / samples : 1f / (float) samples;
    double unclipped =
        clippings.isEmpty()
            ? Double.NaN
            : clip(requireNonNull(update.whole()), (float) perSample, ranges);
    double scale = clippings.isEmpty() ? perSample : 1;
    for (Pruner pruner : pruners) {
      pruner.observe(
          weights, requireNonNull(update.whole()).sum, scale, update.iteration(), ranges);
      pruner.uncover(weights, ranges);
    }

    Batcher batcher = new Batcher();
    for (int i = 0; i < parts.size(); i++) {
      plan(
          i,
          new PieceStep(parts.get(i), update, parts.get(i).averaged() ? scale : 1, published),
          update,
          batcher);
    }
    statistics.forEach(
        running ->
            batcher.add(
                Ranges.CHUNK / 512 * running.channels(), () -> average(running, update, samples)));
    double squares = batcher.run(ranges, weights.wide());
    pruners.forEach(pruner -> pruner.cover(weights, displacement, update.iteration(), ranges));
    return Math.sqrt(clippings.isEmpty() ? squares : unclipped) / samples;
  }

  /** Returns the squared norm that the sum had before. */
  private double clip(BatchGradient whole, float perSample, Ranges ranges) {
    Vec sum = whole.sum;
    double squares = squares(sum, ranges);
    // DL4J clips the updates of running statistics along with their layer's gradient.
    whole.statisticsToUpdates(statistics, weights, sum);
    for (Part part : parts) {
      if (part.averaged()) {
        ranges.over(
            part.segment().from(),
            part.segment().to(),
            (from, to) -> StockSteps.scale(sum.floats(), perSample, from, to));
      }
    }
    clippings.forEach(clipping -> clipping.apply(sum, ranges));
    return squares;
  }

  private void plan(int index, PieceStep step, Update update, Batcher batcher) {
    Segment array = segments.get(index);
    List<Rows> touched = update.gradient().rows(array.from());
    if (!touched.isEmpty()) {
      tables.computeIfAbsent(
          array.from(),
          key ->
              Optional.ofNullable(
                  MovingRows.of(
                      parts.get(index), touched.get(0), weights, displacement, moments.vectors())));
    }
    MovingRows moving = tables.getOrDefault(array.from(), Optional.empty()).orElse(null);
    if (moving != null && moving.admit(touched, update.ranges())) {
      moving.plan(step, update.gradient(), batcher);
      update.publisher().skip(index);
      return;
    }
    // A prox other than L1 takes its array whole.
    boolean separable = array.penalty() == null || array.penalty().isL1();
    int chunk = separable ? Ranges.CHUNK : Math.max(1, array.to() - array.from());
    for (long start = array.from(); start < array.to(); start += chunk) {
      int from = (int) start;
      int to = (int) Math.min(array.to(), start + chunk);
      batcher.add(
          to - from,
          () -> stepRange(index, step, update, from, to, separable ? Scratch.PIECE : chunk));
    }
  }

  private void stepRange(int index, PieceStep step, Update update, int from, int to, int length) {
    Scratch piece = Scratch.of(length, weights.wide());
    List<Vec> state = moments.vectors();
    for (int at = from; at < to; at += length) {
      int count = Math.min(length, to - at);
      update.gradient().read(segments.get(index).from(), at, count, piece.gradient, piece.spare);
      piece.addSquares(piece.gradient, count);
      piece.x.assign(0, weights, at, count);
      for (int k = 0; k < step.moments; k++) {
        piece.moments[k].assign(0, state.get(k), at, count);
      }
      if (update.damping() != null) {
        System.arraycopy(update.damping(), at, piece.damping, 0, count);
      }
      step.apply(piece, at, count);
      weights.assign(at, piece.x, 0, count);
      for (int k = 0; k < step.moments; k++) {
        state.get(k).assign(at, piece.moments[k], 0, count);
      }
      if (!published) {
        displacement.assign(at, piece.moved, 0, count);
      }
      if (update.whole() != null) {
        update.whole().sum.assign(at, piece.gradient, 0, count);
      }
      update.publisher().publish(index, at, at + count);
    }
  }

  private void writeBack() {
    tables.values().forEach(table -> table.ifPresent(MovingRows::writeBack));
  }

  @Override
  public void refresh(Rows rows, int column) {
    tables
        .getOrDefault(rows.offset(), Optional.empty())
        .ifPresent(table -> table.writeBack(column, rows.indices()));
  }

  private void average(RunningStatistics running, Update update, int samples) {
    for (int i = running.offset(); i < running.end(); i++) {
      double change =
          !clippings.isEmpty()
              ? requireNonNull(update.whole()).sum.get(i)
              : running.update(i, weights.get(i), update.gradient().get(i), samples);
      weights.set(i, weights.get(i) - (weights.wide() ? change : (float) change));
      if (update.whole() != null) {
        update.whole().sum.set(i, change);
      }
    }
  }
}
