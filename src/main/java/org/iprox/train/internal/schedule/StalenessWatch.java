package org.iprox.train.internal.schedule;

import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.Locale;
import java.util.function.Consumer;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.internal.Vec;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.Harm;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;

/**
 * Where the user has fixed the staleness, measures its {@link Harm} now and then, and warns once.
 * It changes no step.
 */
final class StalenessWatch {
  private static final double HARMFUL = 0.5;
  private static final double PROGRESS = 0.15;
  private static final int AVERAGED = 3;

  /** Once the loss swings, the usual gradient is so large that the harm looks smaller. */
  private static final double SUSPECT = 0.4;

  private static final double SWING = 0.35;
  private static final int SHORTEST_INTERVAL = 8;
  private static final int LONGEST_INTERVAL = 100;

  private final ParameterServer server;
  private final Consumer<String> warn;
  private final Harm harm;
  private final double[] latest = new double[AVERAGED];

  /** The mean loss before each of the latest measurements, and before the one ahead of them. */
  private final Deque<Double> losses = new ArrayDeque<>();

  private double lossSum;
  private int lossCount;
  private long gradients;
  private long nextMeasurement = SHORTEST_INTERVAL;
  private int measurements;
  private double lastLoss;
  private boolean watching;

  StalenessWatch(Driver.Context context) {
    this.server = context.server();
    this.warn = context.warnOfStaleness();
    this.harm = new Harm(server.rule());
    // The safeguard trains well on gradients that are far off, so their error proves nothing.
    this.watching = !context.settings().safeguard();
  }

  /** Pushes the gradient, and returns whether it then took the time of another one to measure. */
  boolean push(
      GradientEngine engine, Dispenser.Work work, BatchGradient gradient, Snapshot refreshed) {
    if (!isDue(gradient.lossSum / gradient.samples, server.version() > gradient.version)) {
      harm.observe(server.push(gradient, refreshed));
      return false;
    }
    Snapshot fresh = server.newSnapshot();
    server.pullExactly(fresh);
    int staleness = fresh.version - gradient.version;
    Vec stale = gradient.sum.copy();
    harm.observe(server.push(gradient, refreshed));
    engine.compute(fresh, work.batch(), work.seed(), gradient);
    judge(harm.between(stale, gradient), staleness);
    return true;
  }

  private synchronized boolean isDue(double loss, boolean stale) {
    // While the loss stands quite still, there is nothing to harm.
    boolean due = ++gradients >= nextMeasurement && stale && watching && loss != lastLoss;
    lastLoss = loss;
    lossSum += loss;
    lossCount++;
    if (due) {
      losses.add(lossSum / lossCount);
      lossSum = 0;
      lossCount = 0;
      if (losses.size() > AVERAGED + 1) {
        losses.remove();
      }
      nextMeasurement =
          gradients + Math.max(SHORTEST_INTERVAL, Math.min(LONGEST_INTERVAL, gradients / 5));
    }
    return due;
  }

  private synchronized void judge(double measured, int staleness) {
    latest[measurements++ % AVERAGED] = measured;
    double least = Arrays.stream(latest).min().orElseThrow();
    // While a run learns fast its gradients change fast too, which does no harm.
    boolean learning =
        losses.getLast() < losses.getFirst() - PROGRESS * Math.abs(losses.getFirst());
    double mean = Arrays.stream(latest).average().orElseThrow();
    boolean swinging =
        losses.getLast() > Collections.min(losses) + SWING * Math.abs(Collections.min(losses));
    if (watching && ((least > HARMFUL && !learning) || (mean > SUSPECT && swinging))) {
      watching = false;
      warn.accept(
          String.format(
              Locale.ROOT,
              "Staleness is hurting: at update %d, gradients about %d updates old are off by %.0f%%"
                  + " of a gradient's size.",
              server.version(),
              staleness,
              100 * mean));
    }
  }
}
