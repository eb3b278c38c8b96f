package org.iprox.data.internal;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.Locale;
import org.iprox.data.InvalidDataException;
import org.jspecify.annotations.Nullable;

/**
 * One column of a table as it was read. Each cell is one float: its number, NaN if it is missing,
 * or a NaN whose spare bits give its text's place in the column's dictionary.
 */
public final class SheetColumn implements Serializable {
  private static final long serialVersionUID = 1;

  /** Further texts share one code, so that free text takes no memory. */
  static final int MOST_TEXTS = 10_000;

  private static final int MISSING_BITS = Float.floatToRawIntBits(Float.NaN);

  final String name;
  final boolean nominal;
  final ArrayList<String> texts = new ArrayList<>();
  private final HashMap<String, Integer> codes = new HashMap<>();

  /** Where each kind of decimal mark, and of text, was first seen. */
  private final EnumMap<CsvNumbers.Mark, Sight> firsts = new EnumMap<>(CsvNumbers.Mark.class);

  private boolean decimalComma;
  private boolean settled;
  private @Nullable Sight infinite;

  private record Sight(long line, String cell) implements Serializable {}

  /** {@code nominal} if the file says that it holds categories. */
  SheetColumn(String name, boolean nominal) {
    this.name = name;
    this.nominal = nominal;
  }

  /** How names and categories are compared. */
  public static String key(String text) {
    return java.text.Normalizer.normalize(text.strip(), java.text.Normalizer.Form.NFKC)
        .toLowerCase(Locale.ROOT);
  }

  float parse(String written, long line) {
    int simple = CsvNumbers.digits(written);
    if (simple >= 0) {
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
    if (mark != CsvNumbers.Mark.NO_NUMBER) {
      return value;
    }
    if (texts.size() < MOST_TEXTS && codes.putIfAbsent(cell, texts.size()) == null) {
      texts.add(cell);
    }
    return Float.intBitsToFloat(MISSING_BITS + 1 + codes.getOrDefault(cell, MOST_TEXTS));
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
   * Takes the column's own decimal mark, or else the file's. Returns whether it has to be read
   * again.
   */
  boolean settleMark(boolean fileHasPoints, boolean fileHasCommas) {
    boolean unmarked = !shows(CsvNumbers.Mark.POINT) && !shows(CsvNumbers.Mark.COMMA);
    decimalComma = unmarked ? fileHasCommas && !fileHasPoints : !shows(CsvNumbers.Mark.POINT);
    settled = !unmarked || fileHasPoints != fileHasCommas;
    return decimalComma
        && (shows(CsvNumbers.Mark.DOUBTFUL_POINT) || shows(CsvNumbers.Mark.DOUBTFUL_COMMA));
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
        ? cell % 1 == 0 ? CsvNumbers.spelled(cell) : String.valueOf(cell)
        : code >= 0 && code < texts.size() ? texts.get(code) : "";
  }
}
