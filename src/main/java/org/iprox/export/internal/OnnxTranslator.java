package org.iprox.export.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.internal.plan.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.IntPredicate;
import java.util.function.IntUnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.iprox.data.Normalization;
import org.iprox.internal.Network;
import org.iprox.internal.RunningStatistics;
import org.iprox.internal.Vec;
import org.iprox.internal.plan.Dimensions;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.Plan;
import org.iprox.internal.plan.PlanCompiler;
import org.iprox.internal.plan.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** Writes each operation of a network's plan as ONNX operators. */
public final class OnnxTranslator {
  /** DL4J's place of ONNX's input, output and forget gates and of its candidate. */
  private static final int[] GATES = {3, 2, 1, 0};

  private final OnnxGraph graph;
  private final Normalization target;
  private final Map<Class<?>, BiFunction<Op, String, String>> rules = new HashMap<>();
  private final Network network;
  private final Normalization normalization;
  private final Plan plan;
  private final Dimensions dimensions;
  private final Vec x;

  /** The shape of the present operation's first input. */
  private long[] in = {};

  private boolean feedsOnlyWeights;

  /** Without the shape of a sample, the file takes every size that the network does. */
  public OnnxTranslator(
      Network network,
      Normalization normalization,
      Normalization target,
      @Nullable List<Long> sample) {
    this.network = network;
    this.target = target;
    OnnxGraph.requireRoom(network.model().numParams() * Float.BYTES);
    this.graph =
        new OnnxGraph(
            Stream.concat(
                    names("input", ComputationGraphConfiguration::getNetworkInputs).stream(),
                    names("output", ComputationGraphConfiguration::getNetworkOutputs).stream())
                .toList());
    this.normalization = normalization;
    this.plan = PlanCompiler.describe(network);
    if (!plan.obstacles().isEmpty()) {
      throw new IllegalArgumentException(
          "ONNX cannot be written: " + String.join("; ", plan.obstacles().values()) + ".");
    }
    this.dimensions =
        Dimensions.of(network, plan, sample == null ? null : List.of(sample)).smallest(plan);
    this.x = network.copyWeights();
    rule(Op.Drop.class, (op, input) -> input);
    rule(Op.Mask.class, (op, input) -> input);
    rule(Op.Require.class, this::require);
    rule(Op.Linear.class, this::linear);
    rule(Op.Pool.class, this::pool);
    rule(Op.Normalize.class, this::normalize);
    rule(Op.Activate.class, this::activate);
    rule(Op.Embed.class, this::embed);
    rule(Op.Lstm.class, this::lstm);
    rule(Op.Softmax.class, (op, input) -> graph.node("Softmax", Map.of("axis", 1), input));
    rule(
        Op.NormalizeResponse.class,
        (op, input) ->
            graph.node(
                "LRN",
                Map.of(
                    "size",
                    op.channels(),
                    "alpha",
                    op.alpha() * (float) op.channels(),
                    "beta",
                    op.beta(),
                    "bias",
                    op.k()),
                input));
    rule(Op.Pad.class, (op, input) -> OnnxWindows.pad(graph, op, input, !feedsOnlyWeights));
    rule(
        Op.Upsample.class,
        (op, input) ->
            graph.node(
                "Resize",
                Map.of(
                    "mode",
                    "nearest",
                    "coordinate_transformation_mode",
                    "asymmetric",
                    "nearest_mode",
                    "floor"),
                input,
                "",
                graph.floats(axis -> axis < 2 ? 1 : op.factors().get(axis - 2), 4)));
    rule(
        Op.Reshape.class,
        (op, input) ->
            op.flatten()
                ? graph.node("Flatten", input)
                : graph.node("Reshape", input, graph.longs(Dimensions.batch(0, op.sample()))));
    rule(Op.MoveChannels.class, (op, input) -> moved(input, op.toEnd()));
    rule(
        Op.LastStep.class,
        (op, input) ->
            graph.node("Flatten", graph.node("Gather", Map.of("axis", 2), input, graph.longs(-1))));
    rule(Op.Loss.class, this::output);
  }

  private <T extends Op> void rule(Class<T> type, BiFunction<T, String, String> rule) {
    rules.put(type, (op, input) -> rule.apply(type.cast(op), input));
  }

