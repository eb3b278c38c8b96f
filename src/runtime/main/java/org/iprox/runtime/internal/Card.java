package org.iprox.runtime.internal;

import java.awt.image.BufferedImage;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.iprox.plan.internal.Column;

/**
 * What a predictor knows of its data.
 *
 * @param shape of one sample as it is stored or shown, or empty if that is not known
 * @param open the axes of that shape whose size is only a guess
 * @param flat whether the network takes a sample as one row
 * @param means with the divisors, for equal runs of a sample
 * @param sparse whether a column that a row leaves out is zero, as in LIBSVM's format
 * @param json the model card in full, for iprox's own commands; empty if there is none
 */
public record Card(
    List<Integer> shape,
    List<Integer> open,
    boolean flat,
    List<Double> means,
    List<Double> divisors,
    boolean bgr,
    List<Column> columns,
    boolean sparse,
    Answers answers,
    String json) {
  /**
   * How an output becomes an answer. A regression's is scaled and shifted back to the target's
   * units.
   */
  public record Answers(
      List<String> classes, boolean probabilities, boolean regression, double scale, double shift) {
    /** A single output is the second of two classes. */
    public int best(float[] output) {
      int best = output.length == 1 && output[0] > 0.5f ? 1 : 0;
      for (int i = 1; i < output.length; i++) {
        best = output[i] > output[best] ? i : best;
      }
      return best;
    }

    public double value(float[] output) {
      return regression
          ? output[0]
          : output.length == 1 ? Math.max(output[0], 1.0 - output[0]) : output[best(output)];
    }

    public String label(int best, double value) {
      return regression
          ? String.valueOf((float) value)
          : best < classes.size() ? classes.get(best) : String.valueOf(best);
    }
  }

  /** The shape of a batch of one sample with so many numbers. */
  public int[] shapeFor(int length) {
    if (shape.isEmpty()) {
      throw new IllegalArgumentException(
          "The model does not know the shape of its input, so give that with the values.");
    }
    int[] sizes = new int[1 + shape.size()];
    long count = 1;
    long fixed = 1;
    sizes[0] = 1;
    for (int axis = 0; axis < shape.size(); axis++) {
      sizes[axis + 1] = shape.get(axis);
      count *= shape.get(axis);
      fixed *= open.contains(axis) ? 1 : shape.get(axis);
    }
    if (count != length) {
      long side =
          Math.round(Math.pow((double) length / (double) fixed, 1.0 / Math.max(1, open.size())));
      if (open.isEmpty()
          || length == 0
          || (double) fixed * Math.pow((double) side, open.size()) != length) {
        throw new IllegalArgumentException(
            "a sample must have "
                + count
                + " values, in the shape "
                + shape
                + ", but had "
                + length);
      }
      open.forEach(axis -> sizes[axis + 1] = (int) side);
    }
    return flat ? new int[] {1, length} : sizes;
  }

  public float[] encode(Map<String, ?> row) {
    if (columns.isEmpty()) {
      throw new IllegalArgumentException(
          "The model was not trained on a table, so it has no columns.");
    }
    int width = 0;
    for (Column column : columns) {
      width += column.fills().size();
    }
    float[] inputs = new float[width];
    Map<String, String> spellings = new HashMap<>();
    List<String> missing = new ArrayList<>();
    int at = 0;
    for (Column column : columns) {
      String name = column.name();
      if (!row.containsKey(name)) {
        if (spellings.isEmpty()) {
          row.keySet().forEach(given -> spellings.put(Column.key(given), given));
        }
        name = spellings.get(Column.key(name));
      }
      if (name != null) {
        column.encode(row.get(name), inputs, at);
      } else if (!sparse) {
        missing.add("'" + column.name() + "'");
      }
      at += column.fills().size();
    }
    if (!missing.isEmpty()) {
      throw new IllegalArgumentException(
          "The row lacks the column"
              + (missing.size() == 1 ? " " : "s ")
              + String.join(", ", missing)
              + ". Give null for a value that is not known.");
    }
    return inputs;
  }

  public float[] encode(BufferedImage image) {
    if (shape.size() != 3 || (shape.get(0) != 1 && shape.get(0) != 3)) {
      throw new IllegalArgumentException(
          "The model takes samples of the shape " + shape + ", not images.");
    }
    byte[] levels = Picture.of(image).withShape(shape).levels();
    int plane = shape.get(1) * shape.get(2);
    float[] values = new float[levels.length];
    for (int i = 0; i < values.length; i++) {
      values[i] =
          (float) (levels[bgr ? (shape.get(0) - 1 - i / plane) * plane + i % plane : i] & 0xff);
    }
    return values;
  }
}
