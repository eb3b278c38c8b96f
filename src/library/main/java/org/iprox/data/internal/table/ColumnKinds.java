package org.iprox.data.internal.table;

import java.util.Collection;
import java.util.HashMap;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.iprox.plan.internal.CsvNumbers;

/**
 * Tells which of a table's columns hold numbers, which categories, and which nothing to learn from.
 */
final class ColumnKinds {
  private static final Pattern IDENTIFIER =
      Pattern.compile(
          "(?i:|index|unnamed: 0|row[ _.]?(names?|number|no)|(.*["
              + " _.-])?(id|uuid|guid|key|no|nr|number|identifier)|id[ _.-].*)|.*[a-z](Id|ID)");
  private static final Pattern DATE =
      Pattern.compile(
          "(?i)(\\d{4}[-/.]\\d\\d?([-/.]\\d\\d?)?|\\d\\d?[-/.]\\d\\d?[-/.]\\d{2,4}|\\d\\d?[-"
              + " ][a-z]{3,9}\\.?[- ,]+\\d{2,4}|[a-z]{3,9}\\.? \\d\\d?,? \\d{4})(["
              + " T,].*)?|\\d{8}T\\d+|\\d\\d?:\\d\\d(:\\d\\d)?( ?[ap]m)?");
  private static final int LOOKED_AT = 20_000;
  private static final int MOST_CATEGORIES = 1000;
  private static final int FEW = 12;

  /** All but the first two are left out, for the reason given. */
  enum Kind {
    NUMBERS(""),
    CATEGORIES(""),
    IDENTIFIER("identifies the rows. To keep it: --use '%s'"),
    DATES(
        "holds dates. Those are not supported, so give what matters of them as numbers, such as the"
            + " month or an age in days"),
    FREE_TEXT(
        "holds free text or too many categories. Such columns are not supported, so give what"
            + " matters of it as numbers or as a few categories"),
    IGNORED("");

    final String reason;

    Kind(String reason) {
      this.reason = reason;
    }
  }

  private ColumnKinds() {}

  static boolean namesIdentifier(String name) {
    return IDENTIFIER.matcher(name).matches();
  }

  static Kind of(Sheet sheet, int index, boolean forced) {
    SheetColumn column = sheet.columns().get(index);
    boolean named = sheet.named() && namesIdentifier(column.name);
    boolean numbers = column.texts.isEmpty() && !column.isDeclaredText();
    boolean mayCount = index == 0 && sheet.named() && column.type == null;
    if (sheet.sparse() || (numbers && (forced || (!named && !mayCount)))) {
      return Kind.NUMBERS;
    }
    float[] cells = sheet.sample(index, LOOKED_AT);
    Map<Integer, Integer> counts = counts(sheet, index);
    int filled = counts.values().stream().mapToInt(count -> count).sum();
    long texts =
        IntStream.range(0, cells.length)
            .filter(
                i ->
                    SheetColumn.isText(cells[i])
                        && (column.isDeclaredText()
                            || !(column.text(cells[i]).isEmpty()
                                ? column.words <= FEW
                                : CsvNumbers.isNumber(column.text(cells[i])))))
            .count();
    if (numbers) {
      return sheet.columns().size() > 1
              && isWhole(cells)
              && (named ? isMostlyDistinct(cells, counts) : countsUp(cells))
          ? Kind.IDENTIFIER
          : Kind.NUMBERS;
    }
    if (forced
        || (column.type == Attribute.Type.NOMINAL && column.texts.size() <= MOST_CATEGORIES)) {
      return Kind.CATEGORIES;
    }
    if (column.type == Attribute.Type.DATE || areDates(column.texts)) {
      return Kind.DATES;
    }
    if (named && 2 * counts.size() > filled) {
      return Kind.IDENTIFIER;
    }
    // A few stray texts among numbers are mistakes. Grades such as 2, 3, 4 and "more" are not.
    if (2 * texts < filled
        && column.words <= FEW
        && (counts.size() > FEW || texts < 2L * column.words)) {
      return Kind.NUMBERS;
    }
    return column.texts.size() > MOST_CATEGORIES
            || (counts.size() > FEW && 2 * counts.size() > filled)
        ? Kind.FREE_TEXT
        : Kind.CATEGORIES;
  }

  static boolean areDates(Collection<String> texts) {
    return 2 * texts.stream().filter(DATE.asMatchPredicate()).count() > texts.size();
  }

  /** How often each cell that is not missing occurs, by its bits. */
  static Map<Integer, Integer> counts(Sheet sheet, int index) {
    Map<Integer, Integer> counts = new HashMap<>();
    for (float cell : sheet.sample(index, LOOKED_AT)) {
      if (!SheetColumn.isMissing(cell)) {
        counts.merge(Float.floatToRawIntBits(cell), 1, Integer::sum);
      }
    }
    return counts;
  }

  private static boolean isWhole(float[] cells) {
    return IntStream.range(0, cells.length).allMatch(i -> cells[i] % 1 == 0);
  }

  /** Floats cannot tell long numbers apart. */
  private static boolean isMostlyDistinct(float[] cells, Map<Integer, Integer> counts) {
    return 2 * counts.size() > cells.length || Math.abs(cells[0]) > 1 << 24;
  }

  private static boolean countsUp(float[] cells) {
    return cells.length > FEW
        && IntStream.range(1, cells.length).allMatch(i -> cells[i] > cells[i - 1]);
  }
}
