package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.PATIENCE;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.iprox.data.internal.TextFile;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.Words;
import org.iprox.report.internal.Tables;
import org.iprox.train.EpochStats;
import org.iprox.train.ProgressListener;

/**
 * Shows a run as it goes: on the console, and as a new row of {@code history.csv} after each epoch.
 */
final class Progress implements ProgressListener, AutoCloseable {
  /** Of a log, where the user did not ask for that many epochs. */
  private static final int MOST_LINES = 30;

  private final JobSettings settings;
  private final Console console;
  private final Path history;
  private final long batches;
  private final int epochs;
  private List<String> earlier;
  private int done;
  private String figures = "";
  private String label;

  Progress(JobSettings settings, Console console, Path history, long batches) throws IOException {
    this.settings = settings;
    this.console = console;
    this.history = history;
    this.batches = batches;
    this.epochs = settings.get(EPOCHS);
    this.earlier =
        Files.exists(history)
            ? TextFile.decode(Files.readAllBytes(history)).lines().toList()
            : List.of();
    this.done = Math.max(0, earlier.size() - 1);
    this.label = label();
  }

  private String label() {
    return "epoch " + (done + 1) + "/" + epochs + figures;
  }

  /** With a patience, what the trainer scores after each epoch is not the test part. */
  static EpochStats shown(EpochStats row, JobSettings settings) {
    Map<String, Double> metrics = new LinkedHashMap<>();
    row.metrics()
        .forEach(
            (name, value) ->
                metrics.put(
                    settings.has(PATIENCE) ? name.replaceFirst("^test", "validation") : name,
                    value));
    return new EpochStats(
        row.epoch(),
        row.updates(),
        row.loss(),
        row.penalty(),
        row.sparsity(),
        row.meanStaleness(),
        row.samples(),
        row.seconds(),
        metrics);
  }

  @Override
  public void onUpdate(long inEpoch) {
    console.progress(label, done * batches + inEpoch, epochs * batches);
  }

  @Override
  public void onEpoch(EpochStats stats) {
    EpochStats row = shown(stats, settings);
    try {
      append(row);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    done++;
    if (settings.isGiven(EPOCHS)
        || done == 1
        || done >= epochs
        || done % ((epochs - 1) / MOST_LINES + 1) == 0) {
      console.logLine(row.toString());
    }
    figures =
        (stats.metrics().containsKey("testAccuracy")
                ? String.format(
                    Locale.ROOT, "  accuracy %.1f%%", 100 * stats.metric("testAccuracy"))
                : "  loss " + Tables.show(stats.loss()))
            + (stats.sparsity() > 0
                ? String.format(Locale.ROOT, "  zeros %.0f%%", 100 * stats.sparsity())
                : "");
    label = label();
  }

  void onFinishing(long updates, long most) {
    console.progress("finishing on all samples at once", updates, most);
  }

  void onFinishingRound(EpochStats row) {
    try {
      append(row);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    console.logLine(row.toString());
  }

  void onFinished(int updates, boolean converged) {
    console.line(
        (converged ? "Converged after " : "Stopped short of convergence after ")
            + Words.count(updates, "more update")
            + " on all samples at once.");
  }

  private void append(EpochStats row) throws IOException {
    List<String> lines = Tables.csv(Tables.history(List.of(row))).lines().toList();
    if (done == 0 || !earlier.isEmpty()) {
      // A resumed run may repeat epochs, if its newest checkpoint was damaged.
      List<String> kept =
          earlier.stream()
              .filter(
                  line ->
                      line.matches("\\d{1,9},.*")
                          && Integer.parseInt(line.substring(0, line.indexOf(','))) < row.epoch())
              .toList();
      AtomicFiles.write(
          history,
          Stream.concat(Stream.of(lines.get(0)), kept.stream())
              .collect(Collectors.joining("\n", "", "\n")));
      done = kept.size();
      earlier = List.of();
    }
    Files.writeString(
        history, lines.get(1) + "\n", StandardOpenOption.CREATE, StandardOpenOption.APPEND);
  }

  @Override
  public void close() {
    console.progress("", 1, 1);
  }
}
