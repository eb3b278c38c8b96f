package org.iprox.export.internal;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.IntToDoubleFunction;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import onnx.Onnx.AttributeProto;
import onnx.Onnx.GraphProto;
import onnx.Onnx.ModelProto;
import onnx.Onnx.NodeProto;
import onnx.Onnx.TensorProto;
import onnx.Onnx.ValueInfoProto;
import org.iprox.plan.internal.Op;
import org.nd4j.shade.protobuf.ByteString;

/** Collects an ONNX graph's nodes and constants. Values are known by their names. */
public final class OnnxGraph {
  private static final int IR_VERSION = 7;
  private static final int OPERATOR_SET = 13;

  /** Protocol buffers end at 2 GiB. This leaves room for the nodes. */
  private static final long MOST_BYTES = Integer.MAX_VALUE - (1 << 24);

  private final GraphProto.Builder graph = GraphProto.newBuilder().setName("iprox");
  private final String prefix;

  /** Where nodes go: the graph, or the body of a scan. */
  private GraphProto.Builder scope = graph;

  private int values;
  private long bytes;

  /** No generated name will be one of the user's. */
  public OnnxGraph(List<String> taken) {
    prefix =
        "_"
            .repeat(
                taken.stream()
                    .filter(name -> name.matches("_*[A-Za-z]+_\\d+"))
                    .mapToInt(String::length)
                    .max()
                    .orElse(0));
  }

  /** An attribute is a whole number, a float, a text, a long[], a list of texts or a graph. */
  String node(String type, Map<String, ?> attributes, String... inputs) {
    String result = prefix + type + "_" + values++;
    NodeProto.Builder node =
        scope
            .addNodeBuilder()
            .setOpType(type)
            .setName(result)
            .addAllInput(List.of(inputs))
            .addOutput(result);
    new TreeMap<>(attributes)
        .forEach(
            (name, value) -> {
              AttributeProto.Builder attribute = node.addAttributeBuilder().setName(name);
              if (value instanceof long[] numbers) {
                attribute
                    .setType(AttributeProto.AttributeType.INTS)
                    .addAllInts(Arrays.stream(numbers).boxed().toList());
              } else if (value instanceof List<?> texts) {
                attribute.setType(AttributeProto.AttributeType.STRINGS);
                texts.forEach(
                    text -> attribute.addStrings(ByteString.copyFromUtf8(text.toString())));
              } else if (value instanceof GraphProto body) {
                attribute.setType(AttributeProto.AttributeType.GRAPH).setG(body);
              } else if (value instanceof Float number) {
                attribute.setType(AttributeProto.AttributeType.FLOAT).setF(number);
              } else if (value instanceof Number number) {
                attribute.setType(AttributeProto.AttributeType.INT).setI(number.longValue());
              } else {
                attribute
                    .setType(AttributeProto.AttributeType.STRING)
                    .setS(ByteString.copyFromUtf8(value.toString()));
              }
            });
    return result;
  }

  String node(String type, String... inputs) {
    return node(type, Map.of(), inputs);
  }

  String transposed(String input, long... order) {
    return node("Transpose", Map.of("perm", order), input);
  }

  /** An array whose elements are given in row-major order. */
  public String floats(IntToDoubleFunction element, long... dims) {
    long length = Arrays.stream(dims).reduce(1, Math::multiplyExact);
    bytes += length * Float.BYTES;
    requireRoom(bytes);
    ByteBuffer raw = ByteBuffer.allocate((int) length * Float.BYTES).order(ByteOrder.LITTLE_ENDIAN);
    for (int i = 0; i < length; i++) {
      raw.putFloat((float) element.applyAsDouble(i));
    }
    return constant(TensorProto.DataType.FLOAT, dims)
        .setRawData(ByteString.copyFrom(raw.array()))
        .getName();
  }

  static void requireRoom(long bytes) {
    if (bytes > MOST_BYTES) {
      throw new IllegalArgumentException(
          "ONNX cannot be written: one file holds at most 2 GB, and the weights take more. Compact"
              + " the network first.");
    }
  }

  String scalar(double value) {
    return floats(i -> value);
  }

  String longs(long... elements) {
    return constant(TensorProto.DataType.INT64, elements.length)
        .addAllInt64Data(Arrays.stream(elements).boxed().toList())
        .getName();
  }

  private TensorProto.Builder constant(TensorProto.DataType type, long... dims) {
    return graph
        .addInitializerBuilder()
        .setName(prefix + "constant_" + values++)
        .setDataType(type.getNumber())
        .addAllDims(Arrays.stream(dims).boxed().toList());
  }

  /** A size is a number, or the name of one that may vary. */
  void input(String name, List<?> sizes) {
    describe(graph.addInputBuilder(), name, sizes);
  }

  /** Tells a reader the shape of a value on the way. */
  void state(String name, List<?> sizes) {
    describe(graph.addValueInfoBuilder(), name, sizes);
  }

  void output(String name, String value, List<?> sizes) {
    graph.addNodeBuilder().setOpType("Identity").addInput(value).addOutput(name);
    describe(graph.addOutputBuilder(), name, sizes);
  }

