package org.iprox.report;

import java.awt.image.BufferedImage;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.iprox.internal.Checks;
import org.iprox.report.internal.Chart;
import org.iprox.report.internal.Page;
import org.iprox.report.internal.RunCharts;
import org.iprox.report.internal.Tables;
import org.iprox.train.EpochStats;
import org.iprox.train.TrainingResult;

/**
 * Pictures of a run. A notebook shows one that is a cell's value; {@code ImageIO} saves one.
 *
 * <pre>{@code
 * ImageIO.write(Plots.of(result), "png", new File("run.png"));
 * }</pre>
 */
public final class Plots {
  private Plots() {}

  /** Draws the loss, the metrics, the sparsity and the staleness histogram. */
  public static BufferedImage of(TrainingResult result) {
    return Chart.grid(RunCharts.of(result));
  }

  /** Draws the curves so far, for a picture that a listener keeps up to date. */
  public static BufferedImage history(List<EpochStats> history) {
    Checks.atLeast("the number of epochs", 1, history.size());
    return Chart.grid(RunCharts.of(history));
  }

  /** Draws the staleness histogram. */
  public static BufferedImage staleness(TrainingResult result) {
    return RunCharts.staleness(result).draw();
  }

  /** Draws named curves whose element i belongs to epoch i + 1. */
  public static BufferedImage curves(String title, Map<String, double[]> curves) {
    Chart chart = new Chart(title, "epoch");
    curves.forEach(
        (name, values) ->
            chart.line(
                name, IntStream.rangeClosed(1, values.length).asDoubleStream().toArray(), values));
    return chart.draw();
  }

  /**
   * Returns one self-contained page with the settings, the pictures and the history. All text is
   * escaped.
   */
  public static String html(String title, Map<String, ?> settings, TrainingResult result) {
    return new Page(title)
        .warnings(result.warnings())
        .charts(RunCharts.of(result))
        .heading("Settings")
        .facts(settings)
        .heading("History")
        .table(Tables.history(result.history()))
        .toString();
  }
}
