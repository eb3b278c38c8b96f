package org.iprox.data.internal;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;

/**
 * Learns a {@link TableCoding}: the kind of each column from the whole table, and all else from its
 * training part.
 */
public final class CodingLearner {
  private CodingLearner() {}

  public static TableCoding learn(Sheet whole, Sheet train, ReadOptions options) {
    Set<Integer> used = places(whole, options.table().used());
    Set<Integer> ignored = places(whole, options.table().ignored());
    double[] sums = new double[whole.columns().size()];
    int[] gaps = new int[sums.length];
    train.rows().forEach(row -> row.addTo(sums, gaps));
    List<TableCoding.Column> columns = new ArrayList<>();
    List<String> identifiers = new ArrayList<>();
    for (int index = 0; index < sums.length; index++) {
      String name = whole.columns().get(index).name;
      ColumnKinds.Kind kind =
          ignored.contains(index)
              ? ColumnKinds.Kind.IGNORED
              : ColumnKinds.of(whole, index, used.contains(index));
      if (kind == ColumnKinds.Kind.NUMBERS) {
        columns.add(
            new TableCoding.Column(
                name,
                index,
                List.of(),
                List.of(sums[index] / Math.max(1, train.rows().size() - gaps[index]))));
      } else if (kind == ColumnKinds.Kind.CATEGORIES) {
        categories(train, index).ifPresent(columns::add);
      } else if (kind != ColumnKinds.Kind.IGNORED) {
        options
            .notes()
            .accept(
                whole.origin()
                    + ": leaving out "
                    + (name.isEmpty() ? "the unnamed column" : "column '" + name + "'")
                    + ", which "
                    + kind.reason
                    + ". To keep it: --use '"
                    + name
                    + "'.");
      }
      if (kind == ColumnKinds.Kind.IDENTIFIER) {
        identifiers.add(name);
      }
    }
    if (columns.isEmpty()) {
      throw new InvalidDataException(whole.origin(), "it has no column to learn from");
    }
    List<String> filled =
        columns.stream()
            .filter(
                column ->
                    column.categories().isEmpty()
                        && gaps[column.position()] > 0
                        && whole.columns().get(column.position()).texts.isEmpty())
            .map(TableCoding.Column::name)
            .toList();
    if (!filled.isEmpty()) {
      options
          .notes()
          .accept(
              whole.origin()
                  + ": filling the missing cells of "
                  + TableCoding.listed(filled)
                  + " with the training part's mean.");
    }
    return new TableCoding(
        whole.label(),
        whole.regression(),
        whole.named(),
        sums.length,
        List.copyOf(columns),
        List.copyOf(identifiers));
  }

  private static Set<Integer> places(Sheet sheet, List<String> names) {
    return names.stream()
        .map(
            name ->
                IntStream.range(0, sheet.columns().size())
                    .filter(
                        i ->
                            SheetColumn.key(sheet.columns().get(i).name)
                                .equals(SheetColumn.key(name)))
                    .findFirst()
                    .orElseThrow(
                        () ->
                            new InvalidDataException(
                                sheet.origin(),
                                "it has no column of features '"
                                    + name
                                    + "', but "
                                    + TableCoding.listed(
                                        sheet.columns().stream()
                                            .map(column -> column.name)
                                            .toList()))))
        .collect(Collectors.toSet());
  }

  private static Optional<TableCoding.Column> categories(Sheet train, int index) {
    SheetColumn column = train.columns().get(index);
    Map<Integer, Integer> byCell = new LinkedHashMap<>();
    train
        .rows()
        .forEach(row -> byCell.merge(Float.floatToRawIntBits(row.get(index)), 1, Integer::sum));
    Map<String, String> spellings = new TreeMap<>();
    Map<String, Integer> counts = new TreeMap<>();
    byCell.forEach(
        (bits, count) -> {
          String text = column.text(Float.intBitsToFloat(bits));
          if (!text.isEmpty()) {
            spellings.putIfAbsent(SheetColumn.key(text), text);
            counts.merge(SheetColumn.key(text), count, Integer::sum);
          }
        });
    double total = counts.values().stream().mapToInt(count -> count).sum();
    return counts.isEmpty()
        ? Optional.empty()
        : Optional.of(
            new TableCoding.Column(
                column.name,
                index,
                List.copyOf(spellings.values()),
                counts.values().stream()
                    .skip(counts.size() == 2 ? 1 : 0)
                    // A column with one category says whether something is there, and is blank
                    // where it is not.
                    .map(count -> counts.size() == 1 ? 0 : count / total)
                    .toList()));
  }
}
