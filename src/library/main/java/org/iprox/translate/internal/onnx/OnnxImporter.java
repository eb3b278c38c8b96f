package org.iprox.translate.internal.onnx;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NoSuchElementException;
import java.util.Objects;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import onnx.Onnx.GraphProto;
import onnx.Onnx.NodeProto;
import onnx.Onnx.TensorProto;
import onnx.Onnx.ValueInfoProto;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.preprocessor.RnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.plan.internal.UnsupportedException;
import org.nd4j.linalg.activations.impl.ActivationSwish;
import org.slf4j.LoggerFactory;

/**
 * Walks an ONNX graph's nodes. Each gives a constant or vertices, or adds its reason to the one
 * refusal.
 */
public final class OnnxImporter {
  private static final int MOST_NAMED = 3;
  private static final Set<String> MOVING =
      Set.of(
          "Identity",
          "Reshape",
          "Flatten",
          "Squeeze",
          "Unsqueeze",
          "Transpose",
          "Slice",
          "Gather",
          "Cast",
          "Shape");
  private final OnnxFile file;
  private final Draft draft = new Draft();
  private final ShapeReader shapes = new ShapeReader(draft);
  private final WindowReader windows = new WindowReader(draft);
  private final ArithmeticReader arithmetic = new ArithmeticReader(draft);
  private final SequenceReader sequences = new SequenceReader(draft, shapes);
  private final Map<String, Constant> constants = new HashMap<>();
  private final Map<String, Operand> operands = new HashMap<>();
  private final Map<String, WindowReader.Padded> pending = new HashMap<>();
  private final Map<String, NodeProto> makers = new HashMap<>();
  private final Map<String, Integer> readers = new HashMap<>();

  /**
   * The tensors that are constants or shapes, those of them that follow from a shape, and the
   * others that hold whole numbers.
   */
  private final Set<String> folded = new HashSet<>();

  private final Set<String> measured = new HashSet<>();
  private final Set<String> whole = new HashSet<>();

  /** Those that were floats. Only an embedding drops their fractions. */
  private final Set<String> truncated = new HashSet<>();

  private final Map<String, List<String>> obstacles = new LinkedHashMap<>();

  /** A graph, with what its file says about it. */
  public record Imported(ComputationGraph graph, String producer, Map<String, String> metadata) {}

  private OnnxImporter(OnnxFile file) {
    this.file = file;
  }

  /**
   * A shape, if there is one, replaces that of the first input's samples. Any tensors replace the
   * outputs.
   */
  public static Imported read(Path path, List<Integer> shape, List<String> tensors)
      throws IOException {
    OnnxFile file = new OnnxFile(path);
    OnnxImporter importer = new OnnxImporter(file);
    List<String> outputs =
        tensors.isEmpty()
            ? file.model.getGraph().getOutputList().stream().map(ValueInfoProto::getName).toList()
            : tensors;
    try {
      List<String> results = importer.walk(shape, outputs);
      if (!importer.obstacles.isEmpty()) {
        throw new IllegalArgumentException(
            path + " has what iprox does not read:" + importer.refusal());
      }
      return new Imported(
          importer.draft.build(outputs, results), file.model.getProducerName(), file.metadata());
    } catch (UncheckedIOException e) {
      throw new IOException(String.valueOf(e.getCause()).replaceFirst("^\\S+ ", ""), e);
    } catch (IndexOutOfBoundsException | IllegalStateException e) {
      throw new IOException(path + ": its graph makes no sense (" + e.getMessage() + ").", e);
    }
  }

  private String refusal() {
    return obstacles.entrySet().stream()
            .map(
                entry ->
                    "\n  "
                        + entry.getKey()
                        + ", at "
                        + String.join(
                            ", ",
                            entry
                                .getValue()
                                .subList(0, Math.min(MOST_NAMED, entry.getValue().size())))
                        + (entry.getValue().size() > MOST_NAMED
                            ? " and " + (entry.getValue().size() - MOST_NAMED) + " more"
                            : ""))
            .collect(Collectors.joining())
        + "\nIf that only follows what you need, cut the graph at a tensor before it.";
  }

