package org.iprox.data.internal.table;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.TreeMap;
import java.util.function.LongConsumer;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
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

  /** A line without a label has an empty one. */
  static Sheet read(Path file, Charset charset, List<String> labels, LongConsumer lines)
      throws IOException {
    List<Row> rows = new ArrayList<>();
    long bytes = 0;
    try (TextFile text = new TextFile(file, charset)) {
      for (String line = text.readLine(); line != null; line = text.readLine()) {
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
        lines.accept(text.line());
        bytes += rows.get(rows.size() - 1).bytes();
        Input.requireMemory(file, bytes);
      }
    }
    // Most files count from 1, and some from 0.
    int first = rows.stream().anyMatch(row -> row.get(0) != 0) ? 0 : 1;
    rows.replaceAll(row -> row.without(first));
    int width = Math.max(1, rows.stream().mapToInt(Row::length).max().orElse(1));
    Input.requireMemory(file, bytes + 600L * width);
    return new Sheet(
        file.toString(),
        IntStream.range(0, width)
            .mapToObj(i -> new SheetColumn(String.valueOf(i + first), null))
            .toList(),
        rows,
        true,
        true,
        "label",
        false,
        0,
        ".");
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
