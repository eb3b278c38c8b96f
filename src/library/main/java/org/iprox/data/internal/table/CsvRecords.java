package org.iprox.data.internal.table;

import java.io.Closeable;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;
import org.datavec.api.records.reader.impl.csv.SerializableCSVParser;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.TextFile;
import org.jspecify.annotations.Nullable;

/** Splits a text file into trimmed cells with DataVec's parser, and passes over blank rows. */
final class CsvRecords implements Closeable {
  private static final int MOST_LINES_IN_A_RECORD = 100;
  private static final Pattern WORD = Pattern.compile("\"((?:[^\"\\\\]|\\\\.)*+)\"|(\\S++)");

  private final Path file;
  private final TextFile text;
  private final SerializableCSVParser parser;
  private final Pattern spaceAtQuotes;
  private final char delimiter;
  private final @Nullable ArffFile arff;

  /** A row's cells, and the line on which it begins. */
  record Cells(long line, List<String> values) {}

  CsvRecords(Path file, Charset charset, char delimiter, @Nullable ArffFile arff)
      throws IOException {
    this.file = file;
    this.arff = arff;
    this.delimiter = delimiter;
    this.text = new TextFile(file, charset);
    // CSV has no escape character; DataVec's default would eat backslashes.
    this.parser = new SerializableCSVParser(delimiter, '"', SerializableCSVParser.NULL_CHARACTER);
    this.spaceAtQuotes =
        Pattern.compile("(?<=\") ++(?=" + Pattern.quote(String.valueOf(delimiter)) + "|$)");
  }

  @Nullable Cells next() throws IOException {
    for (String line = text.readLine(); line != null; line = text.readLine()) {
      long first = text.line();
      if (delimiter == ' ' || arff != null) {
        List<String> words = arff == null ? words(line) : arff.cells(line, first);
        if (words.isEmpty()) {
          continue;
        }
        return new Cells(first, words);
      }
      List<String> cells = new ArrayList<>();
      for (String part = line; ; part = text.readLine()) {
        if (part == null || text.line() - first > MOST_LINES_IN_A_RECORD) {
          throw new InvalidDataException(file + ", line " + first, "a quote is never closed");
        }
        for (String cell :
            parser.parseLineMulti(
                part.indexOf('"') < 0 ? part : spaceAtQuotes.matcher(part).replaceAll(""))) {
          cells.add(cell.replace('\u00a0', ' ').strip());
        }
        if (!parser.isPending()) {
          break;
        }
      }
      if (!cells.stream().allMatch(String::isEmpty)) {
        return new Cells(first, cells);
      }
    }
    return null;
  }

  @Override
  public void close() throws IOException {
    text.close();
  }

  private static List<String> words(String line) {
    return WORD.matcher(line)
        .results()
        .map(
            word ->
                word.group(1) == null
                    ? word.group(2)
                    : word.group(1).replaceAll("\\\\(.)", "$1").strip())
        .toList();
  }
}
