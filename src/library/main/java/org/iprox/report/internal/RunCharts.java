package org.iprox.report.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.DoubleSummaryStatistics;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.ToDoubleFunction;
import java.util.stream.Stream;
import org.iprox.train.EpochStats;
import org.iprox.train.TrainingResult;

/** The charts that describe a run. */
public final class RunCharts {
  private RunCharts() {}

  public static List<Chart> of(TrainingResult result) {
    return Stream.concat(
            of(result.history()).stream(), ofStaleness(result.history(), result).stream())
        .toList();
  }

  /** By epoch, and by gradient. */
  public static List<Chart> ofStaleness(List<EpochStats> rows, TrainingResult result) {
    List<Chart> charts = new ArrayList<>();
    if (result.maxStaleness() > 0 && rows.size() > 1) {
      charts.add(
          new Chart("Mean staleness", "epoch")
              .line(
                  "staleness",
                  column(rows, EpochStats::epoch),
                  column(rows, EpochStats::meanStaleness)));
    }
    charts.add(staleness(result));
    return charts;
  }

  public static List<Chart> of(List<EpochStats> history) {
    double[] epochs = column(history, EpochStats::epoch);
    Set<String> metrics = new LinkedHashSet<>(history.get(history.size() - 1).metrics().keySet());
    Chart loss =
        new Chart("Loss", "epoch").line("training loss", epochs, column(history, EpochStats::loss));
    String part = metrics.contains("validationLoss") ? "validation" : "test";
    if (metrics.remove(part + "Loss")) {
      loss.line(part + " loss", epochs, column(history, row -> row.metric(part + "Loss")));
    }
    if (history.stream().anyMatch(row -> row.penalty() != 0)) {
      loss.line("penalty", epochs, column(history, EpochStats::penalty));
    }
    List<Chart> charts = new ArrayList<>(List.of(loss));
    if (metrics.remove(part + "Accuracy")) {
      charts.add(
          new Chart("Accuracy on the " + part + " part (%)", "epoch")
              .line(
                  "accuracy", epochs, column(history, row -> 100 * row.metric(part + "Accuracy"))));
    }
    for (String name : metrics) {
      double[] values = column(history, row -> row.metric(name));
      DoubleSummaryStatistics range = Arrays.stream(values).summaryStatistics();
      charts.add(
          new Chart(name.equals(part + "R2") ? "R² on the " + part + " part" : name, "epoch")
              .line("value", epochs, values)
              .logarithmic(false, range.getMin() > 0 && range.getMax() > 20 * range.getMin()));
    }
    if (history.stream().anyMatch(row -> row.sparsity() > 0)) {
      charts.add(
          new Chart("Sparsity (% exact zeros)", "epoch")
              .line("sparsity", epochs, column(history, row -> 100 * row.sparsity())));
    }
    return charts;
  }

  public static Chart staleness(TrainingResult result) {
    long[] histogram = result.stalenessHistogram();
    return new Chart("Gradients by staleness", "staleness")
        .bars(
            Arrays.stream(Arrays.copyOf(histogram, Math.max(6, histogram.length)))
                .asDoubleStream()
                .toArray());
  }

  public static double[] column(List<EpochStats> history, ToDoubleFunction<EpochStats> value) {
    return history.stream().mapToDouble(value).toArray();
  }
}
