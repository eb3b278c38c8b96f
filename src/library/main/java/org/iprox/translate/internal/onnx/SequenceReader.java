package org.iprox.translate.internal.onnx;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.graph.MergeVertex;
import org.deeplearning4j.nn.conf.graph.SubsetVertex;
import org.deeplearning4j.nn.conf.layers.EmbeddingLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.GravesLSTM;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.SequenceOp;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.activations.Activation;

/** Reads embeddings and recurrent layers. */
@SuppressWarnings("deprecation") // Only the layer named after Graves has peepholes.
record SequenceReader(Draft draft, ShapeReader shapes) {
  private static final Map<String, Activation> FUNCTIONS =
      Map.of("Sigmoid", Activation.SIGMOID, "Tanh", Activation.TANH, "Relu", Activation.RELU);

  Operand embedding(Call call, Operand words) {
    Constant table = call.constant(0);
    unless(
        table.dims().length == 2 && call.axis(0, 2) == 0,
        "looks up something else than a matrix's rows");
    long width = table.dims()[1];
    List<Factor> steps = words.factors(factor -> true);
    List<Factor> channels = Factor.axis(width);
    String source =
        words.stored().equals(List.of(words.samples(), List.of(), steps)) && !steps.isEmpty()
            ? words.vertex()
            : draft.arranged(words, List.of(words.samples(), steps)).vertex();
    Layer layer =
        steps.isEmpty()
            ? new EmbeddingLayer.Builder().nIn(table.dims()[0]).nOut(width).build()
            : new EmbeddingSequenceLayer.Builder()
                .nIn(table.dims()[0])
                .nOut(width)
                .inferInputLength(true)
                .build();
    String vertex =
        draft.add(
            layer,
            source,
            table.count(),
            (ops, x) ->
                LongStream.range(0, table.count())
                    .forEach(
                        i ->
                            x.set(
                                ((SequenceOp.Embed) ops.get(0))
                                    .weight((int) (i / width), (int) (i % width)),
                                table.elements().applyAsDouble(i))));
    return new Operand(
        vertex,
        steps.isEmpty()
            ? List.of(words.samples(), channels)
            : List.of(words.samples(), channels, steps),
        Stream.concat(words.axes().stream(), Stream.of(channels)).toList());
  }

  /** Gives every step's output, and the last one of each direction. */
  List<Operand> recurrent(Call call, Operand value) {
    boolean batchFirst = call.integer("layout", 0) != 0;
    String direction = call.text("direction", "forward");
    int directions = direction.equals("bidirectional") ? 2 : 1;
    int gates = call.type().equals("LSTM") ? 4 : 1;
    unless(
        value.rank() == 3 && value.axes().get(batchFirst ? 0 : 1).equals(value.samples()),
        "takes its samples from another axis than the model's first. Export it with the batch"
            + " first");
    List<Factor> steps = value.axes().get(batchFirst ? 1 : 0);
    long inputs = Factor.knownSize(value.axes().get(2));
    long units = call.constant(2).dims()[2];
    unless(!call.has(4), "takes the lengths of its sequences");
    for (int state = 5; state < 7; state++) {
      unless(
          !call.has(state)
              || (call.isConstant(state)
                  && Arrays.stream(call.constant(state).doubles()).allMatch(number -> number == 0)),
          "starts from a state that is not zero");
    }
    List<Constant> parts =
        List.of(
            call.constant(1).reshaped(directions, gates * units, inputs),
            call.constant(2).reshaped(directions, gates * units, units),
            call.has(3)
                ? call.constant(3).reshaped(directions, 2L * gates * units)
                : new Constant(new long[] {directions, 2L * gates * units}, false, i -> 0));
    Constant peepholes = call.has(7) ? call.constant(7).reshaped(directions, 3 * units) : null;
    Layer cell = cell(call, inputs, units, directions);
    String source =
        draft.arranged(value, List.of(value.samples(), value.axes().get(2), steps)).vertex();
    boolean reversed = direction.equals("reverse");
    String outputs =
        draft.add(
            directions == 2 ? new Bidirectional(Bidirectional.Mode.CONCAT, cell) : cell,
            reversed ? shapes.reversed(source) : source,
            parts.get(0).count() + parts.get(1).count(),
            (ops, x) ->
                IntStream.range(0, directions)
                    .forEach(
                        way -> write((SequenceOp.Recur) ops.get(way), way, parts, peepholes, x)));
    String last =
        directions == 1
            ? shapes.lastStep(outputs)
            : draft.add(
                new MergeVertex(),
                shapes.lastStep(draft.add(new SubsetVertex(0, (int) units - 1), outputs)),
                shapes.lastStep(
                    shapes.reversed(
                        draft.add(new SubsetVertex((int) units, 2 * (int) units - 1), outputs))));
    List<Factor> ways = Factor.axis(directions);
    List<Factor> own = Factor.axis(units);
    List<Factor> channels = Factor.flat(List.of(ways, own));
    List<Factor> samples = value.samples();
    return List.of(
        new Operand(
            reversed ? shapes.reversed(outputs) : outputs,
            List.of(samples, channels, steps),
            batchFirst ? List.of(samples, steps, ways, own) : List.of(steps, ways, samples, own)),
        new Operand(
            last,
            List.of(samples, channels),
            batchFirst ? List.of(samples, ways, own) : List.of(ways, samples, own)));
  }

