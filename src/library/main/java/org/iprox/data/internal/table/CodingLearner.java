package org.iprox.data.internal.table;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.Table;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.NumberedColumns;

/**
 * Learns a {@link TableCoding}: the kind of each column from the whole table, and all else from its
 * training part.
 */
public final class CodingLearner {
  private CodingLearner() {}

  public static TableCoding learn(Sheet whole, Table part, ReadOptions options) {
    if (whole.isWide() && options.table().ignored().isEmpty()) {
      return TableCoding.of(
          whole,
          new NumberedColumns(
              Integer.parseInt(whole.columns().get(0).name), whole.columns().size()),
          List.of());
    }
    Sheet train = requireNonNull(part.sheet());
    Set<Integer> used = places(whole, options.table().used());
    Set<Integer> ignored = places(whole, options.table().ignored());
    double[] sums = new double[whole.columns().size()];
    int[] gaps = new int[sums.length];
    train.rows().forEach(row -> row.addTo(sums, gaps));
    List<Column> columns = new ArrayList<>();
    List<String> identifiers = new ArrayList<>();
    for (int index = 0; index < sums.length; index++) {
      String name = whole.columns().get(index).name;
      ColumnKinds.Kind kind =
          ignored.contains(index)
              ? ColumnKinds.Kind.IGNORED
              : ColumnKinds.of(whole, index, used.contains(index));
      if (kind == ColumnKinds.Kind.NUMBERS) {
        columns.add(
            new Column(
                name,
                index,
                List.of(),
                List.of(sums[index] / Math.max(1, train.rows().size() - gaps[index])),
                whole.columns().get(index).mark()));
      } else if (kind == ColumnKinds.Kind.CATEGORIES) {
        Categories.learn(part, index, options.notes()).ifPresent(columns::add);
      } else if (kind != ColumnKinds.Kind.IGNORED) {
        options
            .notes()
            .accept(
                "%s: leaving out %s, which %s."
                    .formatted(
                        whole.origin(),
                        (name.isEmpty() ? "the unnamed column" : "column '" + name + "'"),
                        kind.reason.replace("%s", name)));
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
            .map(Column::name)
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
    return TableCoding.of(whole, List.copyOf(columns), List.copyOf(identifiers));
  }

  private static Set<Integer> places(Sheet sheet, List<String> names) {
    return names.stream()
        .map(
            name ->
                IntStream.range(0, sheet.columns().size())
                    .filter(i -> Column.key(sheet.columns().get(i).name).equals(Column.key(name)))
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
}
