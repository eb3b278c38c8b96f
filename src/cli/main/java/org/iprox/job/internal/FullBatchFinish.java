package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.ENGINE;
import static org.iprox.job.internal.Setting.FEATURES;
import static org.iprox.job.internal.Setting.WEIGHT_DECAY;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.iprox.data.Samples;
import org.iprox.data.Task;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.choice.Reserve;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.step.internal.Chain;
import org.iprox.step.internal.Coefficients;
import org.iprox.train.EpochStats;
import org.iprox.train.Mode;
import org.iprox.train.TestResult;
import org.iprox.train.internal.BatchSource;
import org.iprox.train.internal.Settings;
import org.iprox.train.internal.Trainee;
import org.iprox.train.internal.network.NetworkTrainee;

/**
 * Takes a linear model to its minimiser. The noise of minibatches keeps weights off zero that
 * belong there, so these last steps see all samples. They are the method's own, with the gradient
 * taken where the inertia leads, and with an inertia that grows until it works against the descent
 * (O'Donoghue and Candès, arXiv:1204.3982).
 */
final class FullBatchFinish {
  /** The updates of one row of the history. */
  static final int ROUND = 100;

  private static final int MOST_ROUNDS = 50;

  /** Of multiply-adds, over all updates. */
  private static final double MOST_WORK = 2e10;

  /** The largest slope that is left in any weight. Classes have scikit-learn's bound. */
  private static final double CLASSES_TOLERANCE = 1e-4;

  private static final double NUMBER_TOLERANCE = 3e-6;
  private static final double PROBE = 0.02;

  private final NetworkWorkload model;
  private final Batch all;
  private final GradientEngine engine;
  private final Trainee trainee;
  private final Vec x;
  private final Vec displacement;
  private final Vec gradient;
  private final Vec sharpest;
  private final Snapshot probe;
  private final float[] free;

  private final double decay;
  private double loss;
  private int sinceRestart;

  private FullBatchFinish(
      NetworkWorkload model, BatchSource source, Trainee trainee, GradientEngine engine) {
    this.model = model;
    this.all = source.inOrder().next().examples();
    this.trainee = trainee;
    this.engine = engine;
    x = trainee.rule().weights();
    displacement = x.zerosLike();
    gradient = x.zerosLike();
    probe = new Snapshot(x.zerosLike());
    sharpest =
        Vec.of(Vec.of(new SplittableRandom(1).doubles(x.length(), -1, 1).toArray()).floats());
    decay = model.settings().find(WEIGHT_DECAY).orElse(0.0);
    free = new float[x.length()];
    Arrays.fill(free, 1);
    int inputs = model.data().train().features(0).length;
    int weights = trainee.rule().segments().get(0).to();
    // The columns that --features has removed stay so.
    for (int i = 0; i < weights && model.settings().has(FEATURES); i++) {
      free[i] =
          IntStream.iterate(i % inputs, at -> at < weights, at -> at + inputs)
                  .anyMatch(at -> x.get(at) != 0)
              ? 1
              : 0;
    }
  }

  /**
   * Returns a row of history for each round, after {@code last}. There are none where a round would
   * take too long.
   */
  static List<EpochStats> run(NetworkWorkload model, EpochStats last, Progress progress) {
    Samples train = model.data().train();
    double values = (double) train.size() * train.features(0).length;
    int rounds =
        (int)
            Math.min(
                MOST_ROUNDS, MOST_WORK / ROUND / values / Math.max(10, train.classes().size()));
    if (rounds < 2) {
      return List.of();
    }
    long start = System.nanoTime();
    BatchSource source = train.batches(train.size()).source();
    Trainee trainee =
        new NetworkTrainee(
            model.network(),
            Settings.plain(Mode.ASYNC, model.settings().get(ENGINE)),
            source,
            new Reserve());
    try (GradientEngine engine = trainee.engines().create(1)) {
      return new FullBatchFinish(model, source, trainee, engine)
          .converge(rounds, last, progress, start);
    }
  }

  private List<EpochStats> converge(int rounds, EpochStats last, Progress progress, long begun) {
    boolean regression = model.data().train().task() == Task.REGRESSION;
    double tolerance = regression ? NUMBER_TOLERANCE : CLASSES_TOLERANCE;
    List<EpochStats> rows = new ArrayList<>();
    int updates = last.updates();
    double slope = Double.POSITIVE_INFINITY;
    double rate = 0;
    for (long start = begun; rows.size() < rounds && slope > tolerance; start = System.nanoTime()) {
      rate = rows.isEmpty() ? 0.7 / curvature(12) : Math.min(2 * rate, 0.7 / curvature(3));
      int steps = 0;
      for (; steps < ROUND && slope > tolerance; steps++) {
        slope = step(rate);
        progress.onFinishing((long) rows.size() * ROUND + steps, (long) rounds * ROUND);
      }
      updates += steps;
      trainee.publish(trainee.iteration(), trainee.epoch());
      double seconds = (System.nanoTime() - start) / 1e9;
      TestResult test = model.score();
      Map<String, Double> metrics = new LinkedHashMap<>(last.metrics());
      metrics.replaceAll(
          (name, old) ->
              name.equals("testLoss") ? test.loss() : regression ? test.r2() : test.accuracy());
      rows.add(
          new EpochStats(
              last.epoch() + rows.size() + 1,
              updates,
              loss,
              trainee.penalty(),
              trainee.sparsity(),
              0,
              (long) steps * all.size(),
              seconds,
              metrics));
      progress.onFinishingRound(rows.get(rows.size() - 1));
    }
    progress.onFinished(updates - last.updates(), slope <= tolerance);
    return rows;
  }

  /** Returns the largest slope that the step has met. */
  private double step(double rate) {
    double momentum = sinceRestart / (sinceRestart + 3.0);
    gradientAt(momentum, displacement);
    Vec before = displacement.copy();
    for (Segment segment : trainee.rule().segments()) {
      double strength = segment.schedule().at(trainee.iteration(), trainee.epoch()).strength();
      Chain.step(
          x,
          gradient,
          displacement,
          segment.from(),
          segment.to(),
          new Coefficients(rate, momentum, strength),
          segment.penalty());
    }
    x.add(-1, gradient);
    double against = 0;
    double slope = 0;
    for (int i = 0; i < x.length(); i++) {
      double descent = displacement.get(i) - momentum * before.get(i);
      against -= descent * displacement.get(i);
      slope = Math.max(slope, Math.abs(descent) / rate);
    }
    sinceRestart = against > 0 ? 0 : sinceRestart + 1;
    return slope;
  }

  /**
   * The Hessian's largest eigenvalue, by power iteration. Near a good fit it lies far below its
   * bound.
   */
  private double curvature(int iterations) {
    gradientAt(0, displacement);
    Vec here = gradient.copy();
    double largest = 0;
    for (int i = 0; i < iterations && sharpest.norm() > 0; i++) {
      sharpest.scale(PROBE / sharpest.norm());
      gradientAt(1, sharpest);
      sharpest.assign(gradient);
      sharpest.add(-1, here);
      largest = sharpest.norm() / PROBE;
    }
    // Where every sample is beyond doubt the loss is flat, but not far from there.
    return Math.max(largest, 0.02);
  }

  private void gradientAt(double factor, Vec offset) {
    probe.weights.assign(x);
    probe.weights.add(factor, offset);
    loss = engine.gradient(probe, all, 0, gradient) / all.size();
    gradient.scale(1.0 / all.size());
    gradient.add(decay, probe.weights, 0, trainee.rule().segments().get(0).to());
    gradient.multiply(free, 0, free.length);
  }
}
