package org.iprox.export.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.iprox.data.Normalization;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Norms;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Window;
import org.iprox.translate.internal.InputShapes;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.translate.internal.TrainingOp;
import org.jspecify.annotations.Nullable;

/** Writes each operation of a network's plan as ONNX operators. */
public final class OnnxTranslator implements Op.Visitor<String> {

  private final OnnxGraph graph;
  private final Normalization target;

  private final boolean fixed;
  private final List<String> inputNames;
  private final List<String> outputNames;
  private final List<String> values = new ArrayList<>();

  /**
   * What a layer has worked out from its own input, by sample, one channel and step. The file takes
   * no other masks.
   */
  private final List<@Nullable String> masks = new ArrayList<>();

  private final Normalization normalization;
  private final Plan plan;
  private final Dimensions dimensions;
  private final Vec x;

  // The present operation's inputs, and the first of them with its shape.
  private List<String> inputs = List.of();
  private String input = "";
  private long[] in = {};

  private @Nullable String mask;

  /** Without the shapes of a sample, the file takes every size that the network does. */
  public OnnxTranslator(
      Network network, Normalization normalization, Normalization target, List<List<Long>> sample) {
    OnnxGraph.requireRoom(network.model().numParams() * Float.BYTES);
    this.normalization = normalization;
    this.target = target;
    plan = PlanCompiler.describe(network);
    Collection<String> obstacles = TrainingOp.Foreign.reasons(plan).values();
    if (!obstacles.isEmpty()) {
      throw new IllegalArgumentException(
          "ONNX cannot be written: " + String.join("; ", obstacles) + ".");
    }
    inputNames =
        network.map(net -> List.of("input"), net -> net.getConfiguration().getNetworkInputs());
    outputNames =
        network.map(net -> List.of("output"), net -> net.getConfiguration().getNetworkOutputs());
    graph = new OnnxGraph(Stream.concat(inputNames.stream(), outputNames.stream()).toList());

    fixed = !sample.isEmpty();
    dimensions = fixed ? InputShapes.dimensions(plan, sample) : new InputShapes(plan).smallest();
    x = network.copyWeights();
  }

  public onnx.Onnx.ModelProto translate(Map<String, String> metadata) {
    for (String name : inputNames) {
      int index = inputNames.indexOf(name);
      graph.input(
          name,
          sizes(
              Dims.batch(1, dimensions.inputs().get(index)),
              name,
              axis -> plan.inputs().get(index).open().contains(axis - 1)));
    }
    for (Plan.Node node : plan.nodes()) {
      mask =
          node.inputs().isEmpty() ? null : masks.get(node.inputs().get(node.inputs().size() - 1));
      inputs = node.inputs().stream().map(values::get).toList();
      input = inputs.isEmpty() ? "" : inputs.get(0);
      in = dimensions.of(inputs.isEmpty() ? values.size() : node.inputs().get(0));
      values.add(node.op().accept(this));
      masks.add(
          switch (node.op().masking()) {
            case MAKES, BORROWS, JOINS -> mask;
            case KEEPS, POOLS -> inputs.isEmpty() ? null : masks.get(node.source());
            case ENDS -> null;
          });
    }
    IntStream.range(0, outputNames.size()).forEach(this::output);
    return graph.model(metadata);
  }

  private List<?> sizes(long[] dims, String name, IntPredicate open) {
    return IntStream.range(0, dims.length)
        .<Object>mapToObj(
            axis ->
                axis == 0 ? "batch" : !fixed && open.test(axis) ? name + "_" + axis : dims[axis])
        .toList();
  }

  @Override
  public String input(Op.Input op) {
    return normalized(inputNames.get(op.index()));
  }

  @Override
  public String require(Op.Require op) {
    return input;
  }

  @Override
  public String dropMask(SequenceOp.DropMask op) {
    return input;
  }

  @Override
  public String applyMask(SequenceOp.ApplyMask op) {
    return input;
  }

  @Override
  public String combine(Op.Combine op) {
    return inputs.stream()
        .reduce(
            (sum, next) ->
                graph.node(op.kind() == Op.Combine.Operator.ADD ? "Add" : "Mul", sum, next))
        .orElseThrow();
  }

