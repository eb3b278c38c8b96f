package org.iprox.data.internal.table;

import java.util.Arrays;
import java.util.DoubleSummaryStatistics;
import java.util.IntSummaryStatistics;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.LongUnaryOperator;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.Table;
import org.iprox.internal.Words;
import org.iprox.plan.internal.CsvNumbers;

/** Cleans a table's labels, and tells classes from numbers to predict. */
final class Labels {
  private static final int FEW_CLASSES = 20;

  private Labels() {}

  /** Leaves out the rows without a label. Numbers come in their plain spelling. */
  static Table table(
      Sheet sheet, List<String> labels, LongUnaryOperator lines, ReadOptions options) {
    int[] labelled =
        IntStream.range(0, labels.size()).filter(row -> !labels.get(row).isEmpty()).toArray();
    if (labelled.length == 0) {
      throw new InvalidDataException(sheet.origin(), "the label is missing in every row");
    }
    if (labelled.length < labels.size()) {
      options
          .notes()
          .accept(
              sheet.origin()
                  + ": leaving out "
                  + Words.count((long) labels.size() - labelled.length, "row")
                  + " without a label.");
    }
    Map<String, Integer> counts = new LinkedHashMap<>();
    Arrays.stream(labelled).forEach(row -> counts.merge(labels.get(row), 1, Integer::sum));
    Optional<String> text =
        counts.keySet().stream().filter(label -> !CsvNumbers.isNumber(label)).findFirst();
    Optional<String> fraction =
        counts.keySet().stream()
            .filter(label -> label.contains(".") && CsvNumbers.isNumber(label))
            .findFirst();
    TableCoding expected = options.table().expected();
    Boolean stated =
        expected != null ? Boolean.valueOf(expected.regression()) : options.table().regression();
    boolean mostlyNumbers =
        2 * counts.keySet().stream().filter(CsvNumbers::isNumber).count() > counts.size()
            && counts.size() > FEW_CLASSES;
    boolean regression =
        stated != null
            ? stated
            : text.isEmpty()
                ? fraction.isPresent() || !areClassNumbers(counts, sheet.label())
                : mostlyNumbers && fraction.isPresent();
    Optional<String> wrong =
        regression ? text : text.isPresent() && stated == null ? fraction : Optional.empty();
    if (wrong.isPresent()) {
      throw new InvalidDataException(
          "%s, line %s, column '%s'"
              .formatted(
                  sheet.origin(), lines.applyAsLong(labels.indexOf(wrong.get())), sheet.label()),
          regression
              ? "'" + CsvNumbers.shortened(wrong.get()) + "' is not a number to predict"
              : "the label "
                  + wrong.get()
                  + " is a measurement, but other labels are names of classes");
    }
    if (expected == null) {
      options
          .notes()
          .accept(
              sheet.origin()
                  + ": taking column '"
                  + sheet.label()
                  + "' for "
                  + (regression ? "a number to predict" : Words.count(counts.size(), "class"))
                  + (stated == null && text.isEmpty()
                      ? "; --task "
                          + (regression ? "classification" : "regression")
                          + " overrides that."
                      : "."));
    }
    Table all = Table.of(sheet.withRegression(regression), labels);
    return labelled.length == labels.size() ? all : all.select(labelled);
  }

  /**
   * Few values that repeat are classes. Many are so only if they count from 0 or 1 and come about
   * equally often.
   */
  private static boolean areClassNumbers(Map<String, Integer> counts, String name) {
    IntSummaryStatistics often =
        counts.values().stream().mapToInt(count -> count).summaryStatistics();
    if (counts.size() <= FEW_CLASSES) {
      return counts.size() <= FEW_CLASSES / 2 || often.getAverage() >= 2;
    }
    DoubleSummaryStatistics values =
        counts.keySet().stream().mapToDouble(Double::parseDouble).summaryStatistics();
    boolean counting =
        values.getMin() >= 0
            && values.getMin() <= 1
            && values.getMax() - values.getMin() + 1 == counts.size()
            && often.getMin() > 1
            && 4 * often.getMin() >= often.getMax();
    return counting
        || (name.matches("(?i)labels?|class|category|digit") && often.getAverage() >= 5);
  }
}
