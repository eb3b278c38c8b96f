package org.iprox.data.internal.table;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.TextFile;
import org.iprox.plan.internal.CsvNumbers;

/**
 * Weka's ARFF format. Its header declares each column's type, and nothing about a column is
 * guessed. A missing value comes as an empty cell.
 */
record ArffFile(Path file, List<Attribute> attributes, long dataLine) {
  private static final Pattern TOKEN =
      Pattern.compile(
          "[\\s,]*+(?:'((?:[^'\\\\]|\\\\.)*+)'|\"((?:[^\"\\\\]|\\\\.)*+)\"|([{}]|[^\\s,%{}'\"][^\\s,%{}]*+)|%.*|$)");
  private static final Pattern EMPTY_VALUE = Pattern.compile("(?s).*,.*,.*");
  private static final Token OPEN = new Token("{", false);
  private static final Token CLOSE = new Token("}", false);
  private static final Token MISSING = new Token("?", false);

  private record Token(String text, boolean quoted) {}

  /** {@code head} is the file's first lines that are not blank. */
  static boolean begins(List<String> head, Path file) {
    return Input.lowerName(file).matches(".*\\.arff(\\.gz)?")
        || head.stream()
            .map(String::strip)
            .filter(line -> !line.startsWith("%"))
            .limit(1)
            .anyMatch(line -> line.matches("(?i)@relation\\s.*"));
  }

  static ArffFile readHeader(Path file, Charset charset) throws IOException {
    List<Attribute> attributes = new ArrayList<>();
    try (TextFile text = new TextFile(file, charset)) {
      for (String line = text.readLine(); line != null; line = text.readLine()) {
        String keyword = line.strip().split("[\\s%]", 2)[0].toLowerCase(Locale.ROOT);
        String where = file + ", line " + text.line();
        if (keyword.equals("@data") && !attributes.isEmpty()) {
          return new ArffFile(file, attributes, text.line());
        } else if (keyword.equals("@attribute")) {
          attributes.add(attribute(tokens(line, where), where));
        }
      }
    }
    throw new InvalidDataException(file, "an ARFF file needs @attribute lines, and then @data");
  }

  private static Attribute attribute(List<Token> words, String where) {
    String type = words.size() < 3 ? "" : words.get(2).text().toLowerCase(Locale.ROOT);
    Set<String> values = new LinkedHashSet<>();
    if (type.equals("{") && words.contains(CLOSE)) {
      words.subList(3, words.indexOf(CLOSE)).forEach(word -> values.add(word.text()));
      return new Attribute(words.get(1).text(), Attribute.Type.NOMINAL, values);
    }
    Attribute.Type declared =
        switch (type) {
          case "numeric", "real", "integer" -> Attribute.Type.NUMERIC;
          case "string" -> Attribute.Type.STRING;
          case "date" -> Attribute.Type.DATE;
          default ->
              throw new InvalidDataException(
                  where,
                  "an attribute needs a name, and the type numeric, string or date, or its values"
                      + " in braces");
        };
    return new Attribute(words.get(1).text(), declared, values);
  }

  private static List<Token> tokens(String line, String where) {
    List<Token> tokens = new ArrayList<>();
    Matcher next = TOKEN.matcher(line);
    for (int at = 0; at < line.length(); at = next.end()) {
      if (!next.region(at, line.length()).lookingAt()) {
        throw new InvalidDataException(where, "a quote is never closed");
      }
      int group = next.group(1) != null ? 1 : next.group(2) != null ? 2 : 3;
      if (next.group(group) != null) {
        if (next.start(group) - at > 1
            && EMPTY_VALUE.matcher(line.substring(at, next.start(group))).matches()) {
          throw new InvalidDataException(
              where, "a value is empty, but ARFF writes a missing one as ?");
        }
        tokens.add(
            group == 3
                ? new Token(next.group(3), false)
                : new Token(next.group(group).replaceAll("\\\\(.)", "$1").strip(), true));
      }
    }
    return tokens;
  }

  /** A line's cells, or none for a comment or a line of the header. */
  List<String> cells(String line, long number) {
    String where = file + ", line " + number;
    List<Token> tokens = number <= dataLine ? List.of() : withoutWeight(tokens(line, where), where);
    if (!tokens.isEmpty() && tokens.get(0).equals(OPEN)) {
      return sparseCells(tokens, where);
    }
    return IntStream.range(0, tokens.size())
        .mapToObj(
            i ->
                tokens.size() == attributes.size()
                    ? cell(i, tokens.get(i), where)
                    : tokens.get(i).text())
        .toList();
  }

  private static List<Token> withoutWeight(List<Token> tokens, String where) {
    int open = tokens.lastIndexOf(OPEN);
    if (open > 0 && open == tokens.size() - 3) {
      if (!tokens.get(open + 1).text().matches("1(\\.0*)?")) {
        throw new InvalidDataException(
            where, "the row has a weight, but iprox counts all rows alike");
      }
      return tokens.subList(0, open);
    }
    return tokens;
  }

  /** What a sparse row leaves out is 0, which for a nominal column means its first value. */
  private List<String> sparseCells(List<Token> tokens, String where) {
    String[] cells =
        attributes.stream()
            .map(
                attribute ->
                    attribute.type() == Attribute.Type.NUMERIC
                        ? "0"
                        : attribute.values().stream().findFirst().orElse(""))
            .toArray(String[]::new);
    boolean closed = tokens.size() % 2 == 0 && tokens.indexOf(CLOSE) == tokens.size() - 1;
    BitSet given = new BitSet();
    for (int i = 1; i < tokens.size() - 1 || !closed; i += 2) {
      int column = closed ? CsvNumbers.digits(tokens.get(i).text()) : -1;
      if (column < 0 || column >= cells.length || given.get(column)) {
        throw new InvalidDataException(
            where,
            "a sparse row must be pairs of a new column's number, from 0 to "
                + (cells.length - 1)
                + ", and its value, in braces");
      }
      given.set(column);
      cells[column] = cell(column, tokens.get(i + 1), where);
    }
    return List.of(cells);
  }

  private String cell(int column, Token token, String where) {
    Attribute attribute = attributes.get(column);
    String text = token.text();
    if (token.equals(MISSING)) {
      return "";
    }
    if (attribute.type() == Attribute.Type.NUMERIC
        ? !CsvNumbers.isNumber(text) || text.contains(",")
        : attribute.type() == Attribute.Type.NOMINAL && !attribute.values().contains(text)) {
      throw new InvalidDataException(
          where + ", column '" + attribute.name() + "'",
          "'"
              + CsvNumbers.shortened(text)
              + "' is not "
              + (attribute.type() == Attribute.Type.NUMERIC
                  ? "a number, as declared"
                  : "among the declared values")
              + "; a missing value is written as ?");
    }
    return text;
  }
}
