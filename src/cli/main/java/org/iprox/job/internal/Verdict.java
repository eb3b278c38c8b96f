package org.iprox.job.internal;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import org.iprox.internal.Words;
import org.iprox.report.internal.Tables;

/** A run's summary in plain words, for the terminal and for the report. */
public record Verdict(Map<String, Object> summary) {
  /** How good the model is, and how sparse. */
  public String sentence() {
    String quality =
        summary.containsKey("testAccuracy")
            ? "The model gets " + percent("testAccuracy") + " of the test samples right"
            : summary.containsKey("testRmse")
                ? "The model's error on the test samples (RMSE) is "
                    + Tables.show(summary.get("testRmse"))
                    + ", with an R² of "
                    + Tables.show(summary.get("testR2"))
                : summary.containsKey("distance")
                    ? "The result is at a distance of "
                        + Tables.show(summary.get("distance"))
                        + " from the true signal"
                    : "The objective ends at " + Tables.show(summary.get("objective"));
    return quality
        + (summary.containsKey("featureCount")
            ? ", from " + Words.count((long) number("featureCount"), "column")
            : number("sparsity") > 0 ? "; " + percent("sparsity") + " of its weights are zero" : "")
        + ".";
  }

  /** What there is to say about the model's size, if it was saved as a network. */
  public Optional<String> size() {
    if (!summary.containsKey("parameterBytes")) {
      return Optional.empty();
    }
    if (number("parameters") < 1000) {
      return Optional.of("It has " + Words.count((long) number("parameters"), "parameter") + ".");
    }
    return Optional.of(
        String.format(
                Locale.ROOT,
                "Its %,.0f parameters take %,.0f kB compressed, against %,.0f kB as plain floats.",
                number("parameters"),
                Math.ceil(number("parameterBytes") / 1000),
                Math.ceil(Float.BYTES * number("parameters") / 1000))
            + (hasDeadUnits()
                ? String.format(
                    Locale.ROOT,
                    " Without its dead units it has %,.0f, and %.0f%% of the multiply-adds.",
                    number("compactParameters"),
                    100 * number("multiplyAdds") / number("denseMultiplyAdds"))
                : ""));
  }

  /** What one answer costs, if the model can be a predictor. */
  public Optional<String> serving() {
    return !summary.containsKey("sampleMicroseconds")
        ? Optional.empty()
        : Optional.of(
            String.format(
                Locale.ROOT,
                "Skipping zeros, one sample takes %,.0f multiply-adds%s and %,.1f microseconds.",
                number("sparseMultiplyAdds"),
                summary.containsKey("denseMultiplyAdds")
                    ? String.format(Locale.ROOT, " of %,.0f", number("denseMultiplyAdds"))
                    : "",
                number("sampleMicroseconds")));
  }

  private boolean hasDeadUnits() {
    return number("multiplyAdds") < number("denseMultiplyAdds");
  }

  /**
   * The columns that a table's model still reads, the weightiest first. Empty where none were
   * chosen.
   */
  public Map<String, Double> columns() {
    Map<String, Double> columns = new LinkedHashMap<>();
    if (summary.get("featureWeights") instanceof Map<?, ?> weights) {
      weights.forEach((name, weight) -> columns.put((String) name, (Double) weight));
    }
    return columns;
  }

  /** Figures for each class, where the classes are very unequal. */
  public Optional<List<List<Object>>> unequalClasses() {
    return summary.get("classes") instanceof List<?> figures
        ? Optional.of(ClassFigures.table(figures))
        : Optional.empty();
  }

  /** Is 0 for what the summary does not have. */
  public double number(String name) {
    return summary.get(name) instanceof Number number ? number.doubleValue() : 0;
  }

  private String percent(String name) {
    return String.format(
        Locale.ROOT, number(name) > 0.97 ? "%.2f%%" : "%.1f%%", 100 * number(name));
  }

  public String time() {
    return String.format(
        Locale.ROOT,
        "Training took %.1f seconds, at %,.0f samples a second; the whole run took %.1f.",
        number("seconds"),
        number("samplesPerSecond"),
        number("totalSeconds"));
  }
}
