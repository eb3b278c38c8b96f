package org.iprox.data.internal.table;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.IntToDoubleFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.Row;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.CsvNumbers;
import org.iprox.plan.internal.NumberedColumns;
import org.jspecify.annotations.Nullable;

/**
 * How a table's columns become a model's inputs, as learned from the training part. It is saved
 * with the model.
 *
 * @param label the label column's name, or its number from 1; empty if that is not known
 * @param width the number of the table's columns, without the label; it serves where they have no
 *     names
 * @param dialect null in cards from before format 3
 */
public record TableCoding(
    String label,
    boolean regression,
    boolean named,
    int width,
    List<Column> columns,
    List<String> identifiers,
    @Nullable Dialect dialect)
    implements Serializable {
  private static final int MOST_LISTED = 8;

  /**
   * What else was found out about the training file.
   *
   * @param sparse whether it was in LIBSVM's format
   * @param labelPlace the label column's index
   */
  public record Dialect(boolean sparse, int labelPlace, String labelMark) implements Serializable {}

  /** For a model that knows only that its inputs are numbers, and perhaps their names. */
  public static TableCoding ofNumbers(List<String> names, int width, IntToDoubleFunction mean) {
    return new TableCoding(
        "",
        false,
        !names.isEmpty(),
        width,
        IntStream.range(0, width)
            .mapToObj(
                i ->
                    new Column(
                        names.isEmpty() ? String.valueOf(i + 1) : names.get(i),
                        i,
                        List.of(),
                        List.of(mean.applyAsDouble(i)),
                        null))
            .toList(),
        List.of(),
        null);
  }

  static TableCoding of(Sheet sheet, List<Column> used, List<String> identifiers) {
    Dialect dialect = new Dialect(sheet.sparse(), sheet.labelPlace(), sheet.labelMark());
    return new TableCoding(
        sheet.label(),
        sheet.regression(),
        sheet.named(),
        sheet.columns().size(),
        used,
        identifiers,
        dialect);
  }

  /** The label column's index in the training file, or −1 if that is not known. */
  int labelPlace() {
    return dialect == null ? -1 : dialect.labelPlace();
  }

  Optional<Column> column(String name) {
    String key = Column.key(name);
    return columns.stream().filter(column -> Column.key(column.name()).equals(key)).findFirst();
  }

  /** Whether these cells name every column. */
  boolean isNamedBy(List<String> cells) {
    Set<String> keys = cells.stream().map(Column::key).collect(Collectors.toSet());
    return named
        && !columns.isEmpty()
        && columns.stream()
            .allMatch(
                column -> keys.contains(Column.key(column.name().replaceFirst("#\\d+$", ""))));
  }

  boolean hasCategory(String text) {
    return columns.stream().anyMatch(column -> column.category(text) >= 0);
  }

  /** Empty if the columns have no names. */
  public List<String> inputNames() {
    return columns instanceof NumberedColumns numbered
        ? numbered.names()
        : named ? columns.stream().flatMap(Column::inputNames).toList() : List.of();
  }

  public int inputs() {
    return columns instanceof NumberedColumns
        ? columns.size()
        : columns.stream().mapToInt(column -> column.fills().size()).sum();
  }

  public TableCoding predictingANumber() {
    return new TableCoding(label, true, named, width, columns, identifiers, dialect);
  }

  public TableCoding keeping(List<Column> kept) {
    return new TableCoding(label, regression, named, width, kept, identifiers, dialect);
  }

  /** Finds each column in the sheet; −1 for one that a sparse file leaves out. */
  int[] locate(Sheet sheet) {
    if (sheet.sparse()) {
      return locateByNumber(sheet);
    }
    if (!named || !sheet.named()) {
      int found = sheet.columns().size();
      if (found != width && found != columns.size()) {
        throw new InvalidDataException(
            sheet.origin(),
            "it has " + found + " columns of features, but " + width + " are needed");
      }
      return IntStream.range(0, columns.size())
          .map(i -> found == width ? columns.get(i).position() : i)
          .toArray();
    }
    Map<String, Integer> places = new LinkedHashMap<>();
    sheet.columns().forEach(column -> places.put(Column.key(column.name), places.size()));
    List<String> missing =
        columns.stream()
            .map(Column::name)
            .filter(name -> !places.containsKey(Column.key(name)))
            .toList();
    if (!missing.isEmpty()) {

      List<String> others =
          sheet.columns().stream()
              .map(column -> column.name)
              .filter(name -> column(name).isEmpty())
              .toList();
      throw new InvalidDataException(
          sheet.origin(),
          "its columns are not those of the training data, as it lacks "
              + listed(missing)
              + (others.isEmpty() ? "" : " and has " + listed(others) + " instead"));
    }
    return columns.stream()
        .mapToInt(column -> places.getOrDefault(Column.key(column.name()), -1))
        .toArray();
  }

  private int[] locateByNumber(Sheet sheet) {
    int first = Integer.parseInt(sheet.columns().get(0).name);
    if (named
        ? !columns.stream().allMatch(column -> column.name().matches("\\d{1,9}"))
        : first == 0) {
      throw new InvalidDataException(
          sheet.origin(),
          "it is in LIBSVM's format, but the model takes "
              + (named ? "the columns " + listed(inputNames()) : "features that count from 1"));
    }
    return columns.stream()
        .mapToInt(
            column -> (named ? Integer.parseInt(column.name()) : column.position() + 1) - first)
        .map(place -> place < sheet.columns().size() ? place : -1)
        .toArray();
  }

  static String listed(List<String> names) {
    return names.stream()
            .limit(MOST_LISTED)
            .map(name -> "'" + CsvNumbers.shortened(name) + "'")
            .collect(Collectors.joining(", "))
        + (names.size() > MOST_LISTED ? " and " + (names.size() - MOST_LISTED) + " more" : "");
  }

  /** Returns each row's inputs. */
  public List<Row> encode(Sheet sheet, Consumer<String> notes) {
    if (sheet.sparse() && columns instanceof NumberedColumns numbered) {
      int shift = numbered.first() - Integer.parseInt(sheet.columns().get(0).name);
      return sheet.rows().stream()
          .map(row -> row.without(shift).withLength(numbered.size()))
          .toList();
    }
    int[] places = locate(sheet);
    int inputs = inputs();
    IntStream.range(0, places.length)
        .filter(i -> places[i] >= 0 && columns.get(i).categories().isEmpty())
        .forEach(i -> sheet.columns().get(places[i]).requireNumbers(sheet.origin()));
    boolean asRead =
        columns.stream().allMatch(column -> column.categories().isEmpty())
            && IntStream.range(0, places.length)
                .allMatch(i -> places[i] == i || (places[i] < 0 && i >= sheet.columns().size()));
    List<Map<Integer, Integer>> categories =
        columns.stream()
            .map(
                column ->
                    column.categories().isEmpty()
                        ? Map.<Integer, Integer>of()
                        : new HashMap<Integer, Integer>())
            .toList();
    Set<String> unseen = new LinkedHashSet<>();
    List<Row> encoded = new ArrayList<>();
    float[] values = new float[inputs];
    long bytes = 0;
    for (Row row : sheet.rows()) {
      if (asRead && row.isComplete() && (sheet.sparse() || row.length() == inputs)) {
        encoded.add(row.withLength(inputs));
        continue;
      }
      for (int i = 0, at = 0; i < places.length; at += columns.get(i++).fills().size()) {
        Column column = columns.get(i);
        float cell = places[i] < 0 ? 0 : row.get(places[i]);
        cell =
            column.categories().isEmpty() && places[i] >= 0
                ? sheet.columns().get(places[i]).asNumber(cell)
                : cell;
        int category = -1;
        if (!column.categories().isEmpty() && !SheetColumn.isMissing(cell) && places[i] >= 0) {
          SheetColumn source = sheet.columns().get(places[i]);
          category =
              categories
                  .get(i)
                  .computeIfAbsent(
                      Float.floatToRawIntBits(cell),
                      bits -> column.category(source.text(Float.intBitsToFloat(bits))));
          if (category < 0) {
            unseen.add(column.name() + "=" + source.text(cell));
          }
        }
        column.encode(category, cell, values, at);
      }
      encoded.add(Row.of(values));
      bytes += encoded.get(encoded.size() - 1).bytes();
      Input.requireMemory(sheet.origin(), bytes);
    }
    if (!unseen.isEmpty()) {
      notes.accept(
          sheet.origin()
              + ": taking "
              + listed(List.copyOf(unseen))
              + " for missing, as the training part has no such category.");
    }
    return encoded;
  }

  /**
   * Whether it knows each column's decimal mark, so that a part of a table is read as the whole
   * would be.
   */
  boolean knowsMarks() {
    return columns.stream().allMatch(column -> column.mark() != null);
  }
}