  private void refuse(String kind, String name, String obstacle) {
    obstacles
        .computeIfAbsent(kind + " " + obstacle, unused -> new ArrayList<>())
        .add("'" + name + "'");
  }

  private void attempt(String kind, String name, Runnable work) {
    try {
      work.run();
    } catch (UnsupportedException e) {
      refuse(kind, name, e.obstacle());
    } catch (IndexOutOfBoundsException
        | ArithmeticException
        | IllegalArgumentException
        | IllegalStateException
        | NoSuchElementException e) {
      refuse(kind, name, "has sizes that make no sense (" + e.getMessage() + ")");
    }
  }

  private Constant tensor(TensorProto proto) {
    try {
      return file.constant(proto);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private List<String> walk(List<Integer> shape, List<String> outputs) throws IOException {
    GraphProto graph = file.model.getGraph();
    graph.getInitializerList().forEach(tensor -> folded.add(tensor.getName()));
    List<ValueInfoProto> inputs =
        graph.getInputList().stream().filter(input -> !folded.contains(input.getName())).toList();
    List<NodeProto> nodes =
        file.nodesFor(
            outputs,
            Stream.concat(folded.stream(), inputs.stream().map(ValueInfoProto::getName))
                .collect(Collectors.toSet()));
    Stream.concat(nodes.stream().flatMap(node -> node.getInputList().stream()), outputs.stream())
        .forEach(name -> readers.merge(name, 1, Integer::sum));
    graph.getInitializerList().stream()
        .filter(tensor -> readers.containsKey(tensor.getName()))
        .forEach(
            tensor ->
                attempt(
                    "A tensor",
                    tensor.getName(),
                    () -> constants.put(tensor.getName(), tensor(tensor))));
    for (ValueInfoProto input : inputs) {
      if (readers.containsKey(input.getName())) {
        attempt(
            "An input",
            input.getName(),
            () -> input(input, operands.isEmpty() ? shape : List.of()));
      }
    }
    Map<String, ValueInfoProto> stated =
        graph.getValueInfoList().stream()
            .collect(
                Collectors.toMap(ValueInfoProto::getName, info -> info, (first, last) -> last));
    for (NodeProto node : nodes) {
      Call call = new Call(node, file.opset, constants::get);
      List<String> given = node.getInputList().stream().filter(name -> !name.isEmpty()).toList();
      boolean constant = node.getOpType().equals("Shape") || folded.containsAll(given);
      node.getOutputList().forEach(name -> makers.put(name, node));
      folded.addAll(constant ? node.getOutputList() : List.of());
      List<String> found = Operators.obstacles(node, constant);
      found.forEach(obstacle -> refuse(call.type(), call.name(), obstacle));
      if (found.isEmpty()
          && given.stream()
              .allMatch(
                  name ->
                      constants.containsKey(name)
                          || operands.containsKey(name)
                          || pending.containsKey(name))) {
        draft.name = call.name();
        attempt(
            call.type(),
            call.name(),
            () -> {
              if (constant) {
                fold(call);
              } else {
                convert(call);
              }
            });
        if (shape.isEmpty() && stated.containsKey(node.getOutput(0))) {
          operands.computeIfPresent(
              node.getOutput(0),
              (name, value) -> settled(value, sizes(requireNonNull(stated.get(name)))));
        }
      }
    }
    warnOfSharedWeights(nodes);
    List<String> results = new ArrayList<>();
    if (outputs.isEmpty()) {
      refuse("A graph", graph.getName(), "has no output");
    }
    for (String name : obstacles.isEmpty() ? outputs : List.<String>of()) {
      draft.name = name;
      attempt("An output", name, () -> results.add(output(name)));
    }
    return results;
  }

  private void warnOfSharedWeights(List<NodeProto> nodes) {
    nodes.stream()
        .filter(
            node ->
                Set.of("MatMul", "Gemm", "Conv").contains(node.getOpType())
                    && !folded.contains(node.getOutput(0))
                    && node.getInputCount() > 1
                    && readers.getOrDefault(node.getInput(1), 0) > 1)
        .findFirst()
        .ifPresent(
            node ->
                LoggerFactory.getLogger(OnnxImporter.class)
                    .warn(
                        "Several nodes share the weights '{}'. Each gets a copy, so the answers are"
                            + " right, but training would move the copies apart. If they are the"
                            + " steps of an LSTM, export it with dynamo=False.",
                        node.getInput(1)));
  }

  /** With 0 for one that is left open. */
  private static List<Long> sizes(ValueInfoProto info) {
    return info.getType().getTensorType().getShape().getDimList().stream()
        .map(dim -> Math.max(0, dim.getDimValue()))
        .toList();
  }

  private void input(ValueInfoProto input, List<Integer> shape) {
    List<Long> sizes = sizes(input);
    int type = input.getType().getTensorType().getElemType();
    unless(
        !sizes.isEmpty() && sizes.size() <= 4,
        "has " + sizes.size() + " axes, and one to four are read");
    unless(
        Set.of(1, 2, 6, 7, 11).contains(type),
        "has numbers of the type " + TensorProto.DataType.forNumber(type));
    List<Long> sample =
        new ArrayList<>(
            shape.isEmpty()
                ? sizes.subList(1, sizes.size())
                : shape.stream().map(Long::valueOf).toList());
    // An image is given with its channels first, also to a model that has them last.
    Collections.rotate(
        sample,
        shape.size() == 3
                && sizes.size() == 4
                && sizes.get(3).equals(sample.get(0))
                && !sizes.get(1).equals(sample.get(0))
            ? -1
            : 0);
    unless(
        sample.size() == sizes.size() - 1
            && sample.stream()
                    .mapToDouble(size -> Math.max(1, size))
                    .reduce(1, (one, other) -> one * other)
                < 1 << 28,
        "cannot have samples of the shape " + sample);
    List<Factor> samples =
        operands.values().stream()
            .map(Operand::samples)
            .findFirst()
            .orElseGet(
                () ->
                    sizes.get(0) == 0 ? draft.openAxis() : List.of(new Factor(sizes.get(0), true)));
    unless(
        sizes.get(0) == 0 || !Factor.areKnown(samples) || sizes.get(0) == Factor.size(samples),
        "has another batch size than the first");
    operands.put(
        input.getName(),
        draft.input(
            input.getName(),
            Stream.concat(
                    Stream.of(samples),
                    sample.stream().map(size -> size == 0 ? draft.openAxis() : Factor.axis(size)))
                .toList()));
    if (type != 1 && type != 11) {
      whole.add(input.getName());
    }
  }

  /** The file may know sizes on the way that it leaves open at the input. */
  private static Operand settled(Operand value, List<Long> sizes) {
    Operand known = value;
    for (int axis = 0; axis < sizes.size() && sizes.size() == value.rank(); axis++) {
      int place = value.stored().indexOf(value.axes().get(axis));
      if (place > 0
          && sizes.get(axis) > 0
          && sizes.get(axis) < Integer.MAX_VALUE
          && !Factor.areKnown(value.axes().get(axis))) {
        List<Factor> size = Factor.axis(sizes.get(axis));
        known =
            new Operand(
                value.vertex(),
                Operand.with(known.stored(), place, size),
                Operand.with(known.axes(), axis, size));
      }
    }
    return known;
  }

  /** One number for each sample is a row. Steps may be rows too, in DL4J's order. */
  private String output(String name) {
    unless(!truncated.contains(name), "is cast to whole numbers");
    Operand value = operand(name);
    List<List<Factor>> axes = new ArrayList<>(value.axes());
    List<Factor> rows = axes.get(0);
    if (axes.size() == 2 && rows.size() == 2 && rows.subList(1, 2).equals(value.samples())) {
      return draft.preprocess(
          new RnnToFeedForwardPreProcessor(),
          draft
              .arranged(value, List.of(value.samples(), axes.get(1), rows.subList(0, 1)))
              .vertex());
    }
    if (axes.size() == 1) {
      axes.add(List.of());
    }
    return draft.arranged(value, axes).vertex();
  }

  private Operand operand(String name) {
    unless(
        !pending.containsKey(name),
        "follows a padding that only a convolution or a pooling can take");
    unless(
        operands.containsKey(name),
        "takes a constant where only what is computed from the input is read");
    return requireNonNull(operands.get(name));
  }

  private void fold(Call call) {
    for (String name : call.node().getOutputList()) {
      if (operands.containsKey(call.input(0))
          || call.node().getInputList().stream().anyMatch(measured::contains)) {
        measured.add(name);
      }
      unless(
          !pending.containsKey(call.input(0)),
          "follows a padding that only a convolution or a pooling can take");
      constants.put(name, folded(call, name, factor -> factor.size));
    }
  }

  private Constant folded(Call call, String output, ToLongFunction<Factor> size) {
    Operand value = operands.get(call.input(0));
    return value == null
        ? Folding.fold(call, output, this::tensor)
        : Folding.shape(
            call,
            value.axes().stream()
                .mapToLong(axis -> axis.stream().mapToLong(size).reduce(1, Math::multiplyExact))
                .toArray());
  }

  /** The node's constants as they would be for other sizes. */
  private Call at(NodeProto node, ToLongFunction<Factor> size, Map<String, Constant> done) {
    return new Call(
        node,
        file.opset,
        name -> {
          if (measured.contains(name) && !done.containsKey(name)) {
            done.put(name, folded(at(requireNonNull(makers.get(name)), size, done), name, size));
          }
          return done.getOrDefault(name, constants.get(name));
        });
  }

  /** Whether a constant has the same numbers for another batch size and other open sizes. */
  private boolean isFixed(Call call, int input, Operand value) {
    return !measured.contains(call.input(input))
        || Stream.of(
                    call,
                    at(
                        call.node(),
                        factor ->
                            factor.known && !value.samples().contains(factor)
                                ? factor.size
                                : factor.size + 1,
                        new HashMap<>()))
                .map(
                    seen ->
                        Arrays.stream(seen.constant(input).doubles()).distinct().boxed().toList())
                .distinct()
                .count()
            == 1;
  }

  private void convert(Call call) {
    List<String> names = call.node().getOutputList();
    boolean lookup = call.type().equals("Gather") && call.isConstant(0);
    List<String> given = call.node().getInputList();
    unless(
        Collections.disjoint(whole, given) || MOVING.contains(call.type()),
        "computes with whole numbers");
    if (call.type().equals("Cast")
        ? Folding.truncates(call)
        : !lookup && whole.contains(call.input(0))) {
      whole.add(names.get(0));
      if (!whole.contains(call.input(0)) || truncated.contains(call.input(0))) {
        truncated.add(names.get(0));
      }
    } else {
      unless(
          lookup || !truncated.contains(call.input(0)),
          "takes floats that were cast to whole numbers");
    }
    List<Operand> results =
        switch (call.type()) {
          case "Pad" -> pad(call);
          case "Split" -> shapes.split(call, operand(call.input(0)));
          case "LSTM", "RNN" -> sequences.recurrent(call, operand(call.input(0)));
          case "Conv" -> List.of(windows.convolution(call, padded(call)));
          case "MaxPool", "AveragePool" -> List.of(windows.pool(call, padded(call)));
          case "Concat" -> List.of(shapes.concat(call, given.stream().map(this::operand).toList()));
          case "Add", "Sub", "Mul", "Div", "Sum", "Max" -> List.of(combined(call));
          default ->
              List.of(
                  lookup
                      ? sequences.embedding(call, operand(call.input(1)))
                      : new UnaryReader(shapes, windows, arithmetic)
                          .read(call, operand(call.input(0))));
        };
    for (int i = 0; i < names.size(); i++) {
      if (i < results.size()) {
        operands.put(names.get(i), results.get(i));
      } else {
        unless(
            names.get(i).isEmpty()
                || pending.containsKey(names.get(i))
                || !readers.containsKey(names.get(i)),
            "gives its output " + (i + 1) + ", which is not read");
      }
    }
  }

  private WindowReader.Padded padded(Call call) {
    return pending.containsKey(call.input(0))
        ? pending.get(call.input(0))
        : WindowReader.Padded.not(operand(call.input(0)));
  }

  private List<Operand> pad(Call call) {
    Operand value = operand(call.input(0));
    int rank = value.rank();
    List<Integer> axes =
        call.has(3) ? call.axes(3, rank) : IntStream.range(0, rank).boxed().toList();
    BiFunction<Call, Integer, long[]> amounts =
        (seen, axis) ->
            axes.contains(axis)
                ? new long[] {
                  seen.list("pads", 1)[axes.indexOf(axis)],
                  seen.list("pads", 1)[axes.indexOf(axis) + axes.size()]
                }
                : new long[2];
    unless(
        IntStream.range(0, Math.min(2, rank))
            .allMatch(axis -> Arrays.equals(amounts.apply(call, axis), new long[2])),
        "pads the samples or the channels");
    WindowReader.Padded padded =
        new WindowReader.Padded(
            value,
            call.has(2) ? call.constant(2).scalar() : call.number("value", 0),
            (axis, size) ->
                amounts.apply(
                    at(
                        call.node(),
                        factor ->
                            !factor.known && value.axes().get(axis + 2).contains(factor)
                                ? size
                                : factor.size,
                        new HashMap<>()),
                    axis + 2));
    boolean varies =
        measured.contains(call.input(1)) && !Factor.areKnown(value.factors(factor -> true));
    if (padded.hasZeros() && !varies) {
      return List.of(windows.pad(padded));
    }
    unless(!Double.isNaN(padded.value()), "pads with what is not a number");
    pending.put(call.node().getOutput(0), padded);
    return List.of();
  }

  private Operand combined(Call call) {
    if (call.inputs() == 2 && (call.isConstant(0) || call.isConstant(1))) {
      int own = call.isConstant(0) ? 1 : 0;
      Operand value = operand(call.input(own));
      unless(isFixed(call, 1 - own, value), "computes with a size that may vary");
      NodeProto maker = makers.get(call.input(own));
      return arithmetic.withConstant(
          call,
          value.withRank(call.constant(1 - own).dims().length),
          own == 0,
          maker != null
              && maker.getOpType().equals("MatMul")
              && Objects.equals(readers.get(call.input(own)), 1));
    }
    ElementWiseVertex.Op op =
        switch (call.type()) {
          case "Add", "Sum" -> ElementWiseVertex.Op.Add;
          case "Sub" -> ElementWiseVertex.Op.Subtract;
          case "Mul" -> ElementWiseVertex.Op.Product;
          case "Max" -> ElementWiseVertex.Op.Max;
          default -> throw new UnsupportedException("is read only with a constant divisor");
        };
    // An exporter writes swish as x times its sigmoid.
    NodeProto gate = makers.get(call.input(1));
    if (op == ElementWiseVertex.Op.Product
        && gate != null
        && gate.getOpType().equals("Sigmoid")
        && gate.getInput(0).equals(call.input(0))) {
      return arithmetic.activated(new ActivationSwish(), operand(call.input(0)));
    }
    return call.node().getInputList().stream()
        .map(this::operand)
        .reduce((one, other) -> arithmetic.combined(op, one, other))
        .orElseThrow();
  }
}
