package org.iprox.data.internal.table;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.Table;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.CsvNumbers;
import org.jspecify.annotations.Nullable;

/**
 * Reads a table whose cells stand in columns: numbers, texts and gaps, and perhaps one column of
 * labels.
 */
final class CsvReader {
  private static final int NO_LABELS = -1;

  /** What a spreadsheet calls a row that is no sample. */
  static final Pattern SUMMARY =
      Pattern.compile("(?i)((grand |sub)?totals?|sum|summe|gesamt|average):?");

  private final CsvLayout layout;
  private final int labelColumn;
  private final int[] featureColumns;
  private final int[] blankColumns;
  private final List<SheetColumn> columns;
  private final SheetColumn labelCells;
  private final List<Row> rows = new ArrayList<>();
  private final List<String> labels = new ArrayList<>();
  private final Map<String, String> distinctLabels = new HashMap<>();
  private final LongStream.Builder lines = LongStream.builder();
  private long bytes;

  private CsvReader(CsvLayout layout, int labelColumn, @Nullable TableCoding expected) {
    this.layout = layout;
    this.labelColumn = labelColumn;
    this.featureColumns =
        layout.columns().stream()
            .mapToInt(column -> column)
            .filter(column -> column != labelColumn)
            .toArray();
    Set<Integer> used = Set.copyOf(layout.columns());
    this.blankColumns =
        IntStream.range(0, layout.width()).filter(column -> !used.contains(column)).toArray();
    Map<String, Integer> seen = new HashMap<>();
    this.columns =
        Arrays.stream(featureColumns)
            .mapToObj(
                column -> {
                  int repeat = seen.merge(Column.key(layout.name(column)), 1, Integer::sum);
                  return new SheetColumn(
                      layout.name(column) + (repeat > 1 ? "#" + repeat : ""),
                      layout.declaration(column));
                })
            .toList();
    this.labelCells =
        labelColumn == NO_LABELS
            ? new SheetColumn("", null)
            : new SheetColumn(layout.name(labelColumn), layout.declaration(labelColumn));
    if (expected != null && !expected.columns().isEmpty()) {
      int[] places = expected.locate(sheet());
      for (int i = 0; i < places.length; i++) {
        columns
            .get(places[i])
            .expect(expected.columns().get(i).mark(), expected.columns().get(i).categories());
      }
      labelCells.expect(
          expected.dialect() == null ? null : expected.dialect().labelMark(), List.of());
    }
  }

  static Table labelled(CsvLayout layout, CsvLayout.Rows source, ReadOptions options)
      throws IOException {
    if (layout.columns().size() < 2) {
      throw new InvalidDataException(
          layout.file() + ", line " + layout.sample().get(0).line(),
          "a table needs a label and a feature, separated by commas, semicolons, tabs, bars or"
              + " spaces");
    }
    LabelColumn.Choice label = LabelColumn.find(layout, options);
    CsvReader reader = new CsvReader(layout, label.column(), options.table().expected());
    Sheet sheet = reader.read(source);
    long[] lines = reader.lines.build().toArray();
    reader.refuseStrayRows(lines);
    Attribute.Type type = reader.labelCells.type;
    Table table =
        Labels.table(
            sheet,
            reader.cleanLabels(),
            row -> lines[(int) row],
            type == null ? options : options.assumingRegression(type == Attribute.Type.NUMERIC));
    if (label.guessed() && type != Attribute.Type.NOMINAL) {
      LabelColumn.requirePlausible(table);
    }
    return table;
  }

  /** Reads rows for a model, whether or not the table has labels. */
  static Sheet unlabelled(
      CsvLayout layout, CsvLayout.Rows source, TableCoding coding, ReadOptions options)
      throws IOException {
    return new CsvReader(
            layout,
            LabelColumn.isPresent(layout, coding, options)
                ? LabelColumn.find(layout, options).column()
                : NO_LABELS,
            coding)
        .read(source);
  }

