package org.iprox.data.internal.table;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.regex.Pattern;
import org.iprox.data.InvalidDataException;
import org.iprox.plan.internal.CsvNumbers;
import org.jspecify.annotations.Nullable;

/**
 * One column of a table as it was read. Each cell is one float: its number, NaN if it is missing,
 * or a NaN whose spare bits give its text's place in the column's dictionary.
 */
public final class SheetColumn implements Serializable {
  private static final long serialVersionUID = 1;

  /** Further texts share one code, so that free text takes no memory. */
  static final int MOST_TEXTS = 10_000;

  private static final Pattern ZERO_DECIMALS = Pattern.compile("[.,]0+$");
  private static final int MOST_CODES = 4_000_000;
  private static final int MISSING_BITS = Float.floatToRawIntBits(Float.NaN);

  final String name;

  /** Null unless the file declares it. */
  final Attribute.@Nullable Type type;

  final ArrayList<String> texts = new ArrayList<>();
  private final HashMap<String, Integer> codes = new HashMap<>();

  /** Where each kind of decimal mark, and of text, was first seen. */
  private final EnumMap<CsvNumbers.Mark, Sight> firsts = new EnumMap<>(CsvNumbers.Mark.class);

  private boolean decimalComma;
  private boolean settled;

  /** Whether a number that its float does not spell is kept as text, and whether there was one. */
  private boolean verbatim;

  private boolean lossy;

  /** How many of the texts are no numbers. */
  int words;

  private int mostTexts = MOST_TEXTS;

  /**
   * The decimal mark of the model that the column is for: a point, a comma, or empty if its data
   * showed none.
   */
  private @Nullable String knownMark;

  private @Nullable Sight infinite;

  private record Sight(long line, String cell) implements Serializable {}

  SheetColumn(String name, @Nullable Attribute declared) {
    this.name = name;
    this.type = declared == null ? null : declared.type();
  }

  /** Reads the cells as the model's own were read. A category such as NA is then no gap. */
  void expect(@Nullable String mark, List<String> categories) {
    knownMark = type == null ? mark : null;
    categories.forEach(this::code);
    verbatim = !categories.isEmpty();
    mostTexts = categories.isEmpty() ? MOST_TEXTS : MOST_CODES;
  }

  boolean isDeclaredText() {
    return type != null && type != Attribute.Type.NUMERIC;
  }

  /** The decimal mark by which the cells were read, or empty if nothing showed one. */
  String mark() {
    return !settled ? "" : decimalComma ? "," : ".";
  }

  private float code(String cell) {
    if (texts.size() < mostTexts && codes.putIfAbsent(cell, texts.size()) == null) {
      texts.add(cell);
      words += CsvNumbers.isNumber(CsvNumbers.withoutOrnament(cell)) && !isDeclaredText() ? 0 : 1;
    }
    return Float.intBitsToFloat(MISSING_BITS + 1 + codes.getOrDefault(cell, mostTexts));
  }

  float parse(String written, long line) {
    if (!written.isEmpty() && isDeclaredText()) {
      see(written, line);
      return code(written);
    }
    if (mostTexts == MOST_CODES && codes.containsKey(written)) {
      return code(written);
    }
    int simple = CsvNumbers.digits(written);
    if (simple >= 0 && (written.length() == 1 || written.charAt(0) != '0')) {
      return (float) simple;
    }
    String cell = CsvNumbers.withoutOrnament(written);
    if (CsvNumbers.isMissing(cell)) {
      return Float.NaN;
    }
    CsvNumbers.Mark mark = see(cell, line);
    float value = mark == CsvNumbers.Mark.NO_NUMBER ? 0 : (float) number(cell, mark);
    if (infinite == null
        && (!Float.isFinite(value)
            || (mark == CsvNumbers.Mark.NO_NUMBER && CsvNumbers.isInfinite(cell)))) {
      infinite = new Sight(line, cell);
    }
    boolean spelled =
        mark != CsvNumbers.Mark.NO_NUMBER
            && ((lossy && !verbatim)
                || CsvNumbers.spelled(value)
                    .equals(ZERO_DECIMALS.matcher(cell).replaceFirst("").replace(',', '.')));
    lossy |= !spelled && mark != CsvNumbers.Mark.NO_NUMBER;
    return mark == CsvNumbers.Mark.NO_NUMBER || (verbatim && !spelled) ? code(cell) : value;
  }