  public onnx.Onnx.ModelProto translate(Map<String, String> metadata) {
    List<String> inputNames = names("input", ComputationGraphConfiguration::getNetworkInputs);
    inputNames.forEach(
        name ->
            graph.input(
                name,
                sizes(
                    Dimensions.batch(1, dimensions.inputs().get(inputNames.indexOf(name))),
                    name,
                    axis -> dimensions.isOpen(plan, inputNames.indexOf(name), axis - 1))));
    List<String> values = new ArrayList<>();
    Map<Integer, Runnable> outputs = new TreeMap<>();
    for (Plan.Node node : plan.nodes()) {
      List<String> inputs = node.inputs().stream().map(values::get).toList();
      in = dimensions.of(inputs.isEmpty() ? values.size() : node.inputs().get(0));
      feedsOnlyWeights =
          plan.nodes().stream()
              .filter(next -> next.inputs().contains(values.size()))
              .allMatch(next -> next.op() instanceof Op.Linear);
      try {
        values.add(
            node.op() instanceof Op.Input input
                ? normalized(inputNames.get(input.index()))
                : node.op() instanceof Op.Add
                    ? inputs.stream()
                        .reduce((sum, next) -> graph.node("Add", sum, next))
                        .orElseThrow()
                    : node.op() instanceof Op.Merge
                        ? graph.node("Concat", Map.of("axis", 1), inputs.toArray(String[]::new))
                        : requireNonNull(rules.get(node.op().getClass()))
                            .apply(node.op(), inputs.get(0)));
      } catch (UnsupportedException e) {
        throw new IllegalArgumentException(
            "ONNX cannot be written: " + node.site() + " " + e.obstacle() + ".", e);
      }
      if (node.op() instanceof Op.Loss loss) {
        String name =
            names("output", ComputationGraphConfiguration::getNetworkOutputs).get(loss.output());
        String value = values.get(values.size() - 1);
        List<?> sizes =
            sizes(
                loss.channelsLast() ? Dimensions.moved(in, true) : in,
                name,
                axis ->
                    !dimensions.isStated() && axis != (loss.channelsLast() ? in.length - 1 : 1));
        outputs.put(loss.output(), () -> graph.output(name, value, sizes));
      }
    }
    outputs.values().forEach(Runnable::run);
    return graph.model(metadata);
  }

  private List<String> names(
      String ofList, Function<ComputationGraphConfiguration, List<String>> ofGraph) {
    return network.map(net -> List.of(ofList), net -> ofGraph.apply(net.getConfiguration()));
  }

  private static List<?> sizes(long[] dims, String name, IntPredicate open) {
    return IntStream.range(0, dims.length)
        .<Object>mapToObj(
            axis -> axis == 0 ? "batch" : open.test(axis) ? name + "_" + axis : dims[axis])
        .toList();
  }

  private String normalized(String input) {
    double[] means = normalization.means();
    double[] divisors = normalization.divisors();
    if (Arrays.stream(means).allMatch(mean -> mean == 0)
        && Arrays.stream(divisors).allMatch(divisor -> divisor == 1)) {
      return input;
    }
    long run = in[1] * Dimensions.positions(in) / means.length;
    return graph.node(
        "Div",
        graph.node("Sub", input, graph.floats(i -> means[(int) (i / run)], in)),
        graph.floats(i -> divisors[(int) (i / run)], in));
  }

  private String require(Op.Require op, String input) {
    unless(
        op.rank() == 0 || op.rank() == in.length, "cannot take the shape " + Arrays.toString(in));
    return input;
  }

  private String moved(String input, boolean toEnd) {
    return in.length == 2
        ? input
        : graph.transposed(
            input, Dimensions.moved(LongStream.range(0, in.length).toArray(), toEnd));
  }

  private String stored(int offset, long length) {
    return graph.floats(i -> offset < 0 ? 0 : x.get(offset + i), length);
  }

  private String linear(Op.Linear op, String input) {
    long inputs = op.nIn() / op.groups();
    long taps = op.taps();
    Op.Window window = op.window();
    long[] dims =
        LongStream.concat(
                op.transposed()
                    ? LongStream.of(inputs, op.nOut())
                    : LongStream.of(op.nOut(), inputs),
                window == null
                    ? LongStream.empty()
                    : window.kernel().stream().mapToLong(size -> size))
            .toArray();
    String weights =
        graph.floats(
            i ->
                x.get(
                    op.transposed()
                        ? op.weight(i / taps % op.nOut(), i / taps / op.nOut(), i % taps)
                        : op.weight(i / taps / inputs, i / taps % inputs, i % taps)),
            dims);
    if (window == null) {
      return graph.node("Gemm", Map.of("transB", 1), input, weights, stored(op.bias(), op.nOut()));
    }
    return new OnnxWindows(graph, window, in, dimensions.isStated(), op.transposed())
        .convolve(op, input, weights, stored(op.bias(), op.nOut()));
  }