  private static void describe(ValueInfoProto.Builder value, String name, List<?> sizes) {
    var shape =
        value
            .setName(name)
            .getTypeBuilder()
            .getTensorTypeBuilder()
            .setElemType(TensorProto.DataType.FLOAT.getNumber())
            .getShapeBuilder();
    for (Object size : sizes) {
      if (size instanceof Number number) {
        shape.addDimBuilder().setDimValue(number.longValue());
      } else {
        shape.addDimBuilder().setDimParam(size.toString());
      }
    }
  }

  ModelProto model(Map<String, String> metadata) {
    ModelProto.Builder model =
        ModelProto.newBuilder().setIrVersion(IR_VERSION).setProducerName("iprox").setGraph(graph);
    model.addOpsetImportBuilder().setVersion(OPERATOR_SET);
    new TreeMap<>(metadata)
        .forEach((key, value) -> model.addMetadataPropsBuilder().setKey(key).setValue(value));
    return model.build();
  }

  String slice(String input, int axis, long from, long to) {
    return node("Slice", input, longs(from), longs(to), longs(axis));
  }

  /**
   * Steps through the sequences' first axis. The body turns the states and the steps into new
   * states, and the first of those is collected.
   */
  String scan(
      List<String> states,
      List<String> sequences,
      boolean reversed,
      UnaryOperator<List<String>> step) {
    GraphProto.Builder body = GraphProto.newBuilder().setName(prefix + "step_" + values++);
    List<String> all = Stream.concat(states.stream(), sequences.stream()).toList();
    List<String> given = all.stream().map(unused -> prefix + "given_" + values++).toList();
    given.forEach(name -> describeMatrix(body.addInputBuilder(), name));
    scope = body;
    List<String> results = step.apply(given);
    Stream.concat(results.stream(), Stream.of(results.get(0)))
        .forEach(result -> describeMatrix(body.addOutputBuilder(), node("Identity", result)));
    scope = graph;
    long direction = reversed ? 1 : 0;
    String last =
        node(
            "Scan",
            Map.of(
                "body",
                body.build(),
                "num_scan_inputs",
                sequences.size(),
                "scan_input_directions",
                sequences.stream().mapToLong(unused -> direction).toArray(),
                "scan_output_directions",
                new long[] {direction}),
            all.toArray(String[]::new));
    NodeProto.Builder scan = graph.getNodeBuilder(graph.getNodeCount() - 1);
    states.forEach(unused -> scan.addOutput(last + "_" + scan.getOutputCount()));
    return scan.getOutput(states.size());
  }

  private static void describeMatrix(ValueInfoProto.Builder value, String name) {
    value
        .setName(name)
        .getTypeBuilder()
        .getTensorTypeBuilder()
        .setElemType(TensorProto.DataType.FLOAT.getNumber());
  }

  String activated(Op.Activate op, String input) {
    return switch (op.kind()) {
      case RELU ->
          op.alpha() == 0
              ? node("Relu", input)
              : node("LeakyRelu", Map.of("alpha", op.alpha()), input);
      case TANH -> node("Tanh", input);
      case SIGMOID -> node("Sigmoid", input);
      case ELU -> node("Elu", Map.of("alpha", op.alpha()), input);
      case CLIP -> node("Clip", input, scalar(op.alpha()), scalar(op.beta()));
      case SWISH -> node("Mul", input, node("Sigmoid", node("Mul", input, scalar(op.alpha()))));
      case SOFTPLUS -> node("Softplus", input);
      case MISH -> node("Mul", input, node("Tanh", node("Softplus", input)));
      case SOFTSIGN -> node("Softsign", input);
      case LINEAR -> line(input, op.alpha(), op.beta());
      case POWER -> node("Pow", node("Abs", input), scalar(op.alpha()));
      case EXP -> node("Exp", input);
      case CUBE -> node("Mul", input, node("Mul", input, input));
      case THRESHOLD ->
          node(
              "Where",
              node("Less", input, scalar(op.alpha())),
              line(input, op.beta(), -op.beta() * op.alpha()),
              input);
      case RATIONAL_TANH -> {
        String y = line(node("Abs", input), 2.0 / 3, 0);
        String square = node("Mul", y, y);
        String quartic =
            node(
                "Add",
                line(y, 1, 1),
                node("Mul", square, line(square, Op.Activate.RATIONAL_QUARTIC, 1)));
        yield node(
            "Mul",
            node("Sign", input),
            line(
                node("Reciprocal", quartic),
                -Op.Activate.RATIONAL_HEIGHT,
                Op.Activate.RATIONAL_HEIGHT));
      }
      case GELU ->
          node(
              "Mul",
              input,
              line(
                  node(
                      "Tanh",
                      node(
                          "Mul",
                          input,
                          line(
                              node("Mul", input, input),
                              Op.Activate.GELU_SCALE * op.alpha(),
                              Op.Activate.GELU_SCALE))),
                  0.5,
                  0.5));
    };
  }

  private String line(String input, double slope, double offset) {
    return node("Add", node("Mul", input, scalar(slope)), scalar(offset));
  }
}
