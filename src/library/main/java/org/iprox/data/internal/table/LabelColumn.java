package org.iprox.data.internal.table;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.Table;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.CsvNumbers;

/** Finds a table's label column: by its name, by its cells, or else the last. */
final class LabelColumn {
  /** From this many columns on, a table is likely pixels, whose corners are nearly constant. */
  private static final int WIDE = 64;

  private static final int MOST_GUESSED_CLASSES = 100;

  private static final int FEW_CLASSES = 10;

  /** A column's index. It is guessed unless the user, a model or its own name gives it. */
  record Choice(int column, boolean guessed) {}

  private LabelColumn() {}

  /** Whether a table for a model has a column of labels. */
  static boolean isPresent(CsvLayout layout, TableCoding coding, ReadOptions options) {
    String wanted = Objects.requireNonNullElse(options.labelColumn(), coding.label());
    return (coding.named() && !layout.header().isEmpty())
        ? !wanted.isEmpty()
            && !titled(layout, name -> Column.key(name).equals(Column.key(wanted))).isEmpty()
        : layout.columns().size() == coding.width() + 1;
  }

  static Choice find(CsvLayout layout, ReadOptions options) throws IOException {
    TableCoding expected = options.table().expected();
    if (options.labelColumn() == null
        && expected != null
        && (!expected.named() || layout.header().isEmpty())
        && expected.labelPlace() >= 0
        && layout.columns().size() == expected.width() + 1) {
      return new Choice(layout.columns().get(expected.labelPlace()), false);
    }
    // A model's label goes by name among named columns, and by number among the others.
    String wanted =
        options.labelColumn() != null
                || expected == null
                || expected.label().isEmpty()
                || (expected.named() && layout.header().isEmpty())
            ? options.labelColumn()
            : expected.label();
    if (wanted != null) {
      List<Integer> named = titled(layout, name -> Column.key(name).equals(Column.key(wanted)));
      int column = named.size() == 1 ? named.get(0) : CsvNumbers.digits(wanted) - 1;
      if (!layout.columns().contains(column)) {
        throw new InvalidDataException(
            layout.file(),
            "it has no single column '"
                + wanted
                + "' to take the labels from"
                + (layout.header().isEmpty()
                    ? ""
                    : ", but " + TableCoding.listed(layout.header())));
      }
      return new Choice(column, false);
    }
    List<Integer> found = titled(layout, name -> name.matches("(?i)labels?"));
    if (found.size() == 1) {
      return new Choice(found.get(0), false);
    }
    int last = layout.columns().get(layout.columns().size() - 1);
    found =
        titled(
            layout,
            name -> name.matches("(?i)target|class|outcome|response|survived|diagnosis|churn"));
    found =
        found.size() == 1
            ? found
            : titled(
                layout, name -> name.length() > 1 && Header.LABEL_NAME.matcher(name).matches());
    // Beside a column x, a column y is a coordinate.
    if (found.size() != 1 && titled(layout, "x"::equalsIgnoreCase).isEmpty()) {
      found = titled(layout, "y"::equalsIgnoreCase);
    }
    boolean guessed = found.size() != 1;
    if (guessed) {
      found =
          layout.arff() != null
              ? List.of(last)
              : layout.columns().stream()
                  .filter(column -> holdsClassNames(layout, column))
                  .toList();
    }
    if (found.isEmpty()) {
      found = endsThatLookLikeClasses(layout);
      if (found.size() > 1 && layout.header().isEmpty()) {
        throw new InvalidDataException(
            layout.file() + ", line " + layout.sample().get(0).line(),
            "it is not clear which column holds the labels, so name it with --label");
      }
    }
    int column = found.size() == 1 ? found.get(0) : last;
    options
        .notes()
        .accept(
            layout.file()
                + ": taking the labels from column '"
                + layout.name(column)
                + "'; --label names another.");
    return new Choice(column, guessed && expected == null);
  }