  private Sheet read(CsvLayout.Rows source) throws IOException {
    source.forEach(
        cells -> {
          lines.add(cells.line());
          if (labelColumn != NO_LABELS) {
            String label = cells.values().get(labelColumn);
            labelCells.see(label, cells.line());
            labels.add(distinctLabels.computeIfAbsent(label, same -> same));
          }
          add(cells);
        });
    List<SheetColumn> all = Stream.concat(columns.stream(), Stream.of(labelCells)).toList();
    List<SheetColumn> numeric = all.stream().filter(column -> column.texts.isEmpty()).toList();
    boolean points = numeric.stream().anyMatch(column -> column.shows(CsvNumbers.Mark.POINT));
    boolean commas = numeric.stream().anyMatch(column -> column.shows(CsvNumbers.Mark.COMMA));
    boolean again = false;
    for (SheetColumn column : all) {
      again |= column.settleMark(points, commas);
    }
    if (again) {
      rows.clear();
      bytes = 0;
      source.forEach(this::add);
    }
    return sheet();
  }

  private Sheet sheet() {
    return new Sheet(
        layout.file().toString(),
        columns,
        rows,
        !layout.header().isEmpty(),
        false,
        labelCells.name,
        false,
        layout.columns().indexOf(labelColumn),
        labelCells.mark());
  }

  private void add(CsvRecords.Cells cells) {
    float[] values = new float[featureColumns.length];
    for (int i = 0; i < values.length; i++) {
      values[i] = columns.get(i).parse(cells.values().get(featureColumns[i]), cells.line());
    }
    for (int column : blankColumns) {
      if (!cells.values().get(column).isEmpty()) {
        throw new InvalidDataException(
            layout.file() + ", line " + cells.line() + ", column " + (column + 1),
            "there is a value, but the rows above are missing theirs");
      }
    }
    Row row = Row.of(values);
    rows.add(row);
    bytes += row.bytes();
    Input.requireMemory(layout.file(), bytes);
  }

  /**
   * A header that was taken for a sample, or a spreadsheet's row of sums, would pass for a class.
   */
  private void refuseStrayRows(long[] lines) {
    if (layout.arff() != null) {
      return;
    }
    if (layout.header().isEmpty()
        && labels.size() > 2
        && CsvNumbers.isText(labels.get(0))
        && labels.stream().skip(1).allMatch(CsvNumbers::isNumber)) {
      throw new InvalidDataException(
          layout.file() + ", line " + lines[0],
          "this may be a header or a sample, so name the label column with --label");
    }
    int last = labels.size() - 1;
    for (String text :
        Stream.concat(
                Stream.of(labels.indexOf(labels.get(last)) == last ? labels.get(last) : ""),
                IntStream.range(0, Math.min(1, columns.size()))
                    .mapToObj(i -> columns.get(i).text(rows.get(last).get(i)))
                    .filter(cell -> !cell.equalsIgnoreCase("average")))
            .toList()) {
      if (SUMMARY.matcher(text).matches()) {
        throw new InvalidDataException(
            layout.file() + ", line " + lines[last],
            "the row '" + text + "' looks like a summary and not a sample, so remove it");
      }
    }
  }

  /**
   * "3" and "3.0" are one class, and so are the two ways to write an accent. A missing label is
   * empty.
   */
  private List<String> cleanLabels() {
    if (distinctLabels.keySet().stream().noneMatch(CsvNumbers::isText)) {
      labelCells.requireOneMark(layout.file().toString());
    }
    distinctLabels.replaceAll(
        (cell, same) ->
            CsvNumbers.isMissing(cell) && !labelCells.isDeclaredText()
                ? ""
                : CsvNumbers.isNumber(cell) && !cell.matches("\\d{16,}")
                    ? CsvNumbers.spelled(labelCells.number(cell, CsvNumbers.mark(cell)))
                    : java.text.Normalizer.normalize(cell, java.text.Normalizer.Form.NFC));
    return labels.stream().map(distinctLabels::get).toList();
  }
}
