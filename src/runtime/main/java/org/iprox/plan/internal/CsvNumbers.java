package org.iprox.plan.internal;

import java.util.regex.Pattern;

/**
 * Recognises numbers, with a decimal point or a decimal comma, and with or without thousands
 * separators.
 */
public final class CsvNumbers {
  private static final String SIGN = "[-+\u2212]?+";
  private static final String EXPONENT = "([eE][-+]?\\d++)?";
  private static final Pattern WITH_POINT =
      Pattern.compile(
          SIGN
              + "(([1-9]\\d{0,2}([, '\u2019\u202f]\\d{3})++|\\d++)(\\.\\d*+)?|\\.\\d++)"
              + EXPONENT);
  private static final Pattern WITH_COMMA =
      Pattern.compile(
          SIGN + "(([1-9]\\d{0,2}([. '\u2019\u202f]\\d{3})++|\\d++)(,\\d*+)?|,\\d++)" + EXPONENT);
  private static final Pattern MISSING = Pattern.compile("(?i)|[-+]?nan|na|n/a|#n/a|null|\\?");
  private static final Pattern INFINITE = Pattern.compile("(?i)[-+]?(inf|infinity)");

  /** The decimal mark that a cell shows. In 1,234 and 1.234 it cannot be told. */
  public enum Mark {
    NONE,
    POINT,
    COMMA,
    DOUBTFUL_POINT,
    DOUBTFUL_COMMA,
    NO_NUMBER
  }

  private CsvNumbers() {}

  public static Mark mark(String cell) {
    int point = -1;
    int digits = 0;
    int first = cell.startsWith("-") ? 1 : 0;
    for (int i = first; i < cell.length(); i++) {
      point = cell.charAt(i) == '.' ? i : point;
      digits += cell.charAt(i) >= '0' && cell.charAt(i) <= '9' ? 1 : 0;
    }
    if (digits == 0) {
      return Mark.NO_NUMBER;
    }
    // Most cells are plain, and need no pattern.
    if (first + digits + (point < 0 ? 0 : 1) == cell.length()) {
      return point < 0
          ? Mark.NONE
          : cell.length() - point == 4
                  && point > first
                  && point - first <= 3
                  && cell.charAt(first) != '0'
              ? Mark.DOUBTFUL_POINT
              : Mark.POINT;
    }
    boolean withPoint = WITH_POINT.matcher(cell).matches();
    boolean withComma = WITH_COMMA.matcher(cell).matches();
    if (withPoint && withComma) {
      return point >= 0
          ? Mark.DOUBTFUL_POINT
          : cell.contains(",") ? Mark.DOUBTFUL_COMMA : Mark.NONE;
    }
    return withPoint ? Mark.POINT : withComma ? Mark.COMMA : Mark.NO_NUMBER;
  }

  public static boolean isNumber(String cell) {
    return mark(cell) != Mark.NO_NUMBER;
  }

  public static boolean isMissing(String cell) {
    return cell.length() <= 4 && MISSING.matcher(cell).matches();
  }

  public static boolean isInfinite(String cell) {
    return INFINITE.matcher(cell).matches();
  }

  public static boolean isText(String cell) {
    return !isNumber(cell) && !isMissing(cell) && !isInfinite(cell);
  }

  /** Takes a comma for the decimal mark only where it cannot be anything else. */
  public static double value(String number) {
    return value(number, mark(number) == Mark.COMMA);
  }

  public static double value(String number, boolean decimalComma) {
    StringBuilder plain = new StringBuilder(number.length());
    for (int i = 0; i < number.length(); i++) {
      char next = number.charAt(i);
      if (next == (decimalComma ? ',' : '.')) {
        plain.append('.');
      } else if (next == '\u2212' || next == '-') {
        plain.append('-');
      } else if (Character.isLetterOrDigit(next)) {
        plain.append(next);
      }
    }
    return Double.parseDouble(plain.toString());
  }

  /** Returns a short run of digits as a number, or −1: most cells of a pixel table need no more. */
  public static int digits(String cell) {
    int value = 0;
    for (int i = 0; i < cell.length(); i++) {
      int digit = cell.charAt(i) - '0';
      if (digit < 0 || digit > 9 || i > 5) {
        return -1;
      }
      value = 10 * value + digit;
    }
    return cell.isEmpty() ? -1 : value;
  }

  /** 3 and 3.0 are spelled alike. */
  public static String spelled(double value) {
    return value % 1 == 0 && Math.abs(value) < 1e15
        ? String.valueOf((long) value)
        : String.valueOf(value);
  }

  public static String spelled(float value) {
    return value % 1 == 0 ? spelled((double) value) : String.valueOf(value);
  }

  public static String shortened(String cell) {
    return (cell.length() > 40 ? cell.substring(0, 40) + "..." : cell)
        .replaceAll("\\p{Cntrl}", " ");
  }

  /**
   * Drops a currency or percent sign, and turns an accountant's brackets or last minus into a sign.
   * Other text stays.
   */
  public static String withoutOrnament(String cell) {
    if (cell.isEmpty()
        || ("($€£¥".indexOf(cell.charAt(0)) < 0
            && "%€-".indexOf(cell.charAt(cell.length() - 1)) < 0
            && !cell.startsWith("-$"))) {
      return cell;
    }
    String plain = cell.replaceAll("[$€£¥%\\h]", "").replaceFirst("^\\((.+)\\)$|^(.+)-$", "-$1$2");
    return isNumber(plain) ? plain : cell;
  }
}
