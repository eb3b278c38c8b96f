package org.iprox.data.internal.table;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.table.CsvRecords.Cells;
import org.iprox.plan.internal.CsvNumbers;
import org.jspecify.annotations.Nullable;

/**
 * How a table is laid out, judged from its first rows.
 *
 * @param header empty if there is none
 * @param columns the indices of the columns that hold features or labels
 * @param sample the first rows of data
 */
record CsvLayout(
    Path file,
    Charset charset,
    char delimiter,
    int width,
    List<String> header,
    List<Integer> columns,
    List<Cells> sample,
    @Nullable ArffFile arff) {
  private static final int SAMPLE_ROWS = 60;
  private static final int PART_CELLS = 1 << 16;

  /** Some of a table's rows, which can be gone through more than once. */
  interface Rows {
    void forEach(Consumer<Cells> action) throws IOException;
  }

  static CsvLayout declared(Path file, Charset charset) throws IOException {
    ArffFile arff = ArffFile.readHeader(file, charset);
    List<String> header = arff.attributes().stream().map(Attribute::name).toList();
    return new CsvLayout(
        file,
        charset,
        ',',
        header.size(),
        header,
        IntStream.range(0, header.size()).boxed().toList(),
        firstRows(file, charset, ',', arff),
        arff);
  }

  private static List<Cells> firstRows(
      Path file, Charset charset, char delimiter, @Nullable ArffFile arff) throws IOException {
    List<Cells> rows = new ArrayList<>();
    try (CsvRecords records = new CsvRecords(file, charset, delimiter, arff)) {
      for (Cells row = records.next();
          row != null && rows.size() < SAMPLE_ROWS;
          row = records.next()) {
        rows.add(row);
      }
    }
    if (rows.isEmpty()) {
      throw new InvalidDataException(file, "it is empty");
    }
    return rows;
  }

  /** {@code head} is the file's first lines that are not blank. */
  static CsvLayout detect(Path file, Charset charset, List<String> head, ReadOptions options)
      throws IOException {
    TableCoding expected = options.table().expected();
    char delimiter = expected == null ? delimiter(head) : delimiter(file, charset, head, expected);
    List<Cells> rows = firstRows(file, charset, delimiter, null);
    int width = mostCommon(rows.stream().map(row -> row.values().size()).toList());
    if (rows.size() > 2
        && statesSize(rows.get(0).values(), width)
        && rows.get(rows.size() - 1).values().stream().allMatch(CsvNumbers::isNumber)) {
      options.notes().accept(file + ": skipping the first line, which gives the table's size.");
      rows.remove(0);
    }
    List<String> top = rows.get(0).values();
    // R names its rows, and gives that column no heading.
    if (rows.size() > 1
        && top.size() == width - 1
        && width > 2
        && top.stream().allMatch(CsvNumbers::isText)
        && rows.stream().map(row -> row.values().get(0)).distinct().count() == rows.size()
        && !Header.isHeader(rows, 1, width, options)) {
      rows.set(
          0, new Cells(rows.get(0).line(), Stream.concat(Stream.of(""), top.stream()).toList()));
    }
    int titles = 0;
    while (titles < rows.size() - 1
        && isTitle(rows.get(titles).values(), width)
        && !Header.isSample(rows.get(titles).values(), width, options)
        && !Header.isHeader(rows, titles, width, options)) {
      titles++;
    }
    boolean hasHeader = Header.isHeader(rows, titles, width, options);
    int start =
        hasHeader
            ? titles + 1
            : (int)
                rows.stream()
                    .limit(titles)
                    .takeWhile(row -> isLoneCell(row.values(), width))
                    .count();
    if (start == rows.size()) {
      throw new InvalidDataException(file, "it is empty apart from its header");
    }
    if (start > (hasHeader ? 1 : 0)) {
      options
          .notes()
          .accept(
              file
                  + ": skipping the title above line "
                  + rows.get(hasHeader ? titles : start).line()
                  + ".");
    }
    List<String> header =
        hasHeader
            ? rows.get(titles).values().stream()
                .map(name -> name.replaceFirst("^'(.+)'$", "$1"))
                .toList()
            : List.of();
    List<Cells> sample = rows.subList(start, rows.size());
    List<Integer> filled =
        IntStream.range(0, width)
            .filter(column -> holdsData(header, sample, column))
            .boxed()
            .toList();
    // In a few rows a column may be blank by chance, so a model's width tells whether it counts.
    int kept =
        expected == null || hasHeader
            ? 0
            : IntStream.of(expected.width() + 1, expected.width(), expected.columns().size())
                .filter(count -> count <= width && count > Collections.max(filled))
                .findFirst()
                .orElse(0);
    boolean padded =
        expected != null
            && filled.size() == expected.width()
            && Collections.max(filled) == filled.size() - 1
            && expected.labelPlace() == filled.size();
    return new CsvLayout(
        file,
        charset,
        delimiter,
        width,
        header,
        kept == 0 || padded ? filled : IntStream.range(0, kept).boxed().toList(),
        sample,
        null);
  }

  /**
   * A few rows can mislead the guess, so the first delimiter that gives the model's columns wins.
   */
  private static char delimiter(Path file, Charset charset, List<String> head, TableCoding expected)
      throws IOException {
    char guess = delimiter(head);
    boolean commasInNumbers =
        expected.columns().stream().anyMatch(column -> ",".equals(column.mark()));
    for (char candidate :
        ((guess == ',' && commasInNumbers ? "" : guess) + "\t;|, ").toCharArray()) {
      List<Cells> rows;
      try {
        rows = firstRows(file, charset, candidate, null);
      } catch (InvalidDataException e) {
        continue;
      }
      int width = rows.get(0).values().size();
      if (rows.stream().allMatch(row -> row.values().size() == width)
          && (expected.isNamedBy(rows.get(0).values())
              || ((width > 1
                      || CsvNumbers.isNumber(rows.get(0).values().get(0))
                      || expected.hasCategory(rows.get(0).values().get(0)))
                  && List.of(expected.width() + 1, expected.width(), expected.columns().size())
                      .contains(width)))) {
        return candidate;
      }
    }
    return guess;
  }

  /** The comma comes late, since it may be a decimal mark, and the space last. */
  private static char delimiter(List<String> head) {
    List<String> lines =
        head.stream().map(line -> line.replaceAll("\"[^\"]*+\"", "x").strip()).toList();
    Predicate<Predicate<String>> mostly =
        test -> 2 * lines.stream().filter(test).count() > lines.size();
    for (char candidate : "\t;|".toCharArray()) {
      if (mostly.test(line -> line.indexOf(candidate) >= 0)) {
        return candidate == '\t' && mostly.test(line -> line.matches(".*\\d  +[-\\d.].*"))
            ? ' '
            : candidate;
      }
    }
    boolean decimalCommas =
        mostly.test(line -> line.matches("(?!.*(\\s,|,\\s|,\\D|\\D,|,\\S*,)).*\\d,\\d+\\s.*"));
    return mostly.test(line -> line.contains(" "))
            && (decimalCommas || !mostly.test(line -> line.contains(",")))
        ? ' '
        : ',';
  }

  private static int mostCommon(List<Integer> widths) {
    return Collections.max(
        widths,
        Comparator.<Integer>comparingInt(width -> Collections.frequency(widths, width))
            .thenComparingInt(width -> width));
  }

  private static boolean isTitle(List<String> cells, int width) {
    long filled = cells.stream().filter(cell -> !cell.isEmpty()).count();
    return CsvNumbers.isText(cells.get(0))
        && filled < width
        && (cells.size() != width || filled <= Math.max(1, width / 3))
        && cells.stream().filter(CsvNumbers::isNumber).count() <= 1;
  }

  /** Without a header below it, any other row is more likely a broken sample than a title. */
  private static boolean isLoneCell(List<String> cells, int width) {
    return cells.size() == 1 || (width > 2 && cells.stream().skip(1).allMatch(String::isEmpty));
  }

  private static boolean holdsData(List<String> header, List<Cells> sample, int column) {
    return (!header.isEmpty() && !header.get(column).isEmpty())
        || sample.stream()
            .anyMatch(row -> column < row.values().size() && !row.values().get(column).isEmpty());
  }

  @Nullable Attribute declaration(int column) {
    return arff == null ? null : arff.attributes().get(column);
  }

  String name(int column) {
    return header.isEmpty() ? String.valueOf(column + 1) : header.get(column);
  }

  /** Goes through every row of data. Each has {@code width} cells. */
  void forEachRow(Consumer<Cells> action) throws IOException {
    try (CsvRecords records = new CsvRecords(file, charset, delimiter, arff)) {
      for (Cells row = records.next(); row != null; row = records.next()) {
        if (row.line() < sample.get(0).line()) {
          continue;
        }
        if (row.values().size() != width) {
          throw new InvalidDataException(
              file + ", line " + row.line(),
              "it has " + row.values().size() + " values, but the other rows have " + width);
        }
        action.accept(row);
      }
    }
  }

  /**
   * Goes through the rows in parts of a bounded size or, if they are not {@code independent}, as
   * one.
   */
  void forEachPart(boolean independent, Consumer<Rows> action) throws IOException {
    if (!independent) {
      action.accept(this::forEachRow);
      return;
    }
    List<Cells> part = new ArrayList<>();
    forEachRow(
        row -> {
          if (part.size() >= Math.max(SAMPLE_ROWS, PART_CELLS / width)) {
            action.accept(part::forEach);
            part.clear();
          }
          part.add(row);
        });
    action.accept(part::forEach);
  }

  /**
   * scikit-learn's own files begin with the numbers of rows and of features, and the classes'
   * names.
   */
  private static boolean statesSize(List<String> cells, int width) {
    return width > 3
        && cells.size() > 2
        && CsvNumbers.digits(cells.get(0)) > 1
        && CsvNumbers.digits(cells.get(1)) == width - 1
        && cells.stream().skip(2).noneMatch(CsvNumbers::isNumber);
  }
}