  private String pool(Op.Pool op, String input) {
    if (op.window() == null) {
      return graph.node(
          "Flatten", graph.node(op.max() ? "GlobalMaxPool" : "GlobalAveragePool", input));
    }
    return new OnnxWindows(graph, op.window(), in, dimensions.isStated(), false).pool(op, input);
  }

  private String normalize(Op.Normalize op, String input) {
    RunningStatistics running = op.running();
    int channels = running.channels();
    int variance = running.offset() + channels;
    return graph.node(
        "BatchNormalization",
        Map.of("epsilon", op.epsilon()),
        input,
        stored(running.offset() - 2 * channels, channels),
        stored(running.offset() - channels, channels),
        stored(running.offset(), channels),
        graph.floats(i -> running.linear(variance + i, x.get(variance + i)), channels));
  }

  private String activate(Op.Activate op, String input) {
    return switch (op.kind()) {
      case RELU ->
          op.alpha() == 0
              ? graph.node("Relu", input)
              : graph.node("LeakyRelu", Map.of("alpha", op.alpha()), input);
      case TANH -> graph.node("Tanh", input);
      case SIGMOID -> graph.node("Sigmoid", input);
      case ELU -> graph.node("Elu", Map.of("alpha", op.alpha()), input);
      case CLIP -> graph.node("Clip", input, graph.scalar(op.alpha()), graph.scalar(op.beta()));
      case SWISH ->
          graph.node(
              "Mul",
              input,
              graph.node("Sigmoid", graph.node("Mul", input, graph.scalar(op.alpha()))));
      case SOFTPLUS -> graph.node("Softplus", input);
      case MISH -> graph.node("Mul", input, graph.node("Tanh", graph.node("Softplus", input)));
      case LINEAR ->
          graph.node(
              "Add", graph.node("Mul", input, graph.scalar(op.alpha())), graph.scalar(op.beta()));
    };
  }

  private String embed(Op.Embed op, String input) {
    String table =
        graph.floats(
            i ->
                x.get(op.weights() + i % op.nOut() * op.nIn() + i / op.nOut())
                    + (op.bias() < 0 ? 0 : x.get(op.bias() + i % op.nOut())),
            op.nIn(),
            op.nOut());
    String rows =
        graph.node(
            "Gather",
            table,
            graph.node(
                "Cast",
                Map.of("to", onnx.Onnx.TensorProto.DataType.INT64.getNumber()),
                graph.node("Flatten", input)));
    return op.sequence() ? graph.transposed(rows, 0, 2, 1) : graph.node("Flatten", rows);
  }

  private String lstm(Op.Lstm op, String input) {
    int rows = GATES.length * op.nOut();
    IntUnaryOperator row = i -> GATES[i / op.nOut()] * op.nOut() + i % op.nOut();
    String steps =
        graph.node(
            "LSTM",
            Map.of("hidden_size", op.nOut()),
            graph.transposed(input, 2, 0, 1),
            graph.floats(
                i -> x.get(op.weights() + row.applyAsInt(i / op.nIn()) * op.nIn() + i % op.nIn()),
                1,
                rows,
                op.nIn()),
            graph.floats(
                i ->
                    x.get(
                        op.recurrent() + row.applyAsInt(i / op.nOut()) * op.nOut() + i % op.nOut()),
                1,
                rows,
                op.nOut()),
            graph.floats(i -> i < rows ? x.get(op.bias() + row.applyAsInt(i)) : 0, 1, 2L * rows));
    return graph.transposed(graph.node("Squeeze", steps, graph.longs(1)), 1, 2, 0);
  }

  private String output(Op.Loss op, String input) {
    String result =
        switch (op.kind()) {
          case SOFTMAX_CROSS_ENTROPY -> graph.node("Softmax", Map.of("axis", 1), input);
          case BINARY_CROSS_ENTROPY -> graph.node("Sigmoid", input);
          default -> input;
        };
    if (target.means()[0] != 0 || target.divisors()[0] != 1) {
      result =
          graph.node(
              "Add",
              graph.node("Mul", result, graph.scalar(target.divisors()[0])),
              graph.scalar(target.means()[0]));
    }
    return op.channelsLast() ? moved(result, true) : result;
  }
}
