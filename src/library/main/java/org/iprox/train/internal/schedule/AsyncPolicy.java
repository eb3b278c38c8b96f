package org.iprox.train.internal.schedule;

import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.GradientSum;
import org.iprox.server.internal.gradient.Rows;
import org.jspecify.annotations.Nullable;

/**
 * Each worker has a batch of its own, and the server steps as each gradient arrives. The user has
 * fixed that staleness, so its {@link StalenessError} changes no step, and only leads to one
 * warning.
 */
class AsyncPolicy extends Policy {
  private static final double HARMFUL = 0.5;
  private static final double PROGRESS = 0.15;
  private static final int AVERAGED = 3;

  /** Once the loss swings, the usual gradient is so large that the harm looks smaller. */
  private static final double SUSPECT = 0.4;

  private static final double SWING = 0.35;
  private static final int PAUSES_IN_RUN = 5;
  private static final int LONGEST_PAUSE = 100;

  private final double[] latest = new double[AVERAGED];

  /** The mean loss before each of the latest measurements, and before the one ahead of them. */
  private final Deque<Double> losses = new ArrayDeque<>();

  private @Nullable Consumer<String> warn;
  private DoubleSummaryStatistics recent = new DoubleSummaryStatistics();
  private int measurements;

  /** Without anyone to warn, it measures nothing. */
  AsyncPolicy(ParameterServer server, @Nullable Consumer<String> warn) {
    super(server);
    this.warn = warn;
    harm.nextMeasurement = 8;
  }

  @Override
  int lanes() {
    return workers;
  }

  @Override
  boolean keepsOrder() {
    return false;
  }

  @Override
  List<Snapshot> snapshots(int underWay, List<Rows> read) {
    Snapshot own = server.pull(lead(underWay), read);
    List<Snapshot> snapshots =
        harm.ripe(Math.max(1, workers - 1)).map(old -> List.of(own, old)).orElse(List.of(own));
    if (isDue(workers > 1)) {
      harm.marked = server.pull(0, null);
    }
    return snapshots;
  }

  /** While the loss stands quite still, there is nothing to harm. */
  final boolean isDue(boolean stale) {
    return harm.isDue(
        stale && warn != null && recent.getMin() < recent.getMax(), PAUSES_IN_RUN, LONGEST_PAUSE);
  }

  @Override
  void applied(GradientSum gradient) {
    recent.accept(gradient.lossSum() / gradient.samples());
  }

  @Override
  final void measured(double measured, int lag) {
    losses.add(recent.getAverage());
    recent = new DoubleSummaryStatistics();
    if (losses.size() > AVERAGED + 1) {
      losses.remove();
    }
    latest[measurements++ % AVERAGED] = measured;
    DoubleSummaryStatistics harms = Arrays.stream(latest).summaryStatistics();
    // While a run learns fast its gradients change fast too, which does no harm.
    boolean learning =
        losses.getLast() < losses.getFirst() - PROGRESS * Math.abs(losses.getFirst());
    boolean swinging =
        losses.getLast() > Collections.min(losses) + SWING * Math.abs(Collections.min(losses));
    if (warn != null
        && ((harms.getMin() > HARMFUL && !learning)
            || (harms.getAverage() > SUSPECT && swinging))) {
      warn.accept(
          String.format(
              Locale.ROOT,
              "Staleness is hurting: at update %d, gradients about %d updates old are off by %.0f%%"
                  + " of a gradient's size.",
              server.version(),
              lag,
              100 * harms.getAverage()));
      warn = null;
    }
  }
}