  CsvNumbers.Mark see(String cell, long line) {
    CsvNumbers.Mark mark = CsvNumbers.mark(cell);
    if (!firsts.containsKey(mark)) {
      firsts.put(mark, new Sight(line, cell));
    }
    return mark;
  }

  double number(String cell, CsvNumbers.Mark mark) {
    return CsvNumbers.value(
        cell, mark == CsvNumbers.Mark.COMMA || (decimalComma && mark != CsvNumbers.Mark.POINT));
  }

  boolean shows(CsvNumbers.Mark mark) {
    return firsts.containsKey(mark);
  }

  /**
   * Takes the model's decimal mark, else the column's own, else the file's. Returns whether it has
   * to be read again.
   */
  boolean settleMark(boolean fileHasPoints, boolean fileHasCommas) {
    boolean unmarked = !shows(CsvNumbers.Mark.POINT) && !shows(CsvNumbers.Mark.COMMA);
    if (knownMark != null || type != null) {
      decimalComma = ",".equals(knownMark);
      settled = !"".equals(knownMark);
    } else {
      decimalComma = unmarked ? fileHasCommas && !fileHasPoints : !shows(CsvNumbers.Mark.POINT);
      settled = !unmarked || fileHasPoints != fileHasCommas;
    }
    // A column with text is never taken for numbers, so its numbers are codes, which a float could
    // merge.
    boolean recoded = lossy && !verbatim && !texts.isEmpty();
    verbatim |= recoded;
    return recoded || (decimalComma && doubtful() != null);
  }

  private @Nullable Sight doubtful() {
    return firsts.getOrDefault(
        CsvNumbers.Mark.DOUBTFUL_POINT, firsts.get(CsvNumbers.Mark.DOUBTFUL_COMMA));
  }

  /** Refuses a column that cannot be taken for numbers. */
  void requireNumbers(String file) {
    refuse(file, infinite, "'%s' is not finite in single precision");
    refuse(
        file,
        firsts.get(CsvNumbers.Mark.NO_NUMBER),
        "'%s' is not a number, as the column's other cells are; correct it, or leave the column out"
            + " with --ignore, or take it for categories with --use");
    requireOneMark(file);
  }

  void requireOneMark(String file) {
    refuse(
        file,
        knownMark != null && shows(decimalComma ? CsvNumbers.Mark.POINT : CsvNumbers.Mark.COMMA)
            ? doubtful()
            : null,
        "'%s' can be read in two ways, since the column has another decimal mark than the training"
            + " data had; save it with decimal "
            + (decimalComma ? "commas" : "points"));
    refuse(
        file,
        shows(CsvNumbers.Mark.POINT) ? firsts.get(CsvNumbers.Mark.COMMA) : null,
        "with '%s' the column mixes points and commas in its numbers, so save it with one decimal"
            + " mark");
    refuse(
        file,
        settled ? null : firsts.get(CsvNumbers.Mark.DOUBTFUL_COMMA),
        "the comma in '%s' may mark decimals or thousands, so save the file with decimal points and"
            + " no grouping");
  }

  private void refuse(String file, @Nullable Sight sight, String cause) {
    if (sight != null) {
      throw new InvalidDataException(
          file + ", line " + sight.line() + ", column '" + name + "'",
          cause.replace("%s", CsvNumbers.shortened(sight.cell())));
    }
  }

  /** The cell as a number. A column that is declared as text may still spell one. */
  float asNumber(float cell) {
    return isText(cell) && CsvNumbers.isNumber(text(cell))
        ? (float) CsvNumbers.value(text(cell))
        : cell;
  }

  static boolean isMissing(float cell) {
    return Float.floatToRawIntBits(cell) == MISSING_BITS;
  }

  static boolean isText(float cell) {
    return Float.isNaN(cell) && !isMissing(cell);
  }

  /** The cell as a category. */
  String text(float cell) {
    int code = Float.floatToRawIntBits(cell) - MISSING_BITS - 1;
    return !Float.isNaN(cell)
        ? CsvNumbers.spelled(cell)
        : code >= 0 && code < texts.size() ? texts.get(code) : "";
  }
}
