package org.iprox.data.internal.table;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;
import org.apache.commons.math3.stat.inference.ChiSquareTest;
import org.iprox.data.internal.Table;
import org.iprox.plan.internal.Column;

/**
 * Lists a column's categories. Spellings that differ only in case are one, unless the data tells
 * them apart.
 */
final class Categories {
  /** How rarely chance may make the labels of two spellings look different. */
  private static final double SIGNIFICANCE = 0.01;

  private static final int QUANTILES = 4;

  private Categories() {}

  static Optional<Column> learn(Table train, int index, Consumer<String> notes) {
    Sheet sheet = requireNonNull(train.sheet());
    SheetColumn column = sheet.columns().get(index);
    Map<Integer, List<Integer>> byCell = new LinkedHashMap<>();
    for (int row = 0; row < sheet.rows().size(); row++) {
      byCell
          .computeIfAbsent(
              Float.floatToRawIntBits(sheet.rows().get(row).get(index)), bits -> new ArrayList<>())
          .add(row);
    }
    Map<String, Map<String, List<Integer>>> groups = new TreeMap<>();
    byCell.forEach(
        (bits, rows) -> {
          String text = column.text(Float.intBitsToFloat(bits));
          if (!text.isEmpty()) {
            groups
                .computeIfAbsent(Column.key(text), key -> new LinkedHashMap<>())
                .computeIfAbsent(
                    java.text.Normalizer.normalize(text, java.text.Normalizer.Form.NFC),
                    same -> new ArrayList<>())
                .addAll(rows);
          }
        });
    Map<String, Integer> counts = new LinkedHashMap<>();
    List<String> merged = new ArrayList<>();
    for (Map<String, List<Integer>> spellings : groups.values()) {
      // A column in which nothing else varies would say nothing, unless it is one of ticks and
      // blanks.
      boolean alone =
          groups.size() == 1
              && spellings.values().stream().mapToInt(List::size).sum() > 0.9 * sheet.rows().size();
      if (spellings.size() == 1
          || column.type == Attribute.Type.NOMINAL
          || alone
          || labelsDiffer(train, spellings.values())) {
        new TreeMap<>(spellings).forEach((text, rows) -> counts.put(text, rows.size()));
      } else {
        counts.put(
            spellings.keySet().iterator().next(),
            spellings.values().stream().mapToInt(List::size).sum());
        merged.add(String.join("/", spellings.keySet()));
      }
    }
    if (!merged.isEmpty()) {
      notes.accept(
          "%s: in column '%s', taking %s for one category each, as they differ only in case and the labels do not tell them apart."
              .formatted(sheet.origin(), column.name, TableCoding.listed(merged)));
    }
    double total = counts.values().stream().mapToInt(count -> count).sum();
    // A column with one category says whether something is there, and is blank where it is not.
    List<Double> fills =
        counts.values().stream()
            .skip(counts.size() == 2 ? 1 : 0)
            .map(count -> counts.size() == 1 ? 0 : count / total)
            .toList();
    return counts.isEmpty()
        ? Optional.empty()
        : Optional.of(
            new Column(column.name, index, List.copyOf(counts.keySet()), fills, column.mark()));
  }

  /** Pearson's test. A number to predict counts by its quartile. */
  private static boolean labelsDiffer(Table train, Collection<List<Integer>> spellings) {
    IntFunction<String> outcome = train.labels()::get;
    if (train.isRegression()) {
      IntToDoubleFunction value = row -> Double.parseDouble(train.labels().get(row));
      double[] sorted =
          spellings.stream()
              .flatMap(List::stream)
              .mapToDouble(value::applyAsDouble)
              .sorted()
              .toArray();
      outcome =
          row ->
              String.valueOf(
                  IntStream.range(1, QUANTILES)
                      .map(
                          cut ->
                              Integer.signum(
                                  Double.compare(
                                      value.applyAsDouble(row),
                                      sorted[cut * sorted.length / QUANTILES])))
                      .sum());
    }
    Map<String, long[]> table = new HashMap<>();
    int spelling = 0;
    for (List<Integer> rows : spellings) {
      for (int row : rows) {
        table.computeIfAbsent(outcome.apply(row), label -> new long[spellings.size()])[spelling]++;
      }
      spelling++;
    }
    return table.size() > 1
        && new ChiSquareTest().chiSquareTest(table.values().toArray(long[][]::new), SIGNIFICANCE);
  }
}