  private static Layer cell(Call call, long inputs, long units, int directions) {
    boolean simple = call.type().equals("RNN");
    List<String> names =
        call.attribute("activations")
            .map(found -> found.getStringsList().stream().map(text -> text.toStringUtf8()).toList())
            .orElse(simple ? List.of("Tanh") : List.of("Sigmoid", "Tanh", "Tanh"));
    int each = simple ? 1 : 3;
    unless(
        FUNCTIONS.keySet().containsAll(names)
            && (simple || names.get(1).equals(names.get(2)))
            && (directions == 1
                || names.subList(0, each).equals(names.subList(names.size() - each, names.size()))),
        "has the activations " + names);
    Activation gating = requireNonNull(FUNCTIONS.get(names.get(0)));
    Activation squashing = requireNonNull(FUNCTIONS.get(names.get(each - 1)));
    return simple
        ? new SimpleRnn.Builder().nIn(inputs).nOut(units).activation(squashing).build()
        : call.has(7)
            ? new GravesLSTM.Builder()
                .gateActivationFunction(gating)
                .nIn(inputs)
                .nOut(units)
                .activation(squashing)
                .build()
            : new LSTM.Builder()
                .gateActivationFunction(gating)
                .nIn(inputs)
                .nOut(units)
                .activation(squashing)
                .build();
  }

  /** The parts are the weights of the input and of the feedback, and the biases of both. */
  private static void write(
      SequenceOp.Recur op, int way, List<Constant> parts, @Nullable Constant peepholes, Vec x) {
    int units = op.nOut();
    int rows = op.gates() * units;
    for (int row = 0; row < rows; row++) {
      int gate = op.gates() == 1 ? 0 : SequenceOp.Recur.ONNX_ORDER.get(row / units);
      int own = gate * units + row % units;
      long given = (long) way * rows + row;
      for (int i = 0; i < op.nIn(); i++) {
        x.set(
            op.weights() + own * op.nIn() + i,
            parts.get(0).elements().applyAsDouble(given * op.nIn() + i));
      }
      for (int i = 0; i < units; i++) {
        x.set(
            op.recurrent() + own * units + i,
            parts.get(1).elements().applyAsDouble(given * units + i));
      }
      x.set(
          op.bias() + own,
          parts.get(2).at(2L * way * rows + row) + parts.get(2).at((2L * way + 1) * rows + row));
      if (peepholes != null && row < 3 * units) {
        x.set(op.peephole(gate) + row % units, peepholes.at(3L * way * units + row));
      }
    }
  }
}
