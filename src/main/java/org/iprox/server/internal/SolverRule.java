package org.iprox.server.internal;

import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.step.internal.AdaptiveSizes;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.ProxStep;
import org.iprox.step.internal.Pruner;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.StockSteps;
import org.iprox.step.internal.Variant;
import org.iprox.updater.InertialProx;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.learning.config.IUpdater;

/**
 * Does what DL4J's solver does, on the Java heap: clipping, L1 and L2, the updater, and weight
 * decay, in that order. Only the published step takes doubles.
 */
public final class SolverRule implements StepRule {
  /** A piece of each vector stays in the first-level cache, so memory is crossed once. */
  private static final int PIECE = 2048;

  /** Steps this long overflow a float within a few more. */
  private static final double LONGEST_STEP = 1e30;

  private final boolean published;
  private final ProxStep proxStep = new ProxStep();
  private final Vec weights;
  private final Vec displacement;
  private final Moments moments;
  private final List<Part> parts;
  private final List<Clipping> clippings;
  private final List<RunningStatistics> statistics;
  private final List<Segment> segments;
  private final List<Pruner> pruners;
  private final float[] sizes;

  /**
   * A parameter array that is learned.
   *
   * @param averaged whether its gradient is divided by the batch size
   */
  public record Part(
      Segment segment, Supplier<IUpdater> updater, boolean averaged, List<StockTerm> terms) {}

  public SolverRule(
      Vec weights,
      Moments moments,
      List<Part> parts,
      List<Clipping> clippings,
      List<RunningStatistics> statistics,
      Map<Variant, Scope> scopes) {
    this.weights = weights;
    this.published = isPublished(parts, clippings);
    // Under the published step, the updater's state is the displacement.
    this.displacement = published ? moments.vectors().get(0) : weights.zerosLike();
    this.moments = moments;
    this.parts = parts;
    this.clippings = clippings;
    this.statistics = statistics;
    this.segments = parts.stream().map(Part::segment).toList();
    this.pruners =
        scopes.entrySet().stream()
            .map(scope -> new Pruner(scope.getKey(), scope.getValue(), moments.vectors()))
            .toList();
    this.sizes =
        new float
            [parts.stream()
                    .anyMatch(
                        part ->
                            part.updater().get() instanceof InertialProx prox
                                && prox.variant().adaptive())
                ? weights.length()
                : 0];
  }

  @Override
  public Vec weights() {
    return weights;
  }

  @Override
  public Vec displacement() {
    return displacement;
  }

  @Override
  public List<Segment> segments() {
    return segments;
  }

  @Override
  public List<Vec> state() {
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
  public boolean isPublished() {
    return published;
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
  public boolean step(
      BatchGradient gradient,
      double meanGradientNorm,
      int iteration,
      int epoch,
      float @Nullable [] damping) {
    double reach = Math.max(1, meanGradientNorm);
    for (Segment segment : segments) {
      if (segment.schedule().at(iteration, epoch).stepSize() * reach > LONGEST_STEP) {
        return false;
      }
    }
    gradient.statisticsToUpdates(statistics, weights, gradient.sum);
    if (published) {
      for (Segment each : segments) {
        Coefficients step = each.schedule().at(iteration, epoch);
        proxStep.apply(
            weights,
            gradient.sum,
            displacement,
            each.from(),
            each.to(),
            1.0 / gradient.samples,
            step,
            each.penalty(),
            damping);
      }
      weights.add(-1, gradient.sum);
      return true;
    }
    float perSample = 1f / (float) gradient.samples;
    if (!clippings.isEmpty()) {
      parts.stream()
          .filter(Part::averaged)
          .forEach(
              part ->
                  StockSteps.scale(
                      gradient.sum.floats(),
                      perSample,
                      part.segment().from(),
                      part.segment().to()));
      clippings.forEach(clipping -> clipping.apply(gradient.sum));
    }
    for (Pruner pruner : pruners) {
      pruner.observe(weights, gradient.sum, clippings.isEmpty() ? perSample : 1, iteration);
      pruner.uncover(weights);
    }
    for (Part part : parts) {
      step(
          part,
          gradient.sum,
          part.averaged() && clippings.isEmpty() ? perSample : 1,
          iteration,
          epoch,
          damping);
    }
    pruners.forEach(pruner -> pruner.cover(weights, displacement, iteration));
    statistics.forEach(running -> weights.add(-1, gradient.sum, running.offset(), running.end()));
    return true;
  }

  private void step(
      Part part, Vec gradient, float scale, int iteration, int epoch, float @Nullable [] damping) {
    Segment segment = part.segment();
    IUpdater updater = part.updater().get();
    StockSteps.Step stock =
        updater instanceof InertialProx ? null : StockSteps.at(updater, iteration, epoch);
    double rate = updater.hasLearningRate() ? updater.getLearningRate(iteration, epoch) : 1;
    boolean decayed = part.terms().stream().anyMatch(StockTerm::followsUpdater);
    float[] x = weights.floats();
    float[] g = gradient.floats();
    int piece =
        segment.penalty() == null || segment.penalty().isL1()
            ? PIECE
            : segment.to() - segment.from();
    for (int from = segment.from(); from < segment.to(); from += piece) {
      int to = from + Math.min(piece, segment.to() - from);
      StockSteps.scale(g, scale, from, to);
      addTerms(part, false, rate, iteration, epoch, g, from, to);
      if (stock != null) {
        stock.apply(g, moments.arrays(), from, to);
      } else {
        proximal((InertialProx) updater, segment, gradient, from, to, iteration, epoch, damping);
        if (decayed && segment.penalty() != null) {
          ProxStep.settleZeros(weights, gradient, from, to);
        }
      }
      addTerms(part, true, rate, iteration, epoch, g, from, to);
      // Scaling the whole update, weight decay included, leaves the points at which it is zero
      // alone.
      for (int i = from; stock != null && damping != null && i < to; i++) {
        g[i] *= damping[i];
      }
      subtract(x, g, displacement.floats(), from, to);
    }
  }

  private void proximal(
      InertialProx updater,
      Segment segment,
      Vec gradient,
      int from,
      int to,
      int iteration,
      int epoch,
      float @Nullable [] damping) {
    Coefficients step =
        Coefficients.at(
            updater.learningRate(), updater.momentum(), updater.strength(), iteration, epoch);
    Penalty penalty = segment.penalty();
    boolean adaptive = updater.variant().adaptive();
    if (adaptive) {
      AdaptiveSizes.update(
          gradient.floats(), moments.arrays()[1], sizes, from, to, step.momentum(), iteration);
      if (penalty != null && !penalty.isL1()) {
        AdaptiveSizes.equalize(sizes, from, to);
      }
      if (damping != null) {
        Vec.of(sizes).multiply(damping, from, to);
      }
    }
    proxStep.apply(
        weights,
        gradient,
        Vec.of(moments.arrays()[0]),
        from,
        to,
        1,
        step,
        penalty,
        adaptive ? sizes : damping);
  }

  private void addTerms(
      Part part,
      boolean afterUpdater,
      double rate,
      int iteration,
      int epoch,
      float[] g,
      int from,
      int to) {
    for (StockTerm term : part.terms()) {
      if (term.followsUpdater() == afterUpdater) {
        term.add(term.factor(rate, iteration, epoch), weights.floats(), g, from, to);
      }
    }
  }

  private static void subtract(float[] x, float[] update, float[] moved, int from, int to) {
    for (int i = from; i < to; i++) {
      x[i] -= update[i];
      moved[i] = 0 - update[i];
    }
  }
}
