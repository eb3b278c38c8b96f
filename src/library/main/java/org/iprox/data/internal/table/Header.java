package org.iprox.data.internal.table;

import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.data.internal.ReadOptions;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.CsvNumbers;

/** Tells a table's header from a sample. */
final class Header {
  static final Pattern LABEL_NAME =
      Pattern.compile("(?i)labels?|class|target|y|category|species|digit");

  private Header() {}

  static boolean isHeader(List<CsvRecords.Cells> rows, int index, int width, ReadOptions options) {
    List<String> cells = rows.get(index).values();
    TableCoding expected = options.table().expected();
    if (cells.size() != width || isSample(cells, width, options)) {
      return false;
    }
    if (expected != null && expected.isNamedBy(cells)) {
      return true;
    }
    List<List<String>> below =
        rows.stream()
            .skip(index + 1L)
            .map(CsvRecords.Cells::values)
            .filter(row -> row.size() == width)
            .toList();
    List<Integer> texts =
        IntStream.range(0, width)
            .filter(column -> CsvNumbers.isText(cells.get(column)))
            .boxed()
            .toList();
    List<String> numbers = cells.stream().filter(CsvNumbers::isNumber).toList();
    // pandas names unnamed columns 0, 1, 2 and so on, and statistics offices name them by year.
    boolean counting =
        numbers.size() >= 8
            && numbers.get(0).matches("[01]|(19|20)\\d\\d")
            && IntStream.range(0, numbers.size())
                .allMatch(
                    i ->
                        CsvNumbers.digits(numbers.get(i)) == i + CsvNumbers.digits(numbers.get(0)));
    Set<String> known =
        expected == null || !expected.named()
            ? Set.of()
            : expected.columns().stream()
                .map(column -> Column.key(column.name()))
                .collect(Collectors.toSet());
    if (counting
        || texts.stream()
            .map(cells::get)
            .anyMatch(
                cell ->
                    (cell.length() > 1
                            && LABEL_NAME.matcher(cell).matches()
                            && cells.stream().filter(String::isEmpty).count()
                                < Math.max(2, width - 1))
                        || cell.equalsIgnoreCase(options.labelColumn())
                        || known.contains(Column.key(cell)))) {
      return true;
    }
    long overNumbers = texts.stream().filter(column -> isMostlyNumbers(below, column)).count();
    if (overNumbers > 0) {
      return 2 * (texts.size() + numbers.size()) > width && (numbers.isEmpty() || overNumbers > 1);
    }
    return texts.size() >= Math.max(Math.min(2, width), width - 1)
        && numbers.isEmpty()
        && texts.stream()
            .noneMatch(
                column ->
                    below.stream().anyMatch(row -> row.get(column).equals(cells.get(column))));
  }

  private static boolean isMostlyNumbers(List<List<String>> rows, int column) {
    long numbers = rows.stream().filter(row -> CsvNumbers.isNumber(row.get(column))).count();
    long texts = rows.stream().filter(row -> CsvNumbers.isText(row.get(column))).count();
    return numbers > 0 && (texts <= 1 ? numbers >= 2 * texts : numbers > 10 * texts);
  }

  /** Whether the model that the table is for shows this row to be neither a header nor a title. */
  static boolean isSample(List<String> cells, int width, ReadOptions options) {
    TableCoding expected = options.table().expected();
    if (expected == null
        || expected.columns().isEmpty()
        || cells.size() != width
        || expected.isNamedBy(cells)) {
      return false;
    }
    List<String> texts = cells.stream().filter(CsvNumbers::isText).toList();
    if (expected.named()) {
      return texts.stream().anyMatch(expected::hasCategory)
          && texts.stream().noneMatch(text -> expected.column(text).isPresent());
    }
    List<String> features = new ArrayList<>(cells);
    if (width == expected.width() + 1
        && expected.labelPlace() >= 0
        && expected.labelPlace() < width) {
      features.remove(expected.labelPlace());
    }
    return expected.dialect() != null
        && features.size() == expected.width()
        && expected.columns().stream()
            .noneMatch(
                column ->
                    column.categories().isEmpty()
                        && CsvNumbers.isText(
                            CsvNumbers.withoutOrnament(features.get(column.position()))))
        && (texts.stream().anyMatch(expected::hasCategory)
            || texts.stream().noneMatch(LABEL_NAME.asMatchPredicate()));
  }
}