  /**
   * Refuses labels that nobody would want to predict, and lists the columns that somebody might.
   */
  static void requirePlausible(Table table) {
    Sheet sheet = requireNonNull(table.sheet());
    Set<String> values = new HashSet<>(table.labels());
    int rows = table.labels().size();
    boolean many = values.size() > FEW_CLASSES;
    String doubt =
        many
                && sheet.named()
                && ColumnKinds.namesIdentifier(sheet.label())
                && values.size() == rows
                && values.stream().noneMatch(value -> value.contains("."))
            ? ColumnKinds.Kind.IDENTIFIER.reason
            : many && !sheet.regression() && ColumnKinds.areDates(values)
                ? ColumnKinds.Kind.DATES.reason
                : many && !sheet.regression() && 3 * values.size() > rows
                    ? "would give " + values.size() + " classes from " + rows + " rows"
                    : null;
    if (doubt != null) {
      List<String> likely =
          IntStream.range(0, sheet.columns().size())
              .boxed()
              .filter(column -> ColumnKinds.of(sheet, column, false).reason.isEmpty())
              .sorted(
                  Comparator.comparing(
                      column -> ColumnKinds.counts(sheet, column).size() > FEW_CLASSES))
              .map(column -> sheet.columns().get(column).name)
              .toList();
      throw new InvalidDataException(
          sheet.origin(),
          "column '%s' %s, so it is hardly the label. Name the label column with --label%s"
              .formatted(
                  sheet.label(),
                  doubt,
                  (likely.isEmpty() ? "" : "; the likely ones are " + TableCoding.listed(likely))));
    }
  }

  /** Texts that never repeat are names or dates. */
  private static boolean holdsClassNames(CsvLayout layout, int column) {
    long distinct =
        layout.sample().stream()
            .filter(row -> column < row.values().size())
            .map(row -> row.values().get(column))
            .distinct()
            .count();
    return mostlyText(layout, column)
        && (layout.sample().size() < 10 || distinct < 0.9 * layout.sample().size());
  }

  private static List<Integer> titled(CsvLayout layout, Predicate<String> name) {
    return layout.columns().stream()
        .filter(column -> !layout.header().isEmpty() && name.test(layout.header().get(column)))
        .toList();
  }

  private static boolean mostlyText(CsvLayout layout, int column) {
    return 2
            * layout.sample().stream()
                .filter(
                    row ->
                        column < row.values().size() && CsvNumbers.isText(row.values().get(column)))
                .count()
        > layout.sample().size();
  }

  private static List<Integer> endsThatLookLikeClasses(CsvLayout layout) throws IOException {
    List<Integer> ends =
        List.of(layout.columns().get(0), layout.columns().get(layout.columns().size() - 1));
    List<Map<String, Integer>> counts = List.of(new HashMap<>(), new HashMap<>());
    layout.forEachRow(
        row -> {
          for (int end = 0; end < 2; end++) {
            if (counts.get(end).size() <= MOST_GUESSED_CLASSES) {
              counts.get(end).merge(row.values().get(ends.get(end)), 1, Integer::sum);
            }
          }
        });
    return IntStream.range(0, 2)
        .filter(end -> looksLikeClasses(counts.get(end), layout.width() >= WIDE))
        .mapToObj(ends::get)
        .toList();
  }

  private static boolean looksLikeClasses(Map<String, Integer> counts, boolean wide) {
    int rows = counts.values().stream().mapToInt(count -> count).sum();
    return counts.size() >= 2
        && (rows < 10 || counts.size() < rows)
        && counts.size() <= MOST_GUESSED_CLASSES
        && counts.keySet().stream()
            .allMatch(
                cell ->
                    CsvNumbers.isNumber(cell)
                        && CsvNumbers.value(cell) % 1 == 0
                        && (!wide || CsvNumbers.value(cell) <= MOST_GUESSED_CLASSES))
        && (!wide || Collections.max(counts.values()) < 0.9 * rows);
  }
}
