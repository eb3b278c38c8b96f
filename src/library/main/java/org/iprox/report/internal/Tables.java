package org.iprox.report.internal;

import java.math.BigDecimal;
import java.math.MathContext;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.train.EpochStats;
import org.jspecify.annotations.Nullable;

/** Rows of cells, the first being the header, as CSV or as aligned text. */
public final class Tables {
  private Tables() {}

  public static List<List<Object>> history(List<EpochStats> history) {
    List<String> metrics =
        history.stream().flatMap(row -> row.metrics().keySet().stream()).distinct().toList();
    List<List<Object>> rows = new ArrayList<>();
    rows.add(
        Stream.<Object>concat(
                Stream.of(
                    "epoch",
                    "updates",
                    "loss",
                    "penalty",
                    "sparsity",
                    "meanStaleness",
                    "samples",
                    "seconds"),
                metrics.stream())
            .toList());
    for (EpochStats row : history) {
      rows.add(
          Stream.<Object>concat(
                  Stream.<Object>of(
                      row.epoch(),
                      row.updates(),
                      row.loss(),
                      row.penalty(),
                      row.sparsity(),
                      row.meanStaleness(),
                      row.samples(),
                      row.seconds()),
                  metrics.stream().map(row::metric))
              .toList());
    }
    return rows;
  }

  public static String csv(List<List<Object>> rows) {
    return rows.stream()
        .map(row -> row.stream().map(Tables::csvCell).collect(Collectors.joining(",", "", "\n")))
        .collect(Collectors.joining());
  }

  private static String csvCell(Object cell) {
    if (cell instanceof Number number) {
      return Double.isNaN(number.doubleValue()) ? "" : number.toString();
    }
    String text = cell.toString();
    // A spreadsheet would run such text as a formula.
    if (text.matches("(?s)[-=+@\t\r].*") && !text.matches("-?\\d+")) {
      text = "'" + text;
    }
    return text.matches("(?s).*[\",;\n\r\t].*") ? '"' + text.replace("\"", "\"\"") + '"' : text;
  }

  public static String text(List<List<Object>> rows) {
    List<List<String>> cells =
        rows.stream().map(row -> row.stream().map(cell -> printable(show(cell))).toList()).toList();
    int[] widths =
        IntStream.range(0, cells.get(0).size())
            .map(column -> cells.stream().mapToInt(row -> row.get(column).length()).max().orElse(0))
            .toArray();
    StringBuilder text = new StringBuilder();
    for (List<String> row : cells) {
      for (int column = 0; column < widths.length; column++) {
        String gap = " ".repeat(widths[column] - row.get(column).length());
        text.append(column == 0 ? row.get(column) + gap : "  " + gap + row.get(column));
      }
      text.append('\n');
    }
    return text.toString();
  }

  /** Keeps a user's text from steering the terminal. */
  public static String printable(String text) {
    return text.replaceAll("[\\p{Cc}&&[^\n]]", "?");
  }

  public static String show(@Nullable Object cell) {
    if (!(cell instanceof Double value)) {
      return Objects.toString(cell, "none");
    }
    if (!Double.isFinite(value)) {
      return "-";
    }
    BigDecimal rounded = BigDecimal.valueOf(value).round(new MathContext(4)).stripTrailingZeros();
    return Math.abs(value) >= 1e-6 && Math.abs(value) < 1e9
        ? rounded.toPlainString()
        : rounded.toString();
  }
}
