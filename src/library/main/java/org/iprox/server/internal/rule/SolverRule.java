package org.iprox.server.internal.rule;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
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
import org.iprox.server.internal.gradient.Segment;
import org.iprox.step.internal.Census;
import org.iprox.step.internal.Chain;
import org.iprox.step.internal.Piece;
import org.iprox.step.internal.Pruner;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.StockSteps;
import org.iprox.step.internal.Variant;
import org.iprox.updater.InertialProx;
import org.jspecify.annotations.Nullable;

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
  private final List<ArrayRule> arrays;
  private final List<Pruner> pruners = new ArrayList<>();
  private final Map<Integer, Optional<MovingRows>> tables = new HashMap<>();

  /**
   * Whether the weights of a target are its shadow weights. They stay so until somebody asks for x.
   */
  private boolean uncovered;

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
    arrays = parts.stream().map(part -> new ArrayRule(part, pruners, published)).toList();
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
    settle();
    return weights;
  }

  @Override
  public Vec displacement() {
    settle();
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
    settle();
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
    settle();
    tables.clear();
  }

  @Override
  public boolean needsWholeGradient(int iteration) {
    return !clippings.isEmpty()
        || pruners.stream().anyMatch(pruner -> pruner.readsGradient(iteration));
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
    Map<Pruner, Census> censuses = beginTargets(update, scale);
    Batcher batcher = new Batcher();
    for (int i = 0; i < parts.size(); i++) {
      ArrayRule array = arrays.get(i);
      Census census = array.shadowed < 0 ? null : censuses.get(array.pruner);
      plan(
          i,
          array.chain(update, array.part.averaged() ? scale : 1, census),
          census,
          update,
          batcher);
    }
    statistics.forEach(
        running ->
            batcher.add(
                Ranges.CHUNK / 512 * running.channels(), () -> average(running, update, samples)));
    double squares = batcher.run(ranges, weights.wide());
    censuses.forEach(
        (pruner, census) -> pruner.select(census, this::upToDate, update.iteration(), ranges));
    // Whoever needs the whole gradient reads x after each step.
    if (update.whole() != null) {
      settle(ranges);
    }
    return Math.sqrt(clippings.isEmpty() ? squares : unclipped) / samples;
  }

  private Map<Pruner, Census> beginTargets(Update update, double scale) {
    for (Pruner pruner : pruners) {
      if (pruner.observes(update.iteration())) {
        pruner.observe(
            weights(), () -> requireNonNull(update.whole()).sum, scale, update.iteration());
      }
    }
    Map<Pruner, Census> censuses = new LinkedHashMap<>();
    for (Pruner pruner : pruners) {
      if (!uncovered) {
        pruner.uncover(weights, update.ranges());
      }
      Optional.ofNullable(pruner.forecast(!tables.isEmpty()))
          .ifPresent(census -> censuses.put(pruner, census));
    }
    uncovered = !censuses.isEmpty();
    return censuses;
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

  private void plan(
      int index, Chain chain, @Nullable Census census, Update update, Batcher batcher) {
    Segment array = segments.get(index);
    List<Rows> touched = update.gradient().rows(array.from());
    if (!touched.isEmpty()) {
      tables.computeIfAbsent(
          array.from(),
          key ->
              Optional.ofNullable(
                  MovingRows.of(
                      arrays.get(index),
                      touched.get(0),
                      weights,
                      moved(index),
                      moments.vectors())));
    }
    MovingRows moving = tables.getOrDefault(array.from(), Optional.empty()).orElse(null);
    boolean byRows = moving != null && moving.admit(touched, update.ranges());
    // Shadow weights can be shown only once all have been stepped, and their threshold is known.
    if (byRows || census != null) {
      update.publisher().skip(index);
    }
    if (byRows) {
      requireNonNull(moving).plan(chain, census, update, batcher);
      return;
    }
    Chain.Storage storage = new HeapStorage(index, update);
    int chunk = chain.isSeparable() ? Ranges.CHUNK : Math.max(1, array.to() - array.from());
    for (long start = array.from(); start < array.to(); start += chunk) {
      int from = (int) start;
      int to = (int) Math.min(array.to(), start + chunk);
      batcher.add(to - from, () -> chain.run(storage, from, to, weights.wide()));
    }
  }

  private Vec moved(int segment) {
    return arrays.get(segment).movesByItsMoment ? moments.vectors().get(0) : displacement;
  }

  /**
   * The server's side of a {@link Chain}. It sums the gradient's parts on the way in, and publishes
   * on the way out.
   */
  private final class HeapStorage implements Chain.Storage {
    private final int segment;
    private final ArrayRule array;
    private final Update update;

    HeapStorage(int segment, Update update) {
      this.segment = segment;
      this.array = arrays.get(segment);
      this.update = update;
    }

    @Override
    public void load(Piece piece, boolean firstSweep) {
      update
          .gradient()
          .read(
              segments.get(segment).from(), piece.first, piece.count, piece.gradient, piece.spare);
      piece.addSquares(piece.gradient, firstSweep ? piece.count : 0);
      piece.x.assign(0, weights, piece.first, piece.count);
      for (int k = 0; k < array.moments; k++) {
        piece.moments[k].assign(0, moments.vectors().get(k), piece.first, piece.count);
      }
      if (update.damping() != null) {
        System.arraycopy(update.damping(), piece.first, piece.damping, 0, piece.count);
      }
    }

    @Override
    public void store(Piece piece, boolean lastSweep) {
      for (int k = lastSweep ? 0 : 1; k < array.moments; k++) {
        moments.vectors().get(k).assign(piece.first, piece.moments[k], 0, piece.count);
      }
      if (!lastSweep) {
        return;
      }
      weights.assign(piece.first, piece.x, 0, piece.count);
      if (!array.movesByItsMoment) {
        displacement.assign(piece.first, piece.moved, 0, piece.count);
      }
      if (update.whole() != null) {
        update.whole().sum.assign(piece.first, piece.gradient, 0, piece.count);
      }
      update.publisher().publish(segment, piece.first, piece.first + piece.count);
    }
  }

  private Vec upToDate() {
    refresh();
    return weights;
  }

  private void settle() {
    settle(Ranges.IN_TURN);
  }

  private void settle(Ranges ranges) {
    refresh();
    for (int i = 0; uncovered && i < arrays.size(); i++) {
      if (arrays.get(i).shadowed >= 0) {
        requireNonNull(arrays.get(i).pruner)
            .cover(arrays.get(i).shadowed, weights, moved(i), displacement, ranges);
      }
    }
    uncovered = false;
  }

  @Override
  public void refresh(Segment segment) {
    tables.getOrDefault(segment.from(), Optional.empty()).ifPresent(MovingRows::writeBack);
  }

  private void refresh() {
    tables.values().forEach(table -> table.ifPresent(MovingRows::writeBack));
  }

  @Override
  public View view(int segment) {
    ArrayRule array = arrays.get(segment);
    return uncovered && array.shadowed >= 0
        ? new View(weights, moved(segment), requireNonNull(array.pruner))
        : new View(weights, displacement, null);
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
