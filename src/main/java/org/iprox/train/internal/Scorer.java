package org.iprox.train.internal;

import java.io.Serializable;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ExecutionException;
import org.iprox.engine.internal.Batch;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.Tensor;
import org.iprox.internal.Vec;

/** Adds up loss and confusion over a source's batches. */
public final class Scorer implements Serializable {
  private static final long serialVersionUID = 1;

  private final HashMap<Long, Long> confusion = new HashMap<>();
  private long samples;
  private long correct;
  private double lossSum;
  private int classes;
  private boolean classification = true;

  public static Scorer score(WorkerPool pool, Vec weights, Source source)
      throws InterruptedException, ExecutionException {
    Scorer scorer = new Scorer();
    Dispenser batches = Dispenser.once(source);
    pool.runAll(
        (worker, engine) -> {
          for (Dispenser.Work work = batches.next(pool); work != null; work = batches.next(pool)) {
            scorer.add(engine, weights, work.batch(), source.forNetwork());
          }
        });
    return scorer;
  }

  public void add(GradientEngine engine, Vec weights, Batch batch, boolean forNetwork) {
    Batch prepared = forNetwork ? batch.examples() : batch;
    add(prepared, engine.evaluate(weights, prepared));
  }

  public Scorer merge(Scorer other) {
    other.confusion.forEach((cell, count) -> confusion.merge(cell, count, Long::sum));
    samples += other.samples;
    correct += other.correct;
    lossSum += other.lossSum;
    classes = Math.max(classes, other.classes);
    classification &= other.classification;
    return this;
  }

  private synchronized void add(Batch batch, GradientEngine.Outcome outcome) {
    samples += batch.size();
    lossSum += outcome.lossSum();
    Tensor output = outcome.output();
    classification =
        classification
            && output != null
            && output.shape().length == 2
            && batch.examples().labelMasks().isEmpty()
            && count(batch.examples().labels().get(0), output);
  }

  /** Returns false if the labels are neither one-hot rows nor one column of 0 and 1. */
  private boolean count(Tensor labels, Tensor output) {
    if (!Arrays.equals(labels.shape(), output.shape())) {
      return false;
    }
    int width = (int) output.shape()[1];
    classes = Math.max(2, width);
    for (int row = 0; row < output.rows(); row++) {
      int actual = 0;
      int predicted = 0;
      int ones = 0;
      for (int i = 0; i < width; i++) {
        double label = labels.values().get(row * width + i);
        if (label == 1) {
          actual = i;
          ones++;
        } else if (label != 0) {
          return false;
        }
        if (output.values().get(row * width + i) > output.values().get(row * width + predicted)) {
          predicted = i;
        }
      }
      if (width == 1) {
        actual = ones;
        predicted = output.values().get(row) > 0.5 ? 1 : 0;
      } else if (ones != 1) {
        return false;
      }
      correct += actual == predicted ? 1 : 0;
      confusion.merge((long) actual * classes + predicted, 1L, Long::sum);
    }
    return true;
  }

  public long samples() {
    return samples;
  }

  public double loss() {
    return lossSum / samples;
  }

  public double accuracy() {
    return classification ? (double) correct / samples : Double.NaN;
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

  /** The accuracy of always naming the most common class. */
  double chance() {
    Map<Long, Long> perClass = new HashMap<>();
    confusion.forEach((cell, count) -> perClass.merge(cell / classes, count, Long::sum));
    return classification ? (double) Collections.max(perClass.values()) / samples : Double.NaN;
  }
}
