package org.iprox.data.internal.table;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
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
  private static final int SPARSE_PART = 4096;
  private static final int SMALLEST_SIDE = 16;

  /**
   * Some of a table's rows for a model, and the cells of those of its columns that identify them.
   */
  public record Part(List<Row> rows, Map<String, List<String>> identifiers) {}

  /** A table that is read a part at a time, with the names of its identifying columns. */
  public record Unlabelled(List<String> identifiers, Consumer<Consumer<Part>> reading) {
    public void forEachPart(Consumer<Part> action) {
      reading.accept(action);
    }
  }

  private TableFiles() {}

  public static Table labelled(Path file, ReadOptions options) {
    return Input.from(
        file,
        () -> {
          Charset charset = TextFile.detect(file, options);
          List<String> head = head(file, charset);
          if (!LibSvmReader.begins(head, options.table().expected())) {
            CsvLayout layout = layout(file, charset, head, options);
            return CsvReader.labelled(layout, layout::forEachRow, options);
          }
          List<Table> whole = new ArrayList<>();
          LibSvmReader.read(
              file, charset, Integer.MAX_VALUE, part -> whole.add(labelled(part, options)));
          return whole.get(0);
        });
  }

  private static Table labelled(LibSvmReader.Part part, ReadOptions options) {
    for (int row = 0; row < part.labels().size(); row++) {
      if (part.labels().get(row).contains(",")) {
        throw new InvalidDataException(
            part.sheet().origin() + ", line " + part.lines().get(row),
            "the row has several labels, "
                + CsvNumbers.shortened(part.labels().get(row))
                + ", but iprox predicts one for each row");
      }
    }
    return Labels.table(part.sheet(), part.labels(), row -> part.lines().get((int) row), options);
  }

  private static void forEachSparsePart(
      Path file, Charset charset, Consumer<LibSvmReader.Part> action) {
    Input.from(
        file,
        () -> {
          LibSvmReader.read(file, charset, SPARSE_PART, action);
          return file;
        });
  }

  /** As {@link #labelled}, but a part at a time where the expected coding allows that. */
  public static void forEachLabelledPart(Path file, ReadOptions options, Consumer<Table> action) {
    TableCoding coding = requireNonNull(options.table().expected());
    Charset charset = Input.from(file, () -> TextFile.detect(file, options));
    List<String> head = Input.from(file, () -> head(file, charset));
    if (LibSvmReader.begins(head, coding)) {
      forEachSparsePart(file, charset, part -> action.accept(labelled(part, options)));
    } else {
      CsvLayout layout = Input.from(file, () -> layout(file, charset, head, options));
      forEachPart(
          layout,
          coding,
          rows -> action.accept(Input.from(file, () -> CsvReader.labelled(layout, rows, options))));
    }
  }

  private static void forEachPart(
      CsvLayout layout, TableCoding coding, Consumer<CsvLayout.Rows> action) {
    Input.from(
        layout.file(),
        () -> {
          layout.forEachPart(coding.knowsMarks(), action);
          return layout;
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
    Charset charset = Input.from(file, () -> TextFile.detect(file, options));
    List<String> head = Input.from(file, () -> head(file, charset));
    if (LibSvmReader.begins(head, coding)) {
      return new Unlabelled(
          List.of(),
          action ->
              forEachSparsePart(
                  file,
                  charset,
                  part ->
                      action.accept(
                          new Part(coding.encode(part.sheet(), options.notes()), Map.of()))));
    }
    ReadOptions expecting = options.expecting(coding);
    CsvLayout layout = Input.from(file, () -> layout(file, charset, head, expecting));
    Set<String> features =
        coding.columns().stream()
            .map(column -> Column.key(column.name()))
            .collect(Collectors.toSet());
    Map<String, Integer> copied = new LinkedHashMap<>();
    for (int column : layout.header().isEmpty() ? List.<Integer>of() : layout.columns()) {
      String name = layout.name(column);
      if (!features.contains(Column.key(name))
          && (ColumnKinds.namesIdentifier(name)
              || coding.identifiers().stream().anyMatch(name::equalsIgnoreCase))) {
        copied.put(name.isEmpty() ? "row" : name, column);
      }
    }
    return new Unlabelled(
        List.copyOf(copied.keySet()),
        action ->
            forEachPart(
                layout,
                coding,
                rows ->
                    action.accept(
                        Input.from(
                            file,
                            () -> {
                              Map<String, List<String>> identifiers = new HashMap<>();
                              rows.forEach(
                                  row -> {
                                    copied.forEach(
                                        (name, column) ->
                                            identifiers
                                                .computeIfAbsent(name, unused -> new ArrayList<>())
                                                .add(row.values().get(column)));
                                    String first = row.values().get(layout.columns().get(0));
                                    if (CsvReader.SUMMARY.matcher(first).matches()
                                        && !coding.hasCategory(first)) {
                                      options
                                          .notes()
                                          .accept(
                                              "Warning: "
                                                  + file
                                                  + ", line "
                                                  + row.line()
                                                  + ": the row '"
                                                  + first
                                                  + "' looks like a summary and not a sample, so"
                                                  + " its answer means nothing.");
                                    }
                                  });
                              return new Part(
                                  coding.encode(
                                      CsvReader.unlabelled(layout, rows, coding, expecting),
                                      options.notes()),
                                  identifiers);
                            }))));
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
