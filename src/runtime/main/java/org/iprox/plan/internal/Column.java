package org.iprox.plan.internal;

import java.io.Serializable;
import java.util.List;
import java.util.Locale;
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

  /** The category with this spelling, else the only one that differs from it in case, else −1. */
  public int category(String text) {
    int exact =
        categories.indexOf(java.text.Normalizer.normalize(text, java.text.Normalizer.Form.NFC));
    if (exact >= 0) {
      return exact;
    }
    List<String> keys = categories.stream().map(Column::key).toList();
    String key = key(text);
    return keys.indexOf(key) == keys.lastIndexOf(key) ? keys.indexOf(key) : -1;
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
   * Writes the inputs for a cell that is a number, or text as it would stand in the training file,
   * or null.
   */
  public void encode(@Nullable Object cell, float[] inputs, int at) {
    String text = cell == null || cell instanceof Number ? "" : cell.toString().strip();
    String plain = CsvNumbers.withoutOrnament(text);
    float number =
        cell instanceof Number given
            ? given.floatValue()
            : CsvNumbers.isNumber(plain) ? (float) parse(plain) : Float.NaN;
    if (categories.isEmpty()
        && (Float.isInfinite(number) || (Float.isNaN(number) && !CsvNumbers.isMissing(plain)))) {
      throw new IllegalArgumentException(
          "column '"
              + name
              + "' must be a finite number, but was '"
              + CsvNumbers.shortened(String.valueOf(cell))
              + "'");
    }
    int category =
        text.isEmpty() || (CsvNumbers.isMissing(text) && !categories.contains(text))
            ? -1
            : category(text);
    if (category < 0 && !categories.isEmpty() && !Float.isNaN(number)) {
      category = category(number % 1 == 0 ? CsvNumbers.spelled(number) : String.valueOf(number));
    }
    encode(category, number, inputs, at);
  }

  private double parse(String number) {
    CsvNumbers.Mark shown = CsvNumbers.mark(number);
    return CsvNumbers.value(
        number,
        shown == CsvNumbers.Mark.COMMA || (",".equals(mark) && shown != CsvNumbers.Mark.POINT));
  }
}
