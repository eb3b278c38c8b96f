package org.iprox.cli;

import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.iprox.job.internal.Verdict;
import org.iprox.report.internal.Tables;
import org.jspecify.annotations.Nullable;

/** The few lines with which a training run ends. */
final class Ending {
  private static final int MOST_COLUMNS = 30;

  private Ending() {}

  static String of(Map<String, Object> summary, Path folder) {
    Verdict verdict = new Verdict(summary);
    StringBuilder text = new StringBuilder();
    verdict
        .unequalClasses()
        .ifPresent(
            table ->
                text.append(
                        "The classes are very unequal, so the accuracy says little. By class:\n")
                    .append(Tables.text(table))
                    .append('\n'));
    Map<String, Double> columns = verdict.columns();
    if (!columns.isEmpty()) {
      text.append(
              Tables.text(
                  Stream.concat(
                          Stream.of(List.<Object>of("column", "weight")),
                          columns.entrySet().stream()
                              .limit(MOST_COLUMNS)
                              .map(column -> List.<Object>of(column.getKey(), column.getValue())))
                      .toList()))
          .append(
              columns.size() > MOST_COLUMNS
                  ? "and " + (columns.size() - MOST_COLUMNS) + " more in summary.json\n\n"
                  : "\n");
    }
    text.append(verdict.sentence()).append('\n');
    verdict.size().ifPresent(size -> text.append(size.replace(". ", ".\n")).append('\n'));
    verdict.serving().ifPresent(cost -> text.append(cost).append('\n'));
    text.append(verdict.time()).append('\n');
    Path here = Path.of("").toAbsolutePath();
    Path shown = folder.startsWith(here) && !folder.equals(here) ? here.relativize(folder) : folder;
    text.append("Saved in ")
        .append(shown)
        .append("\nReport: ")
        .append(shown.resolve("report.html"))
        .append('\n');
    verdict
        .size()
        .ifPresent(
            size ->
                text.append("Next: ")
                    .append(command())
                    .append(' ')
                    .append(next(verdict, shown))
                    .append('\n'));
    if (verdict.serving().isPresent() && !next(verdict, shown).equals(export(shown))) {
      text.append("To serve it: ").append(command()).append(' ').append(export(shown)).append('\n');
    }
    return Tables.printable(text.toString());
  }

  private static String next(Verdict verdict, Path folder) {
    Object model = verdict.summary().get("model");
    boolean table = "linear".equals(model) || "mlp".equals(model);
    if (table || verdict.number("sparsity") == 0) {
      String data =
          " --data "
              + quoted(verdict.summary().get("data"))
              + (verdict.summary().get("label") instanceof String label
                  ? " --label " + quoted(label)
                  : "");
      return table
          ? "predict " + quoted(folder) + " NEW-ROWS.csv"
          : "train " + quoted(folder.resolve("model.zip")) + data + " --sparsity 0.9";
    }
    return verdict.serving().isPresent()
        ? export(folder)
        : "export " + quoted(folder) + " --compact --out small.zip";
  }

  private static String export(Path folder) {
    return "export " + quoted(folder) + " --out model.iprox";
  }

  /** The launcher says how it was called. */
  static String command() {
    return quoted(System.getProperty("iprox.command", "iprox"));
  }

  /** As a shell takes it. */
  static String quoted(@Nullable Object word) {
    String text = String.valueOf(word);
    return text.matches("[\\w./]+[\\w./-]*") ? text : "'" + text.replace("'", "'\\''") + "'";
  }
}
