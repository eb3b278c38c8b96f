package org.iprox.data.internal;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.table.Sheet;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.plan.internal.CsvNumbers;
import org.iprox.plan.internal.NumberedColumns;
import org.jspecify.annotations.Nullable;

/**
 * What a reader found in one file or folder.
 *
 * @param labels one for each row, as text; empty if the file has none
 * @param classes their names in order, where the format fixes them; else empty
 * @param columns the features' names, where the file has a header; else empty
 */
public record Table(
    String origin,
    List<Row> rows,
    List<Integer> shape,
    List<String> labels,
    List<String> classes,
    List<String> columns,
    @Nullable Sheet sheet,
    @Nullable TableCoding coding)
    implements Serializable {
  public Table {
    if (rows.isEmpty()) {
      throw new InvalidDataException(origin, "it holds no samples");
    }
  }

  /** A training table, and the test table if the source has one. */
  public record Split(Table train, @Nullable Table test) {}

  /** For data that is no table of columns. */
  public Table(
      String origin,
      List<Row> rows,
      List<Integer> shape,
      List<String> labels,
      List<String> classes,
      List<String> columns) {
    this(origin, rows, shape, labels, classes, columns, null, null);
  }

  /** Its rows are the sheet's cells until it is {@link #coded}. */
  public static Table of(Sheet sheet, List<String> labels) {
    return new Table(
        sheet.origin(),
        sheet.rows(),
        List.of(sheet.columns().size()),
        labels,
        List.of(),
        List.of(),
        sheet,
        null);
  }

  public boolean isRegression() {
    return coding != null ? coding.regression() : sheet != null && sheet.regression();
  }

  /** Whether it is a sparse table with so many columns that nothing is held for each. */
  public boolean isWide() {
    return coding != null && coding.columns() instanceof NumberedColumns;
  }

  public Table select(int[] indices) {
    return new Table(
        origin,
        Arrays.stream(indices).mapToObj(rows::get).toList(),
        shape,
        Arrays.stream(indices).mapToObj(labels::get).toList(),
        classes,
        columns,
        sheet == null ? null : sheet.select(indices),
        coding);
  }

  /** Exchanges each image's first and last planes. */
  public Table withPlanesReversed() {
    return new Table(
        origin,
        rows.stream().map(Row::withPlanesReversed).toList(),
        shape,
        labels,
        classes,
        columns,
        sheet,
        coding);
  }

  public Table withShape(List<Integer> other) {
    return new Table(origin, rows, List.copyOf(other), labels, classes, columns, sheet, coding);
  }

  public Table withClasses(List<String> newLabels, List<String> newClasses) {
    return new Table(
        origin, rows, shape, newLabels, List.copyOf(newClasses), columns, sheet, coding);
  }

  /** Makes the features from the sheet's cells. Other data stays as it is. */
  public Table coded(TableCoding wanted, Consumer<String> notes) {
    if (sheet == null || wanted.equals(coding)) {
      return this;
    }
    if (wanted.regression() && !labels.stream().allMatch(CsvNumbers::isNumber)) {
      throw new InvalidDataException(
          origin, "its labels are not all numbers, which the model predicts");
    }
    return new Table(
        origin,
        wanted.encode(sheet, notes),
        List.of(wanted.inputs()),
        labels,
        classes,
        wanted.inputNames(),
        sheet,
        wanted);
  }
}
