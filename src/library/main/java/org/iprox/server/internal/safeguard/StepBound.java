package org.iprox.server.internal.safeguard;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.Arrays;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Penalty;

/**
 * Bounds how far the gradients that are still under way can carry x, relative to its size.
 *
 * <p>With inertia, τ gradients g move a weight by α·τ·g / (1 − β). Each weight's step size is cut
 * so that this stays within a radius. A weight with small gradients keeps its whole step, and so
 * its whole shrinkage.
 */
final class StepBound {
  /** For one weight's usual gradient, as a share of the typical weight's size. */
  private static final double WEIGHT_SHARE = 0.3;

  /** For the present gradient as a whole, as a share of the size of x. */
  private static final double WHOLE_SHARE = 0.15;

  private static final int GRADIENT_MEMORY = 100;

  /** Keeps the mean square from turning denormal and slow, and from dividing by zero. */
  private static final float SMALLEST_SQUARE = 1e-30f;

  private final StepRule rule;
  private final double rootOfCount;
  private final float[] meanSquares;
  private final float[] allowed;
  private final float[] factors;
  private final float[] travel;
  private double startSize;
  private long steps;

  StepBound(StepRule rule) {
    this.rule = rule;
    this.rootOfCount =
        Math.sqrt(
            rule.segments().stream().mapToInt(segment -> segment.to() - segment.from()).sum());
    this.meanSquares = new float[rule.weights().length()];
    this.allowed = meanSquares.clone();
    this.factors = meanSquares.clone();
    this.travel = meanSquares.clone();
  }

  /**
   * Returns a factor of at most {@code gain} for each weight, in an array that the next call
   * reuses.
   */
  float[] factors(
      BatchGradient gradient,
      double norm,
      double staleness,
      double gain,
      int iteration,
      int epoch,
      Ranges ranges) {
    double size = Math.sqrt(rule.squares(rule.weights(), ranges));
    if (startSize == 0) {
      // A start at zero has no size, so one gradient's reach stands in for it.
      startSize = Math.max(size, reach(rule.segments().get(0), iteration, epoch) * norm);
    }
    size = Math.max(size, startSize);
    float[] sum = gradient.sum.floats();
    float newest = 1f / Math.min(++steps, GRADIENT_MEMORY);
    float perSample = 1f / gradient.samples;
    double travelled = 0;
    for (Segment segment : rule.segments()) {
      double reach = reach(segment, iteration, epoch) * staleness;
      float radius =
          reach == 0 ? Float.MAX_VALUE : (float) (WEIGHT_SHARE * size / rootOfCount / reach);
      travelled +=
          ranges.sum(
              segment.from(),
              segment.to(),
              (from, to) -> {
                remember(sum, from, to, perSample, newest);
                if (segment.normalized()) {
                  allowNormalized(sum, from, to, radius, (float) reach * perSample);
                } else {
                  allow(from, to, radius);
                  travel(sum, from, to, (float) reach * perSample);
                }
                return Vec.of(travel).dot(Vec.of(travel), from, to);
              });
    }
    double whole = Math.sqrt(travelled);
    float cut = whole == 0 ? 1 : (float) Math.min(1, WHOLE_SHARE * size / whole);
    ranges.over(0, factors.length, (from, to) -> combine(from, to, cut, (float) gain));
    for (Segment segment : rule.segments()) {
      Penalty penalty = segment.penalty();
      if (penalty != null && !penalty.isL1()) {
        equalize(segment.from(), segment.to());
      }
    }
    return factors;
  }

  private static double reach(Segment segment, int iteration, int epoch) {
    Coefficients step = segment.schedule().at(iteration, epoch);
    return step.stepSize() / (1 - step.momentum());
  }

  // The JIT vectorises these loops only while each is short.
  private void remember(float[] sum, int from, int to, float perSample, float newest) {
    float kept = 1 - newest;
    for (int i = from; i < to; i++) {
      float g = sum[i] * perSample;
      meanSquares[i] = kept * meanSquares[i] + newest * (g * g + SMALLEST_SQUARE);
    }
  }

  private void allow(int from, int to, float radius) {
    for (int i = from; i < to; i++) {
      allowed[i] = radius / (float) Math.sqrt(meanSquares[i]);
    }
  }

  private void allowNormalized(float[] sum, int from, int to, float radius, float reach) {
    Arrays.fill(allowed, from, to, radius);
    float factor = Math.min(1, radius) * reach;
    for (int i = from; i < to; i++) {
      travel[i] = factor * sum[i] / (float) Math.sqrt(meanSquares[i]);
    }
  }

  private void travel(float[] sum, int from, int to, float reach) {
    for (int i = from; i < to; i++) {
      travel[i] = Math.min(1, allowed[i]) * sum[i] * reach;
    }
  }

  private void combine(int from, int to, float cut, float gain) {
    for (int i = from; i < to; i++) {
      factors[i] = Math.min(1, allowed[i] * cut) * gain;
    }
  }

  /**
   * A general prox takes one step size. This one moves the array as far as the separate ones would.
   */
  private void equalize(int from, int to) {
    double damped = 0;
    double plain = 0;
    for (int i = from; i < to; i++) {
      damped += (double) factors[i] * factors[i] * meanSquares[i];
      plain += meanSquares[i];
    }
    Arrays.fill(factors, from, to, (float) Math.sqrt(damped / plain));
  }

  void write(DataOutput out) throws IOException {
    out.writeDouble(startSize);
    out.writeLong(steps);
    Vec.of(meanSquares).write(out);
  }

  void read(DataInput in) throws IOException {
    startSize = in.readDouble();
    steps = in.readLong();
    Vec.of(meanSquares).read(in);
  }
}
