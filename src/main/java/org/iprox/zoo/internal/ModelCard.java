package org.iprox.zoo.internal;

import java.io.IOException;
import java.io.Serializable;
import java.nio.file.Path;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Normalization;
import org.iprox.data.Samples;
import org.iprox.data.internal.Input;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.internal.plan.Dimensions;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/**
 * What a model knows about its data.
 *
 * @param shape of a sample, an image's if it is one
 * @param flat whether the network takes such samples as flat rows
 */
public record ModelCard(
    List<Integer> shape,
    boolean flat,
    List<String> classes,
    List<String> columns,
    Normalization normalization)
    implements Serializable {
  private static final int FORMAT = 1;

  public static ModelCard of(Samples samples) {
    return new ModelCard(
        samples.shape(),
        samples.isFlat(),
        samples.classes(),
        samples.columns(),
        samples.normalization());
  }

  public List<Integer> inputShape() {
    return flat ? List.of(shape.stream().reduce(1, Math::multiplyExact)) : shape;
  }

  /** Makes raw samples what the model was trained on. */
  public Samples prepare(Samples raw) {
    if (raw.shape().size() == 3 && shape.size() == 3 && !raw.shape().equals(shape)) {
      throw new InvalidDataException(
          raw.origin(),
          "its samples have the shape " + raw.shape() + ", but the model takes " + shape);
    }
    Samples shaped = raw.reshaped(shape).normalized(normalization);
    // IDX files number their classes, and a model may know them by name.
    boolean byNumber =
        Collections.disjoint(raw.classes(), classes)
            && Input.numbers(classes.size()).containsAll(raw.classes());
    Samples matched =
        byNumber
            ? shaped.matched(Input.numbers(classes.size()), columns).renamed(classes)
            : shaped.matched(classes, columns);
    return flat ? matched.flat() : matched;
  }

  String toJson() throws IOException {
    Map<String, Object> fields = new LinkedHashMap<>();
    fields.put("format", FORMAT);
    fields.put("shape", shape);
    fields.put("flat", flat);
    fields.put("classes", classes);
    fields.put("columns", columns);
    fields.put("means", normalization.means());
    fields.put("divisors", normalization.divisors());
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
            mapper.treeToValue(card.required("divisors"), double[].class)));
  }

  /** Lets those who count multiply-adds, or export, know the network's input. */
  public void describe(Network network) {
    Dimensions.note(network, List.of(inputShape().stream().map(Long::valueOf).toList()));
  }
}
