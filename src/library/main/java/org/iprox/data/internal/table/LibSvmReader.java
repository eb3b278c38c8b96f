package org.iprox.data.internal.table;

import java.io.IOException;
import java.io.Serializable;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.AbstractList;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.TextFile;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.CsvNumbers;
import org.jspecify.annotations.Nullable;

/**
 * Reads LIBSVM's format: on each line a label, and pairs of a feature's number and its value. The
 * rows stay sparse.
 */
final class LibSvmReader {
  private static final Pattern LINE =
      Pattern.compile("\\s*+(?:[^\\s:]++\\s*+)?(?:(?:qid|\\d++):[-+.\\deE]++\\s*+)*+(?:#.*)?");
  private static final Pattern SPACES = Pattern.compile("\\s+");

  private LibSvmReader() {}

  /** {@code head} is the file's first lines that are not blank. */
  static boolean begins(List<String> head, @Nullable TableCoding expected) {
    long withPairs = head.stream().filter(line -> line.matches("(?s)[^#]*\\d:.*")).count();
    // Rows whose features are all zero show no sign of the format.
    boolean known =
        expected != null
            && expected.dialect() != null
            && expected.dialect().sparse()
            && (withPairs > 0
                || head.stream().allMatch(line -> line.strip().matches("[-+.\\d]*\\s*(#.*)?")));
    return head.stream().allMatch(LINE.asMatchPredicate())
        && (known || 2 * withPairs > head.size());
  }

  /**
   * Some lines' rows, with their labels and their numbers. A line without a label has an empty one.
   */
  record Part(Sheet sheet, List<String> labels, List<Long> lines) {}

  /** They are made when asked for, as there may be millions. */
  private static final class Numbered extends AbstractList<SheetColumn> implements Serializable {
    private static final long serialVersionUID = 1;
    private final int first;
    private final int count;

    Numbered(int first, int count) {
      this.first = first;
      this.count = count;
    }

    @Override
    public SheetColumn get(int index) {
      return new SheetColumn(String.valueOf(first + Objects.checkIndex(index, count)), null);
    }

    @Override
    public int size() {
      return count;
    }
  }

  /** Gives at most so many rows at a time, and at least one part. */
  static void read(Path file, Charset charset, int most, Consumer<Part> action) throws IOException {
    try (TextFile text = new TextFile(file, charset)) {
      Part part = next(file, text, most);
      do {
        action.accept(part);
        part = next(file, text, most);
      } while (!part.lines().isEmpty());
    }
  }

  private static Part next(Path file, TextFile text, int most) throws IOException {
    List<Row> rows = new ArrayList<>();
    List<String> labels = new ArrayList<>();
    List<Long> lines = new ArrayList<>();
    long bytes = 0;
    for (String line = text.readLine();
        line != null;
        line = rows.size() < most ? text.readLine() : null) {
      String content = (line.contains("#") ? line.substring(0, line.indexOf('#')) : line).strip();
      if (content.isEmpty()) {
        continue;
      }
      List<String> words = List.of(SPACES.split(content, -1));
      String first = words.get(0);
      labels.add(
          first.contains(":") || CsvNumbers.isMissing(first)
              ? ""
              : CsvNumbers.isNumber(first) && !first.contains(",")
                  ? CsvNumbers.spelled(CsvNumbers.value(first))
                  : first);
      rows.add(
          row(
              words.subList(first.contains(":") ? 0 : 1, words.size()),
              file + ", line " + text.line()));
      lines.add(text.line());
      bytes += rows.get(rows.size() - 1).bytes();
      Input.requireMemory(file, bytes);
    }
    // Most files count from 1, and some from 0.
    int first = rows.stream().anyMatch(row -> row.get(0) != 0) ? 0 : 1;
    rows.replaceAll(row -> row.without(first));
    int width = Math.max(1, rows.stream().mapToInt(Row::length).max().orElse(1));
    return new Part(
        new Sheet(
            file.toString(), new Numbered(first, width), rows, true, true, "label", false, 0, "."),
        labels,
        lines);
  }

  private static Row row(List<String> pairs, String where) {
    TreeMap<Integer, Float> cells = new TreeMap<>();
    for (String pair : pairs) {
      int colon = pair.indexOf(':');
      try {
        if (!pair.startsWith("qid:")) {
          int index = Integer.parseInt(pair.substring(0, Math.max(0, colon)));
          float value = Float.parseFloat(pair.substring(colon + 1));
          if (index < 0
              || index > Input.MOST_FEATURES
              || !Float.isFinite(value)
              || cells.put(index, value) != null) {
            throw new NumberFormatException();
          }
        }
      } catch (NumberFormatException e) {
        throw new InvalidDataException(
            where,
            "'%s' is not a new feature's number up to %s, a colon and a finite value"
                .formatted(CsvNumbers.shortened(pair), Input.MOST_FEATURES));
      }
    }
    return Row.sparse(
        cells.keySet().stream().mapToInt(index -> index).toArray(),
        Vec.of(cells.values().stream().mapToDouble(value -> value).toArray()).floats());
  }
}
