package org.iprox.zoo.internal;

import java.io.IOException;
import java.io.Serializable;
import java.nio.file.Path;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Normalization;
import org.iprox.data.Samples;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.TableCoding;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.internal.plan.Dimensions;
import org.jspecify.annotations.Nullable;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/**
 * What a network's file has to say about its data, so that raw files can be given to it.
 *
 * @param table how a table's columns become its inputs, if it was trained on one
 * @param trainedRows a hash of each training sample, where they were split off a file that may be
 *     scored again
 */
public record ModelCard(
    List<Integer> shape,
    boolean flat,
    List<String> classes,
    List<String> columns,
    Normalization normalization,
    @Nullable TableCoding table,
    String trainedRows)
    implements Serializable {
  /** Format 2 adds the last two. A card without them is still written as format 1. */
  private static final int FORMAT = 2;

  public static ModelCard of(Samples samples) {
    return new ModelCard(
        samples.shape(),
        samples.isFlat(),
        samples.classes(),
        samples.columns(),
        samples.normalization(),
        samples.table().coding(),
        "");
  }

  public ModelCard withTrainedRows(String hashes) {
    return new ModelCard(shape, flat, classes, columns, normalization, table, hashes);
  }

  public List<Integer> inputShape() {
    return flat ? List.of(width()) : shape;
  }

  private int width() {
    return shape.stream().reduce(1, Math::multiplyExact);
  }

  public boolean isRegression() {
    return table != null && table.regression();
  }

  /** For a model that has no coding of its own, a table's columns are numbers. */
  public TableCoding coding() {
    double[] means = normalization.means();
    return table != null
        ? table
        : TableCoding.ofNumbers(
            columns, width(), input -> means[(int) ((long) input * means.length / width())]);
  }

  /** Lets those who count multiply-adds, or export, know the network's input. */
  public void describe(Network network) {
    Dimensions.note(network, List.of(inputShape().stream().map(Long::valueOf).toList()));
  }

  /** Makes raw samples what the model was trained on. */
  public Samples prepare(Samples raw, Consumer<String> notes) {
    if (raw.shape().size() == 3 && shape.size() == 3 && !raw.shape().equals(shape)) {
      throw new InvalidDataException(
          raw.origin(),
          "its samples have the shape " + raw.shape() + ", but the model takes " + shape);
    }
    Samples shaped =
        (raw.table().sheet() == null ? raw : raw.withTable(raw.table().coded(coding(), notes)))
            .reshaped(shape)
            .normalized(normalization);
    if (isRegression()) {
      return shaped;
    }
    List<String> labels = shaped.classes().isEmpty() ? shaped.table().labels() : shaped.classes();
    // IDX files number their classes, and a model may know them by name.
    boolean byNumber =
        Collections.disjoint(labels, classes) && Input.numbers(classes.size()).containsAll(labels);
    if (byNumber) {
      notes.accept(
          raw.origin()
              + " numbers its classes, and the model names them: taking 0 for '"
              + classes.get(0)
              + "', 1 for '"
              + classes.get(1)
              + "' and so on.");
    }
    Samples matched =
        byNumber
            ? shaped.matched(Input.numbers(classes.size()), List.of()).renamed(classes)
            : shaped.matched(classes, List.of());
    return flat ? matched.flat() : matched;
  }

  public String toJson() throws IOException {
    Map<String, Object> fields = new LinkedHashMap<>();
    fields.put("format", table == null && trainedRows.isEmpty() ? 1 : FORMAT);
    fields.put("shape", shape);
    fields.put("flat", flat);
    fields.put("classes", classes);
    fields.put("columns", columns);
    fields.put("means", normalization.means());
    fields.put("divisors", normalization.divisors());
    if (table != null) {
      fields.put("table", table);
    }
    if (!trainedRows.isEmpty()) {
      fields.put("trainedRows", trainedRows);
    }
    return new ObjectMapper().writeValueAsString(fields);
  }

  static ModelCard fromJson(byte[] json, Path file) throws IOException {
    ObjectMapper mapper = new ObjectMapper();
    JsonNode card = mapper.readTree(json);
    Checks.format(file, card.path("format").asInt(), FORMAT);
    return new ModelCard(
        List.of(mapper.treeToValue(card.required("shape"), Integer[].class)),
        card.required("flat").asBoolean(),
        List.of(mapper.treeToValue(card.required("classes"), String[].class)),
        List.of(mapper.treeToValue(card.required("columns"), String[].class)),
        Normalization.of(
            mapper.treeToValue(card.required("means"), double[].class),
            mapper.treeToValue(card.required("divisors"), double[].class)),
        card.has("table") ? mapper.treeToValue(card.get("table"), TableCoding.class) : null,
        card.path("trainedRows").asText(""));
  }
}
