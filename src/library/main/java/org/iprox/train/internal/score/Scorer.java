package org.iprox.train.internal.score;

import java.io.Serializable;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ExecutionException;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.Loans;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Vec;
import org.iprox.train.internal.BatchSource;
import org.iprox.train.internal.schedule.Dispenser;
import org.iprox.train.internal.schedule.WorkerPool;

/** Adds up loss and confusion over a source's batches. */
public final class Scorer implements Serializable {
  private static final long serialVersionUID = 1;

  private final HashMap<Long, Long> confusion = new HashMap<>();
  private long samples;
  private long labelled;
  private long correct;
  private double lossSum;
  private final Errors errors = new Errors();
  private int classes;
  private boolean classification = true;

  /** A source whose samples lie where this JVM's threads cannot reach them. */
  public interface Provider {
    Scorer score(GradientEngine.Factory engines, Vec weights)
        throws InterruptedException, ExecutionException;
  }

  /** Scores every sample as it is. */
  public static Scorer score(
      BatchSource source, GradientEngine.Factory engines, WorkerPool pool, Vec weights)
      throws InterruptedException, ExecutionException {
    Scorer scorer =
        source instanceof Provider remote
            ? remote.score(engines, weights)
            : locally(source, engines, pool, weights);
    scorer.errors.scale(source.errorUnit());
    // A ReLU or a maximum would hide these.
    scorer.lossSum += weights.isFinite() ? 0 : Double.NaN;
    return scorer;
  }

  private static Scorer locally(
      BatchSource source, GradientEngine.Factory engines, WorkerPool pool, Vec weights)
      throws InterruptedException, ExecutionException {
    Scorer scorer = new Scorer();
    Dispenser batches = Dispenser.once(source);
    try (Loans loans = engines.loans()) {
      Vec shared = loans.snapshot(weights);
      shared.assign(weights);
      pool.runAll(
          worker -> {
            for (Dispenser.Work work;
                worker.index() < pool.scorers()
                    && !pool.stopping()
                    && (work = batches.next()) != null; ) {
              worker.engine().useThreads(pool.nativeThreads());
              scorer.add(worker.engine(), shared, work.batch(), source.forNetwork());
            }
          });
    }
    return scorer;
  }

  public void add(GradientEngine engine, Vec weights, Batch batch, boolean forNetwork) {
    Batch prepared = forNetwork ? batch.examples() : batch;
    add(prepared, engine.evaluate(weights, prepared));
  }

  public Scorer merge(Scorer other) {
    other.confusion.forEach((cell, count) -> confusion.merge(cell, count, Long::sum));
    samples += other.samples;
    labelled += other.labelled;
    correct += other.correct;
    lossSum += other.lossSum;
    errors.merge(other.errors);
    classes = Math.max(classes, other.classes);
    classification &= other.classification;
    return this;
  }

  public synchronized void add(Batch batch, GradientEngine.Outcome outcome) {
    samples += batch.size();
    lossSum += outcome.lossSum();
    Tensor output = outcome.output();
    if (output != null
        && !batch.examples().masked()
        && output.values().length() == batch.examples().labels().get(0).values().length()) {
      errors.add(batch.examples().labels().get(0), output);
    }
    classification = classification && output != null && count(batch.examples(), output);
  }

  /** Returns false if the labels are neither one-hot nor one column of 0 and 1. */
  private boolean count(Examples batch, Tensor output) {
    Tensor mask = batch.labelMasks().isEmpty() ? null : batch.labelMasks().get(0);
    Optional<Choices> found = Choices.of(batch.labels().get(0), output, mask);
    found.ifPresent(
        choices -> {
          classes = choices.classes();
          choices.forEach(
              (actual, predicted) -> {
                labelled++;
                correct += actual == predicted ? 1 : 0;
                confusion.merge((long) actual * classes + predicted, 1L, Long::sum);
              });
        });
    return found.isPresent();
  }

  public long samples() {
    return samples;
  }

  public double loss() {
    return lossSum / samples;
  }

  public Errors errors() {
    return errors;
  }

  public double accuracy() {
    return classification ? (double) correct / labelled : Double.NaN;
  }

  public int classes() {
    return classification ? classes : 0;
  }

  public long confusion(int actual, int predicted) {
    return confusion.getOrDefault(
        (long) Objects.checkIndex(actual, classes()) * classes
            + Objects.checkIndex(predicted, classes()),
        0L);
  }

  /**
   * The accuracy of always naming the most common class, or NaN if the predictions are better than
   * guesses class by class. Under class weights they can be that, and still score below it.
   */
  public double chance() {
    if (!classification || labelled == 0) {
      return Double.NaN;
    }
    Map<Long, Long> perClass = new HashMap<>();
    confusion.forEach((cell, count) -> perClass.merge(cell / classes, count, Long::sum));
    double recall =
        perClass.entrySet().stream()
            .mapToDouble(
                actual ->
                    (double) confusion.getOrDefault(actual.getKey() * (classes + 1), 0L)
                        / actual.getValue())
            .average()
            .orElseThrow();
    double common = (double) Collections.max(perClass.values()) / labelled;
    return recall > barelyAbove(1.0 / perClass.size(), labelled)
            || accuracy() > barelyAbove(common, labelled)
        ? Double.NaN
        : common;
  }

  /** On few samples, luck alone gives more: here one and a half standard errors. */
  private static double barelyAbove(double chance, long samples) {
    return chance
        + Math.max(0.03 * (1 - chance), 1.5 * Math.sqrt(chance * (1 - chance) / (double) samples));
  }
}
