package org.iprox.zoo.internal;

import java.io.IOException;
import java.io.Serializable;
import java.nio.file.Path;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import org.iprox.data.ChannelOrder;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Normalization;
import org.iprox.data.Samples;
import org.iprox.data.Task;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.plan.internal.NumberedColumns;
import org.iprox.plan.internal.Plan;
import org.iprox.runtime.internal.Answers;
import org.iprox.runtime.internal.Scaling;
import org.iprox.runtime.internal.Signature;
import org.iprox.runtime.internal.StoredModel;
import org.iprox.translate.internal.InputShapes;
import org.iprox.translate.internal.Losses;
import org.iprox.translate.internal.PlanCompiler;
import org.jspecify.annotations.Nullable;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/**
 * What a network's file has to say about its data, so that raw files can be given to it.
 *
 * @param table how a table's columns become its inputs, if it was trained on one
 * @param trainedRows a hash of each training sample, where they were split off a file that may be
 *     scored again
 * @param target what a number to predict goes through before the network's output is compared with
 *     it
 */
public record ModelCard(
    List<Integer> shape,
    boolean flat,
    List<String> classes,
    List<String> columns,
    Normalization normalization,
    @Nullable TableCoding table,
    String trainedRows,
    ChannelOrder order,
    Normalization target,
    boolean channelsLast)
    implements Serializable {
  private static final int FORMAT = 4;

  public static ModelCard of(Samples samples) {
    return new ModelCard(
        samples.shape(),
        samples.isFlat(),
        samples.classes(),
        samples.columns(),
        samples.normalization(),
        samples.table().coding(),
        "",
        samples.channelOrder(),
        samples.task() == Task.REGRESSION ? samples.targetNormalization() : Normalization.NONE,
        samples.hasChannelsLast());
  }

  public ModelCard withTrainedRows(String hashes) {
    return new ModelCard(
        shape, flat, classes, columns, normalization, table, hashes, order, target, channelsLast);
  }

  ModelCard takingRawValues() {
    return new ModelCard(
        shape,
        flat,
        classes,
        columns,
        Normalization.NONE,
        table,
        trainedRows,
        order,
        Normalization.NONE,
        channelsLast);
  }

  public ModelCard withClasses(List<String> others) {
    return new ModelCard(
        shape, flat, others, columns, normalization, table, "", order, target, channelsLast);
  }

  public boolean isColour() {
    return shape.size() == 3 && shape.get(0) == 3;
  }

  public boolean scalesTarget() {
    return target.means()[0] != 0 || target.divisors()[0] != 1;
  }

  /** What somebody who feeds the model from other tools has to know about its colours. */
  public Optional<String> colourNote() {
    return !isColour()
        ? Optional.empty()
        : Optional.of(
            order == ChannelOrder.BGR
                ? "The model takes colours as BGR, which is what DataVec's image loader gives."
                : "The model takes colours as RGB, but DataVec's image loader gives BGR. Exchange"
                    + " the channels there, or train with --channel-order bgr.");
  }

  public List<Integer> inputShape() {
    return flat
        ? List.of(width())
        : channelsLast ? List.of(shape.get(1), shape.get(2), shape.get(0)) : shape;
  }

  /** Whether it takes the sparse rows of a wide table. */
  public boolean isWide() {
    return table != null && table.columns() instanceof NumberedColumns;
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

  /** The shape of one sample, for each of the network's inputs. */
  public List<List<Long>> inputShapes() {
    return List.of(inputShape().stream().map(Long::valueOf).toList());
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
            .inOrder(order)
            .normalized(normalization)
            .withChannelsLast(channelsLast);
    if (isRegression()) {
      return shaped.targetsNormalized(target);
    }
    List<String> labels = shaped.classes().isEmpty() ? shaped.table().labels() : shaped.classes();
    // IDX files number their classes, and a model may know them by name.
    boolean byNumber =
        Collections.disjoint(labels, classes) && Input.numbers(classes.size()).containsAll(labels);
    if (byNumber) {
      notes.accept(
          "%s numbers its classes, and the model names them: taking 0 for '%s', 1 for '%s' and so on."
              .formatted(raw.origin(), classes.get(0), classes.get(1)));
    }
    Samples matched =
        byNumber
            ? shaped.matched(Input.numbers(classes.size()), List.of()).renamed(classes)
            : shaped.matched(classes, List.of());
    return flat ? matched.flat() : matched;
  }

  public String toJson() throws IOException {
    Map<String, Object> fields = new LinkedHashMap<>();
    fields.put("format", FORMAT);
    fields.put("shape", shape);
    fields.put("flat", flat);
    fields.put("classes", classes);
    fields.put("columns", isWide() ? List.of() : columns);
    fields.put("means", normalization.means());
    fields.put("divisors", normalization.divisors());
    if (isColour()) {
      fields.put("channelOrder", order);
    }
    if (scalesTarget()) {
      fields.put("targetMean", target.means()[0]);
      fields.put("targetDivisor", target.divisors()[0]);
    }
    if (channelsLast) {
      fields.put("channelsLast", true);
    }
    if (table != null && table.columns() instanceof NumberedColumns numbered) {
      fields.put("firstColumn", numbered.first());
      fields.put("table", table.keeping(List.of()));
    } else if (table != null) {
      fields.put("table", table);
    }
    if (!trainedRows.isEmpty()) {
      fields.put("trainedRows", trainedRows);
    }
    return new ObjectMapper().writeValueAsString(fields);
  }

  public static ModelCard fromJson(byte[] json, Path file) throws IOException {
    ObjectMapper mapper = new ObjectMapper();
    JsonNode card = mapper.readTree(json);
    Checks.format(file, card.path("format").asInt(), FORMAT);
    TableCoding table =
        card.has("table") ? mapper.treeToValue(card.get("table"), TableCoding.class) : null;
    boolean numbered = table != null && card.has("firstColumn");
    table =
        table != null && numbered
            ? table.keeping(new NumberedColumns(card.get("firstColumn").asInt(), table.width()))
            : table;
    return new ModelCard(
        List.of(mapper.treeToValue(card.required("shape"), Integer[].class)),
        card.required("flat").asBoolean(),
        List.of(mapper.treeToValue(card.required("classes"), String[].class)),
        table != null && numbered
            ? table.inputNames()
            : List.of(mapper.treeToValue(card.required("columns"), String[].class)),
        Normalization.of(
            mapper.treeToValue(card.required("means"), double[].class),
            mapper.treeToValue(card.required("divisors"), double[].class)),
        table,
        card.path("trainedRows").asText(""),
        ChannelOrder.valueOf(card.path("channelOrder").asText("RGB")),
        Normalization.of(
            new double[] {card.path("targetMean").asDouble(0)},
            new double[] {card.path("targetDivisor").asDouble(1)}),
        card.path("channelsLast").asBoolean());
  }

  /** The network with this card, as a predictor holds them. Nothing of the card is stored twice. */
  public Description describe(Network network) throws IOException {
    Plan plan = PlanCompiler.describe(network, inputShapes());
    InputShapes.dimensions(plan, inputShapes());
    Signature signature =
        new Signature(
            flat ? shape : List.of(),
            order == ChannelOrder.BGR,
            List.of(new Scaling(normalization.means(), normalization.divisors(), channelsLast)),
            Collections.nCopies(
                plan.outputs().size(), new Scaling(target.means(), target.divisors())),
            table == null && columns.isEmpty() ? List.of() : coding().columns(),
            table != null && table.dialect() != null && table.dialect().sparse(),
            Answers.of(plan, classes, isRegression(), Losses.of(network)),
            new ObjectMapper()
                .writeValueAsString(
                    table == null ? Map.of() : Map.of("table", table.keeping(List.of()))));
    return new Description(network, plan, signature, true);
  }

  /** The card that {@link #describe} has taken apart, or one for a model that had none. */
  public static ModelCard of(StoredModel model) throws IOException {
    Signature signature = model.signature();
    Scaling scaling = signature.inputs().get(0);
    if (model.shape().size() % 2 == 0
        || (model.hasChannelsLast() && scaling.means().length > 1 && !scaling.channelsLast())) {
      throw new IllegalArgumentException(
          "The command line gives a model a table's rows or images, with one normalization for each"
              + " channel, and this one takes "
              + model.plan().samples()
              + ". Export it, and use Predictor.output.");
    }
    boolean numbers = signature.answers().kind() == Answers.Kind.NUMBERS;
    ObjectMapper mapper = new ObjectMapper();
    JsonNode table = mapper.readTree(signature.notes()).get("table");
    TableCoding coding =
        table == null
            ? null
            : mapper.treeToValue(table, TableCoding.class).keeping(signature.columns());
    ModelCard card =
        new ModelCard(
            model.hasChannelsLast() ? model.imageShape() : model.shape(),
            !signature.shown().isEmpty(),
            numbers || !signature.answers().classes().isEmpty()
                ? signature.answers().classes()
                : Input.numbers(Math.max(2, Description.outputs(model.plan()))),
            coding != null ? coding.inputNames() : signature.columnNames(),
            normalization(signature.inputs().get(0)),
            coding,
            "",
            signature.bgr() ? ChannelOrder.BGR : ChannelOrder.RGB,
            normalization(signature.outputs().get(0)),
            model.hasChannelsLast());
    return coding != null || !numbers
        ? card
        : new ModelCard(
            card.shape,
            card.flat,
            card.classes,
            card.columns,
            card.normalization,
            card.coding().predictingANumber(),
            "",
            card.order,
            card.target,
            card.channelsLast);
  }

  private static Normalization normalization(Scaling scaling) {
    return Normalization.of(scaling.means(), scaling.divisors());
  }

  public Answers answers(Network network) {
    return Answers.of(
        PlanCompiler.describe(network, inputShapes()), classes, isRegression(), Losses.of(network));
  }
}