  @Override
  public String merge(ShapeOp.Merge op) {
    return graph.node("Concat", Map.of("axis", 1), inputs.toArray(String[]::new));
  }

  @Override
  public String softmax(Op.Softmax op) {
    return graph.node("Softmax", Map.of("axis", 1), input);
  }

  @Override
  public String responseNorm(ChannelOp.ResponseNorm op) {
    float alpha = op.alpha() * (float) op.neighbours();
    return graph.node(
        "LRN",
        Map.of("size", op.neighbours(), "alpha", alpha, "beta", op.beta(), "bias", op.k()),
        input);
  }

  @Override
  public String pad(ShapeOp.Pad op) {
    boolean beforePool =
        plan.nodes().stream()
            .anyMatch(
                next -> next.inputs().contains(values.size()) && !(next.op() instanceof Op.Linear));
    return OnnxWindows.pad(graph, op, input, beforePool);
  }

  @Override
  public String upsample(ShapeOp.Upsample op) {
    var nearest = Map.of("coordinate_transformation_mode", "asymmetric", "nearest_mode", "floor");
    return graph.node(
        "Resize",
        nearest,
        input,
        "",
        graph.floats(axis -> axis < 2 ? 1 : op.factors().get(axis - 2), 4));
  }

  @Override
  public String reshape(ShapeOp.Reshape op) {
    return op.flatten()
        ? graph.node("Flatten", input)
        : graph.node("Reshape", input, graph.longs(Dims.batch(0, op.sample())));
  }

  @Override
  public String moveChannels(ShapeOp.MoveChannels op) {
    return moved(input, op.toEnd());
  }

  @Override
  public String lastStep(SequenceOp.LastStep op) {
    if (mask != null) {
      String last = graph.node("ArgMax", Map.of("axis", 2, "select_last_index", 1), mask);
      return graph.node(
          "Flatten",
          graph.node(
              "GatherElements",
              Map.of("axis", 2),
              input,
              graph.node("Expand", last, graph.longs(1, in[1], 1))));
    }
    return graph.node("Flatten", graph.node("Gather", Map.of("axis", 2), input, graph.longs(-1)));
  }

  private String normalized(String input) {
    double[] means = normalization.means();
    double[] divisors = normalization.divisors();
    if (Arrays.stream(means).allMatch(mean -> mean == 0)
        && Arrays.stream(divisors).allMatch(divisor -> divisor == 1)) {
      return input;
    }
    long run = in[1] * Dims.positions(in) / means.length;
    return graph.node(
        "Div",
        graph.node("Sub", input, graph.floats(i -> means[(int) (i / run)], in)),
        graph.floats(i -> divisors[(int) (i / run)], in));
  }

  private String moved(String input, boolean toEnd) {
    return in.length == 2
        ? input
        : graph.transposed(input, Dims.moved(LongStream.range(0, in.length).toArray(), toEnd));
  }

  private String stored(int offset, long length) {
    return graph.floats(i -> offset < 0 ? 0 : x.get(offset + i), length);
  }

  @Override
  public String linear(Op.Linear op) {
    long inputs = op.nIn() / op.groups();
    long taps = op.taps();
    Window window = op.window();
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
    return new OnnxWindows(graph, window, in, fixed, op.transposed())
        .convolve(op, input, weights, stored(op.bias(), op.nOut()));
  }

  @Override
  public String pool(Op.Pool op) {
    if (op.window() == null) {
      return graph.node(
          "Flatten", graph.node(op.max() ? "GlobalMaxPool" : "GlobalAveragePool", input));
    }
    return new OnnxWindows(graph, op.window(), in, fixed, false).pool(op, input);
  }

