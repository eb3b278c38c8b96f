package org.iprox.study.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.DELAY;
import static org.iprox.job.internal.Setting.DIMENSION;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.LIMIT;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MODE;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.MOMENTUM;
import static org.iprox.job.internal.Setting.THREADS;
import static org.iprox.job.internal.Setting.WORKERS;

import java.io.IOException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.iprox.data.internal.TextFile;
import org.iprox.job.internal.Console;
import org.iprox.job.internal.Job;
import org.iprox.job.internal.JobSettings;
import org.iprox.report.internal.Chart;
import org.iprox.report.internal.RunCharts;
import org.iprox.train.EpochStats;
import org.iprox.train.Mode;
import org.iprox.train.TrainingResult;
import org.jspecify.annotations.Nullable;

/**
 * One of the paper's four experiments: momentum, the number of workers, and sync against async
 * time.
 */
final class PaperStudy extends Study {
  private static final double[] MOMENTA = {0, 0.2, 0.5, 0.8, 0.9};
  private static final int[] WORKER_COUNTS = {1, 2, 5, 10, 20};

  private final String model;
  private final boolean phase;
  private final String metric;
  private final List<List<Object>> table = new ArrayList<>();

  PaperStudy(Request request, Console console) {
    super(request, console);
    this.model = request.name();
    this.phase = model.equals("phase-retrieval");
    this.metric = phase ? "distance" : "testAccuracy";
  }

  private JobSettings size() {
    boolean full = request.full();
    // One core for each worker, so that times compare.
    JobSettings job = JobSettings.NONE.with(MODEL, model).with(THREADS, 1);
    return switch (model) {
      case "lenet5" -> job.with(DATA, "mnist").with(EPOCHS, full ? 300 : 5);
      case "bilinear" -> job.with(DATA, "mnist").with(EPOCHS, full ? 300 : 20);
      // At the paper's batch and step size, a run of a few minutes would never leave chance.
      case "allcnn" ->
          (full ? job : job.with(LIMIT, 500).with(BATCH, 20).with(LR, 0.05))
              .with(DATA, "cifar10")
              .with(EPOCHS, full ? 200 : 3);
      default -> (full ? job : job.with(DIMENSION, 2000)).with(EPOCHS, 100);
    };
  }

  @Override
  Findings conduct() throws IOException {
    String measure = phase ? "Distance" : "Test accuracy";
    Chart momentum =
        new Chart(measure + " by momentum, no delay", "epoch").logarithmic(false, phase);
    Chart workers = new Chart(measure + " by workers", "epoch").logarithmic(false, phase);
    Chart time =
        new Chart(measure + " against time, real workers", "seconds of training")
            .logarithmic(false, phase);
    table.add(
        List.of("job", "what", "epochs", metric, "objective", "meanStaleness", "secondsPerEpoch"));
    int cores = Runtime.getRuntime().availableProcessors();
    for (double beta : MOMENTA) {
      add(
          "beta-" + beta,
          "β = " + beta,
          size().with(WORKERS, 1).with(MOMENTUM, beta),
          momentum,
          null);
    }
    for (int count : WORKER_COUNTS) {
      boolean real = count <= cores;
      add(
          "async-" + count,
          count + (real ? " async" : " simulated"),
          real ? size().with(WORKERS, count) : size().with(DELAY, String.valueOf(count - 1)),
          workers,
          real ? time : null);
      if (real && count > 1) {
        add(
            "sync-" + count,
            count + " sync",
            size().with(WORKERS, count).with(MODE, Mode.SYNC),
            null,
            time);
      }
    }
    if (table.size() == 1) {
      throw new IllegalArgumentException(
          "--only must name jobs such as beta-0.9, async-20 or sync-2, but was "
              + String.join(",", request.only()));
    }
    addPublished(
        workers, table.stream().skip(1).mapToInt(row -> (Integer) row.get(2)).max().orElse(0));
    return new Findings(
        Stream.of(momentum, workers, time).filter(Chart::hasCurves).toList(),
        table,
        "More workers than the "
            + cores
            + " cores are simulated by a fixed delay, and have no times. The published curves are"
            + " from the logs of Xu, Xu, Yan and Chen, on their data at full size"
            + departures());
  }

  private String departures() {
    if (request.full()) {
      return ".";
    }
    JobSettings size = size();
    return "; this run is smaller"
        + (size.has(LR) ? ", with batches of " + size.get(BATCH) + " and α = " + size.get(LR) : "")
        + " (see --full).";
  }

  private void add(
      String name,
      String label,
      JobSettings settings,
      @Nullable Chart byEpoch,
      @Nullable Chart byTime)
      throws IOException {
    if (!wanted(name)) {
      return;
    }

    Job.Done done = job(name, settings).orElse(null);
    if (done == null) {
      table.add(
          List.of(name, label + ", diverged", 0, Double.NaN, Double.NaN, Double.NaN, Double.NaN));
      return;
    }
    TrainingResult result = done.result();
    double[] values = RunCharts.column(result.history(), row -> row.metric(metric));
    double[] seconds = RunCharts.column(result.history(), EpochStats::seconds);
    Arrays.parallelPrefix(seconds, Double::sum);
    if (byEpoch != null) {
      byEpoch.line(label, RunCharts.column(result.history(), EpochStats::epoch), values);
    }
    if (byTime != null) {
      byTime.line(label, seconds, values);
    }
    table.add(
        List.of(
            name,
            label,
            values.length,
            values[values.length - 1],
            done.summary().getOrDefault("objective", Double.NaN),
            result.meanStaleness(),
            byTime == null ? Double.NaN : result.seconds() / values.length));
  }

  /** Adds the published curves up to our last epoch, or their first point if that comes later. */
  private void addPublished(Chart chart, int epochs) throws IOException {
    List<List<String>> rows;
    try (InputStream in =
        requireNonNull(PaperStudy.class.getResourceAsStream("published/" + model + ".csv"))) {
      rows =
          TextFile.decode(in.readAllBytes())
              .lines()
              .filter(line -> !line.startsWith("#"))
              .map(line -> List.of(line.split(",", -1)))
              .toList();
    }
    int column = rows.get(0).indexOf(phase ? "distance" : "test_accuracy");
    rows.stream()
        .skip(1)
        .filter(row -> !row.get(1).equals("0"))
        .collect(Collectors.groupingBy(row -> row.get(0), TreeMap::new, Collectors.toList()))
        .forEach(
            (workers, all) -> {
              List<List<String>> curve =
                  all.subList(
                      0,
                      (int)
                          Math.max(
                              1,
                              all.stream()
                                  .filter(row -> Integer.parseInt(row.get(1)) <= epochs)
                                  .count()));
              chart.reference(
                  workers + " published",
                  curve.stream().mapToDouble(row -> Double.parseDouble(row.get(1))).toArray(),
                  curve.stream().mapToDouble(row -> Double.parseDouble(row.get(column))).toArray());
              List<String> last = curve.get(curve.size() - 1);
              table.add(
                  List.of(
                      "-",
                      workers + " published",
                      Integer.parseInt(last.get(1)),
                      Double.parseDouble(last.get(column)),
                      Double.NaN,
                      Double.NaN,
                      Double.NaN));
            });
  }
}
