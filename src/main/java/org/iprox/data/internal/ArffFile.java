package org.iprox.data.internal;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;

/** Reads the header of Weka's ARFF format, which names the columns and says which are nominal. */
final class ArffFile {
  /** In place of a delimiter. */
  static final char DIALECT = '@';

  private static final String QUOTED = "'((?:[^'\\\\]|\\\\.)*+)'|\"((?:[^\"\\\\]|\\\\.)*+)\"";
  private static final Pattern CELL =
      Pattern.compile("(?:^|[,\\t])\\s*+(?:" + QUOTED + "|([^,\\t]*+))");
  private static final Pattern NAME = Pattern.compile(QUOTED + "|([^\\s{]++)");

  private ArffFile() {}

  /** {@code head} is the file's first lines that are not blank. */
  static boolean begins(List<String> head, Path file) {
    return Input.lowerName(file).matches(".*\\.arff(\\.gz)?")
        || head.stream()
            .map(String::strip)
            .filter(line -> !line.startsWith("%"))
            .limit(1)
            .anyMatch(line -> line.matches("(?i)@relation\\b.*"));
  }

  /** Empty for a comment or a line of the header. */
  static List<String> cells(String line) {
    return line.isBlank() || line.strip().matches("(?s)[%@].*")
        ? List.of()
        : CsvRecords.split(line.strip(), CELL);
  }

  static CsvLayout layout(Path file, Charset charset) throws IOException {
    List<String> header = new ArrayList<>();
    Set<Integer> nominal = new HashSet<>();
    try (TextFile text = new TextFile(file, charset)) {
      for (String line = text.readLine();
          line != null && !line.strip().equalsIgnoreCase("@data");
          line = text.readLine()) {
        if (line.strip().matches("(?i)@attribute\\s+\\S.*")) {
          if (line.contains("{")) {
            nominal.add(header.size());
          }
          header.add(CsvRecords.split(line, NAME).get(1));
        }
      }
    }
    List<CsvRecords.Cells> sample = CsvLayout.firstRows(file, charset, DIALECT);
    if (sample.get(0).values().get(0).startsWith("{")) {
      throw new InvalidDataException(
          file, "its rows are in ARFF's sparse form, so save it as plain ARFF or as LIBSVM");
    }
    return new CsvLayout(
        file,
        charset,
        DIALECT,
        header.size(),
        header,
        IntStream.range(0, header.size()).boxed().toList(),
        sample,
        nominal);
  }
}