  @Override
  public String batchNorm(ChannelOp.BatchNorm op) {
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

  @Override
  public String activate(Op.Activate op) {
    return graph.activated(op, input);
  }

  @Override
  public String embed(SequenceOp.Embed op) {
    String table =
        graph.floats(
            i ->
                x.get(op.weight(i / op.nOut(), i % op.nOut()))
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

  @Override
  public String recur(SequenceOp.Recur op) {
    return new OnnxCells(graph, x, op).write(input, mask);
  }

  private void output(int index) {
    int node = plan.outputs().get(index);
    String result = values.get(node);
    if (target.means()[0] != 0 || target.divisors()[0] != 1) {
      result =
          graph.node(
              "Add",
              graph.node("Mul", result, graph.scalar(target.divisors()[0])),
              graph.scalar(target.means()[0]));
    }
    long[] dims = dimensions.of(node);
    int channels = plan.op(node).effect() == Op.Effect.MOVES ? dims.length - 1 : 1;
    graph.output(
        outputNames.get(index),
        result,
        sizes(dims, outputNames.get(index), axis -> axis != channels));
  }

  @Override
  public String maskZero(SequenceOp.MaskZero op) {
    String gaps = graph.node("Abs", graph.node("Sub", input, graph.scalar(op.value())));
    mask = graph.node("Sign", graph.node("ReduceMax", Map.of("axes", new long[] {1}), gaps));
    return input;
  }

  private String size(String value, int axis) {
    return graph.node("Gather", graph.node("Shape", value), graph.longs(axis));
  }

  @Override
  public String repeat(SequenceOp.Repeat op) {
    return graph.node(
        "Expand",
        graph.node("Unsqueeze", input, graph.longs(2)),
        graph.node("Concat", Map.of("axis", 0), graph.longs(1, 1), size(inputs.get(1), 2)));
  }

  @Override
  public String queries(SequenceOp.Queries op) {
    return graph.node(
        "Expand",
        graph.floats(i -> x.get(op.offset() + i), 1, op.channels(), op.steps()),
        graph.node("Concat", Map.of("axis", 0), size(input, 0), graph.longs(1, 1)));
  }

  @Override
  public String attend(SequenceOp.Attend op) {
    List<String> heads =
        inputs.stream()
            .map(each -> graph.node("Reshape", each, graph.longs(0, op.heads(), op.size(), -1)))
            .toList();
    String scores = graph.node("MatMul", graph.transposed(heads.get(1), 0, 1, 3, 2), heads.get(0));
    String weights =
        graph.node(
            "Softmax", Map.of("axis", 2), graph.node("Mul", scores, graph.scalar(op.scale())));
    return graph.node(
        "Reshape", graph.node("MatMul", heads.get(2), weights), graph.longs(0, in[1], -1));
  }

  @Override
  public String layerNorm(ChannelOp.LayerNorm op) {
    Map<String, long[]> channels = Map.of("axes", new long[] {1});
    String centered = graph.node("Sub", input, graph.node("ReduceMean", channels, input));
    String deviation =
        graph.node(
            "Sqrt", graph.node("ReduceMean", channels, graph.node("Mul", centered, centered)));
    String standard =
        graph.node(
            "Div", centered, graph.node("Add", deviation, graph.scalar(Norms.LEAST_DEVIATION)));
    return scaled(standard, op.gain(), op.bias());
  }

  @Override
  public String prelu(ChannelOp.PRelu op) {
    long[] dims = op.dims();
    long positions = Dims.positions(dims);
    return graph.node(
        "PRelu",
        input,
        graph.floats(
            i -> x.get(op.slope(i / positions, i % positions, dims[dims.length - 1])), dims));
  }

  @Override
  public String scale(ChannelOp.Scale op) {
    return scaled(input, op.gain(), op.bias());
  }

  private String scaled(String value, int gain, int bias) {
    long[] column = LongStream.range(1, in.length).map(axis -> axis == 1 ? in[1] : 1).toArray();
    return graph.node(
        "Add",
        graph.node("Mul", value, graph.floats(i -> x.get(gain + i), column)),
        graph.floats(i -> bias < 0 ? 0 : x.get(bias + i), column));
  }

  @Override
  public String crop(ShapeOp.Crop op) {
    return graph.slice(input, op.axis(), op.first(), op.end() == 0 ? Long.MAX_VALUE : op.end());
  }
}
