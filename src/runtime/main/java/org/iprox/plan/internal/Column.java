package org.iprox.plan.internal;

import java.io.Serializable;
import java.math.BigDecimal;
import java.util.List;
import java.util.Locale;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * How one of a table's columns becomes input. A column of numbers is one input, and so is one of
 * two categories. With more there is an input for each.
 *
 * @param fills each input's value for a cell that is missing or of an unseen category: its mean
 * @param mark the decimal mark; empty if the training file showed none, and null in cards from
 *     before format 3
 */
public record Column(
    String name, int position, List<String> categories, List<Double> fills, @Nullable String mark)
    implements Serializable {
  /** How names and categories are compared. */
  public static String key(String text) {
    return java.text.Normalizer.normalize(text.strip(), java.text.Normalizer.Form.NFKC)
        .toLowerCase(Locale.ROOT);
  }

  /**
   * The category with this spelling, else the only one that differs from it in case, is the same
   * number, or means the same yes or no. Else −1.
   */
  public int category(String text) {
    int exact =
        categories.indexOf(java.text.Normalizer.normalize(text, java.text.Normalizer.Form.NFC));
    if (exact >= 0 || CsvNumbers.isMissing(text)) {
      return exact;
    }
    int found = only(text, Column::key);
    found = found < 0 ? only(text, this::decimal) : found;
    // Earlier releases named a number's category by the nearest float.
    found =
        found < 0
                && categories.stream()
                    .allMatch(category -> !isNumber(category) || single(category).equals(category))
            ? only(text, this::single)
            : found;
    return found < 0 && categories.stream().allMatch(category -> truth(category) >= 0)
        ? only(text, Column::truth)
        : found;
  }

  private int only(String text, Function<String, Object> meaning) {
    List<Object> all = categories.stream().map(meaning).toList();
    Object wanted = meaning.apply(text);
    return all.indexOf(wanted) == all.lastIndexOf(wanted) ? all.indexOf(wanted) : -1;
  }

  private static boolean isNumber(String text) {
    return CsvNumbers.isNumber(CsvNumbers.withoutOrnament(text));
  }

  /** Long codes have more digits than a double. */
  private Object decimal(String text) {
    return !isNumber(text)
        ? text
        : (text.matches("\\d+")
                ? new BigDecimal(text)
                : BigDecimal.valueOf(
                    Math.max(
                        -Double.MAX_VALUE,
                        Math.min(Double.MAX_VALUE, parse(CsvNumbers.withoutOrnament(text))))))
            .stripTrailingZeros();
  }

  private String single(String text) {
    return isNumber(text)
        ? CsvNumbers.spelled((float) parse(CsvNumbers.withoutOrnament(text)))
        : text;
  }

  /** 1 for a yes, 0 for a no, and else −1. */
  private static int truth(String text) {
    return key(text).matches("y|yes|t|true|on|ja|oui|1(\\.0+)?")
        ? 1
        : key(text).matches("n|no|f|false|off|nein|non|0(\\.0+)?") ? 0 : -1;
  }

  public Stream<String> inputNames() {
    return categories.isEmpty()
        ? Stream.of(name)
        : categories.stream()
            .skip((long) categories.size() - fills.size())
            .map(category -> name + "=" + category);
  }

  /** Writes the inputs for a category, or −1, and a number, or NaN. */
  public void encode(int category, float number, float[] inputs, int at) {
    for (int input = 0, count = fills.size(); input < count; input++) {
      inputs[at + input] =
          category >= 0
              ? category == input + categories.size() - count ? 1 : 0
              : categories.isEmpty() && !Float.isNaN(number)
                  ? number
                  : fills.get(input).floatValue();
    }
  }

  /**
   * Writes the inputs for a cell that is a number, a boolean, text as it would stand in the
   * training file, or null.
   */
  public void encode(@Nullable Object cell, float[] inputs, int at) {
    if (!categories.isEmpty()) {
      String text = cell == null ? "" : cell.toString().strip();
      // A number's own spelling has a decimal point, whatever the file had.
      encode(
          category(
              cell instanceof Number && ",".equals(mark) && !categories.contains(text)
                  ? text.replace('.', ',')
                  : text),
          0,
          inputs,
          at);
      return;
    }
    String plain =
        cell == null || cell instanceof Number
            ? ""
            : CsvNumbers.withoutOrnament(cell.toString().strip());
    float number =
        cell instanceof Number given
            ? given.floatValue()
            : cell instanceof Boolean yes
                ? (yes ? 1f : 0f)
                : CsvNumbers.isNumber(plain) ? (float) parse(plain) : Float.NaN;
    if (Float.isInfinite(number) || (Float.isNaN(number) && !CsvNumbers.isMissing(plain))) {
      throw new IllegalArgumentException(
          "column '"
              + name
              + "' must be a finite number, but was '"
              + CsvNumbers.shortened(String.valueOf(cell))
              + "'");
    }
    encode(-1, number, inputs, at);
  }

  private double parse(String number) {
    CsvNumbers.Mark shown = CsvNumbers.mark(number);
    return CsvNumbers.value(
        number,
        shown == CsvNumbers.Mark.COMMA || (",".equals(mark) && shown != CsvNumbers.Mark.POINT));
  }
}
