package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.DELAY;
import static org.iprox.job.internal.Setting.MODEL;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.zip.ZipFile;
import org.iprox.internal.AtomicFiles;
import org.iprox.report.internal.Page;
import org.iprox.report.internal.RunCharts;
import org.iprox.report.internal.Tables;
import org.iprox.train.EpochStats;
import org.iprox.train.TrainingResult;

/** Writes what a finished run leaves beside its model: the history, the summary and the report. */
final class RunOutput {
  /** Some settings share their names with results. */
  private static final Map<String, String> RENAMED =
      Map.of(
          "features",
          "featureCount",
          "sparsity",
          "sparsityTarget",
          "engine",
          "engineChoice",
          "maxStaleness",
          "stalenessBound");

  private RunOutput() {}

  /** Returns the summary. */
  static Map<String, Object> write(
      RunFolder folder,
      JobSettings settings,
      TrainingResult result,
      List<EpochStats> history,
      Workload output,
      Map<String, Object> results)
      throws IOException {
    Map<String, Object> shown = new LinkedHashMap<>();
    settings.toMap().forEach((name, value) -> shown.put(RENAMED.getOrDefault(name, name), value));
    if (settings.has(DELAY) && settings.get(DELAY).matches("\\d+")) {
      shown.put("delay", Integer.valueOf(settings.get(DELAY)));
    }
    List<EpochStats> rows = history.stream().map(row -> Progress.shown(row, settings)).toList();
    AtomicFiles.write(folder.history(), Tables.csv(Tables.history(rows)));
    Map<String, Object> summary = new LinkedHashMap<>(results);
    Path model = folder.path().resolve("model.zip");
    if (Files.exists(model)) {
      try (ZipFile zip = new ZipFile(model.toFile())) {
        summary.put("parameterBytes", zip.getEntry("coefficients.bin").getCompressedSize());
      }
    }
    summary.putAll(shown);
    summary.put("stalenessHistogram", result.stalenessHistogram());
    summary.put("warnings", result.warnings());
    folder.writeJson("summary.json", summary);

    Verdict verdict = new Verdict(summary);
    Page page =
        new Page(name(settings.get(MODEL)) + " on " + name(settings.get(DATA)))
            .lead(verdict.sentence())
            .warnings(result.warnings());
    page.text(
            verdict.size().map(size -> size + " ").orElse("")
                + verdict.serving().map(cost -> cost + " ").orElse("")
                + verdict.time())
        .heading("Curves")
        .charts(RunCharts.of(rows));
    output.describe(page);
    verdict
        .unequalClasses()
        .ifPresent(
            table ->
                page.heading("By class")
                    .text("The classes are very unequal, so the accuracy says little.")
                    .table(table));
    if (!verdict.columns().isEmpty()) {
      page.heading("The chosen columns")
          .text(
              "Each weight is for one standard deviation of its column. Where a column has several"
                  + " weights, this is their norm.")
          .bars(verdict.columns());
    }
    page.heading("Staleness")
        .text(
            String.format(
                Locale.ROOT,
                "A gradient was on average %.2f updates old when it was used, and at most %d.",
                result.meanStaleness(),
                result.maxStaleness()));
    if (result.maxStaleness() > 0) {
      page.charts(RunCharts.ofStaleness(rows, result));
    }
    page.heading("Settings").facts(shown).folded("History", Tables.history(rows));
    AtomicFiles.write(folder.path().resolve("report.html"), page.toString());
    return summary;
  }

  private static String name(String nameOrPath) {
    return String.valueOf(Path.of(nameOrPath).getFileName());
  }
}
