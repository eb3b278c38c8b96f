package org.iprox.zoo.internal;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;
import org.iprox.data.internal.Row;

/** Notices input on another scale than the training data's. */
public final class ScaleCheck {
  private static final int LOOKED_AT = 500;

  /** In the training data's standard deviations. */
  private static final double FAR = 8;

  private static final double FAINT = 0.02;

  private ScaleCheck() {}

  public static void run(String origin, List<Row> rows, ModelCard card, Consumer<String> notes) {
    if (card.isWide()) {
      return;
    }
    double[] means = card.normalization().means();
    double[] divisors = card.normalization().divisors();
    int count = Math.min(LOOKED_AT, rows.size());
    int run = rows.get(0).length() / means.length;
    int[] far = new int[means.length];
    double[] largest = new double[means.length];
    for (int row = 0; row < count; row++) {
      float[] values = rows.get((int) ((long) row * rows.size() / count)).values();
      for (int i = 0; i < values.length; i++) {
        far[i / run] += Math.abs(values[i] - means[i / run]) > FAR * divisors[i / run] ? 1 : 0;
        largest[i / run] = Math.max(largest[i / run], Math.abs(values[i]));
      }
    }
    IntToDoubleFunction usual = group -> Math.abs(means[group]) + divisors[group];
    double seen = Arrays.stream(largest).max().orElse(0);
    // Dark pixels are alike on any scale, so a tenth of them is enough. A column has to be off in
    // most rows.
    List<String> off =
        IntStream.range(0, means.length)
            .filter(
                group ->
                    far[group] > (run > 1 ? 0.1 : 0.5) * count * run
                        && (count > 1
                            || run > 1
                            || largest[group] > 10 * usual.applyAsDouble(group)))
            .mapToObj(
                group ->
                    card.columns().size() == means.length
                        ? card.columns().get(group)
                        : "input " + (group + 1))
            .toList();
    boolean scaled = means.length > 1 || means[0] != 0 || divisors[0] != 1;
    if (scaled
        && (!off.isEmpty()
            || (seen > 0
                && seen
                    < FAINT
                        * IntStream.range(0, means.length).mapToDouble(usual).max().orElse(0)))) {
      notes.accept(
          String.format(
              Locale.ROOT,
              "Warning: %s seems to be on another scale than the training data%s. Its values reach"
                  + " %.4g, and the model expects raw values of about %.4g.",
              origin,
              off.isEmpty() || run > 1
                  ? ""
                  : ", in " + String.join(", ", off.subList(0, Math.min(5, off.size()))),
              seen,
              IntStream.range(0, means.length).mapToDouble(usual).max().orElse(0)));
    }
  }
}
