package org.iprox.data.internal.table;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.Table;
import org.iprox.data.internal.TextFile;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.CsvNumbers;

/** Tells from a text file's first lines which reader it needs. */
public final class TableFiles {
  private static final int HEAD = 60;
  private static final int SMALLEST_SIDE = 16;

  /** A table's rows for a model, and the cells of those of its columns that identify them. */
  public record Unlabelled(List<Row> rows, Map<String, List<String>> identifiers) {}

  private TableFiles() {}

  public static Table labelled(Path file, ReadOptions options) {
    return Input.from(
        file,
        () -> {
          Charset charset = TextFile.detect(file, options);
          List<String> head = head(file, charset);
          if (!LibSvmReader.begins(head, options.table().expected())) {
            return CsvReader.labelled(layout(file, charset, head, options), options);
          }
          List<String> labels = new ArrayList<>();
          List<Long> lines = new ArrayList<>();
          Sheet sheet = LibSvmReader.read(file, charset, labels, lines::add);
          for (int row = 0; row < labels.size(); row++) {
            if (labels.get(row).contains(",")) {
              throw new InvalidDataException(
                  file + ", line " + lines.get(row),
                  "the row has several labels, "
                      + CsvNumbers.shortened(labels.get(row))
                      + ", but iprox predicts one for each row");
            }
          }
          return Labels.table(sheet, labels, row -> lines.get((int) row), options);
        });
  }

  /** Whether a table has labels like those of the training table. */
  public static boolean hasLabels(Path file, Sheet train, ReadOptions options) {
    return train.sparse()
        || Input.from(
            file,
            () -> {
              Charset charset = TextFile.detect(file, options);
              CsvLayout layout = layout(file, charset, head(file, charset), options);
              TableCoding coding = outline(train);
              if (!LabelColumn.isPresent(layout, coding, options)) {
                return false;
              }
              int column = LabelColumn.find(layout, options.expecting(coding)).column();
              return layout.sample().stream()
                  .anyMatch(
                      row ->
                          column < row.values().size()
                              && !CsvNumbers.isMissing(row.values().get(column)));
            });
  }

  /** What a test table has to share with the training table, before anything is learned. */
  static TableCoding outline(Sheet train) {
    return TableCoding.of(train, List.of(), List.of());
  }

  public static Unlabelled unlabelled(Path file, TableCoding coding, ReadOptions options) {
    return Input.from(
        file,
        () -> {
          Charset charset = TextFile.detect(file, options);
          List<String> head = head(file, charset);
          if (LibSvmReader.begins(head, coding)) {
            return new Unlabelled(
                coding.encode(
                    LibSvmReader.read(file, charset, new ArrayList<>(), line -> {}),
                    options.notes()),
                Map.of());
          }
          ReadOptions expecting = options.expecting(coding);
          CsvLayout layout = layout(file, charset, head, expecting);
          List<Row> rows =
              coding.encode(CsvReader.unlabelled(layout, coding, expecting), options.notes());
          Set<String> features =
              coding.columns().stream()
                  .map(column -> Column.key(column.name()))
                  .collect(Collectors.toSet());
          List<Integer> copied =
              layout.columns().stream()
                  .filter(
                      column ->
                          !layout.header().isEmpty()
                              && !features.contains(Column.key(layout.name(column)))
                              && (ColumnKinds.namesIdentifier(layout.name(column))
                                  || coding.identifiers().stream()
                                      .anyMatch(layout.name(column)::equalsIgnoreCase)))
                  .toList();
          Map<Integer, List<String>> cells = new TreeMap<>();
          if (!copied.isEmpty()) {
            layout.forEachRow(
                row ->
                    copied.forEach(
                        column ->
                            cells
                                .computeIfAbsent(column, unused -> new ArrayList<>())
                                .add(row.values().get(column))));
          }
          Map<String, List<String>> identifiers = new LinkedHashMap<>();
          cells.forEach(
              (column, values) ->
                  identifiers.put(
                      layout.name(column).isEmpty() ? "row" : layout.name(column), values));
          return new Unlabelled(rows, identifiers);
        });
  }

  private static CsvLayout layout(
      Path file, Charset charset, List<String> head, ReadOptions options) throws IOException {
    return ArffFile.begins(head, file)
        ? CsvLayout.declared(file, charset)
        : CsvLayout.detect(file, charset, head, options);
  }

  private static List<String> head(Path file, Charset charset) throws IOException {
    List<String> lines = new ArrayList<>();
    try (TextFile text = new TextFile(file, charset)) {
      for (String line = text.readLine();
          line != null && lines.size() < HEAD;
          line = text.readLine()) {
        if (!line.isBlank()) {
          lines.add(line);
        }
      }
    }
    return lines;
  }

  /** Whether the first rows are the pixels of square images that LeNet5 takes, beside a label. */
  public static boolean looksLikeImages(Path file, ReadOptions options) {
    return Input.from(
        file,
        () -> {
          Charset charset = TextFile.detect(file, options);
          List<String> head = head(file, charset);
          if (LibSvmReader.begins(head, options.table().expected())) {
            return false;
          }
          CsvLayout layout = layout(file, charset, head, options);
          int width = layout.columns().size();
          // There may be a column that numbers the rows.
          boolean square =
              IntStream.of(width - 1, width - 2)
                  .anyMatch(
                      pixels ->
                          IntStream.of(1, 3)
                              .anyMatch(
                                  channels ->
                                      pixels >= channels * SMALLEST_SIDE * SMALLEST_SIDE
                                          && Math.sqrt((double) pixels / channels) % 1 == 0));
          return square
              && layout.sample().stream()
                  .allMatch(
                      row ->
                          row.values().stream()
                                  .filter(
                                      cell ->
                                          !CsvNumbers.isNumber(cell)
                                              || CsvNumbers.value(cell) < 0
                                              || CsvNumbers.value(cell) > 255)
                                  .count()
                              <= 2);
        });
  }
}
