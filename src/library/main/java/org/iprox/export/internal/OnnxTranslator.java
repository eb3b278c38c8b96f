package org.iprox.export.internal;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.iprox.internal.AtomicFiles;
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
import org.iprox.plan.internal.StepOp;
import org.iprox.plan.internal.Window;
import org.iprox.runtime.internal.Scaling;
import org.iprox.runtime.internal.Signature;
import org.iprox.translate.internal.InputShapes;
import org.iprox.translate.internal.TrainingOp;
import org.iprox.zoo.internal.Description;
import org.jspecify.annotations.Nullable;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/** Writes each operation of a network's plan as ONNX operators. */
public final class OnnxTranslator implements Op.Visitor<String> {

  private final OnnxGraph graph;

  private final boolean fixed;
  private final List<String> inputNames;
  private final List<String> outputNames;
  private final List<String> values = new ArrayList<>();

  /**
   * What a layer has worked out from its own input, by sample, one channel and step. The file takes
   * no other masks.
   */
  private final List<@Nullable String> masks = new ArrayList<>();

  private final Signature signature;
  private final Plan plan;
  private final Dimensions dimensions;
  private final Vec x;

  // The present operation's inputs, and the first of them with its shape.
  private List<String> inputs = List.of();
  private String input = "";
  private long[] in = {};

  private @Nullable String mask;

  /** Whether there may be more rows than samples. */
  private boolean folds;

  /** Without the shapes of a sample, the file takes every size that the network does. */
  private OnnxTranslator(Description model) {
    Network network = model.network();
    OnnxGraph.requireRoom(network.model().numParams() * Float.BYTES);
    signature = model.signature();
    plan = model.plan();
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

    fixed = model.stated();
    dimensions = fixed ? InputShapes.dimensions(plan, List.of()) : new InputShapes(plan).smallest();
    x = network.copyWeights();
  }

  /** The card, if there is one, is JSON. */
  public static void write(Description model, @Nullable String card, Path file) throws IOException {
    Map<String, String> metadata = new HashMap<>(card == null ? Map.of() : Map.of("card", card));
    if (card != null || !model.signature().answers().classes().isEmpty()) {
      metadata.put(
          "classes", new ObjectMapper().writeValueAsString(model.signature().answers().classes()));
    }
    AtomicFiles.write(file, new OnnxTranslator(model).translate(metadata)::writeTo);
  }

  private onnx.Onnx.ModelProto translate(Map<String, String> metadata) {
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
            case KEEPS, POOLS, FOLDS, UNFOLDS -> inputs.isEmpty() ? null : masks.get(node.source());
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
                axis == 0
                    ? folds && dims.length != 3 ? name + "_rows" : "batch"
                    : !fixed && open.test(axis) ? name + "_" + axis : dims[axis])
        .toList();
  }

  @Override
  public String input(Op.Input op) {
    Scaling scaling = signature.inputs().get(op.index());
    String name = inputNames.get(op.index());
    return scaling.isNone()
        ? name
        : graph.node(
            "Div",
            graph.node("Sub", name, spread(scaling, scaling.means(), in)),
            spread(scaling, scaling.divisors(), in));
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
    List<Integer> sources = plan.nodes().get(values.size()).inputs();
    return sources.stream()
        .map(
            node ->
                dimensions.of(node).length == in.length
                    ? values.get(node)
                    : withAxes(values.get(node)))
        .reduce(
            (sum, next) ->
                graph.node(
                    switch (op.kind()) {
                      case ADD -> "Add";
                      case MULTIPLY -> "Mul";
                      case MAX -> "Max";
                    },
                    sum,
                    next))
        .orElseThrow();
  }

  /** Gives rows the rank of the present input. */
  private String withAxes(String rows) {
    return graph.node("Unsqueeze", rows, graph.longs(LongStream.range(2, in.length).toArray()));
  }

  @Override
  public String view(ShapeOp.View op) {
    return graph.node("Reshape", input, graph.longs(Dims.batch(0, op.sample())));
  }

  @Override
  public String permute(ShapeOp.Permute op) {
    return graph.transposed(input, Arrays.stream(op.order(in.length)).asLongStream().toArray());
  }

  @Override
  public String foldSteps(StepOp.FoldSteps op) {
    folds |= in.length > 2;
    return in.length == 2
        ? input
        : graph.node("Reshape", graph.transposed(input, 2, 0, 1), graph.longs(-1, in[1]));
  }

  @Override
  public String unfoldSteps(StepOp.UnfoldSteps op) {
    String shape =
        graph.node(
            "Concat",
            Map.of("axis", 0),
            graph.longs(-1),
            size(inputNames.get(0), 0),
            graph.longs(in[1]));
    return graph.transposed(graph.node("Reshape", input, shape), 1, 2, 0);
  }

  @Override
  public String reverse(StepOp.Reverse op) {
    return graph.node(
        "Slice",
        input,
        graph.longs(-1),
        graph.longs(Long.MIN_VALUE + 1),
        graph.longs(2),
        graph.longs(-1));
  }

  @Override
  public String merge(ShapeOp.Merge op) {
    return graph.node("Concat", Map.of("axis", 1), inputs.toArray(String[]::new));
  }

  @Override
  public String softmax(Op.Softmax op) {
    return graph.node(op.log() ? "LogSoftmax" : "Softmax", Map.of("axis", 1), input);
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
        graph.floats(axis -> axis < 2 ? 1 : op.factors().get(axis - 2), in.length));
  }

  @Override
  public String reshape(ShapeOp.Reshape op) {
    if (op.flatten() && in.length > 2) {
      graph.state(input, sizes(in, input, axis -> false));
    }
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
      String last =
          graph.node("ArgMax", Map.of("axis", 2, "select_last_index", op.reversed() ? 0 : 1), mask);
      return graph.node(
          "Flatten",
          graph.node(
              "GatherElements",
              Map.of("axis", 2),
              input,
              graph.node("Expand", last, graph.longs(1, in[1], 1))));
    }
    return graph.node(
        "Flatten",
        graph.node("Gather", Map.of("axis", 2), input, graph.longs(op.reversed() ? 0 : -1)));
  }

  /** A scaling's numbers, along the axis that they belong to or else for a whole sample. */
  private String spread(Scaling scaling, double[] numbers, long[] dims) {
    int axis = scaling.channelsLast() ? dims.length - 1 : 1;
    if (numbers.length == 1 || numbers.length == dims[axis]) {
      return graph.floats(
          i -> numbers[i],
          IntStream.range(0, dims.length)
              .mapToLong(each -> each == axis ? numbers.length : 1)
              .toArray());
    }
    int run = scaling.run(Dims.count(dims));
    return graph.floats(i -> numbers[i / run], dims);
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
      String pooled =
          op.kind() == Op.Pool.Reduction.SUM
              ? graph.node(
                  "ReduceSum", input, graph.longs(LongStream.range(2, in.length).toArray()))
              : graph.node(op.max() ? "GlobalMaxPool" : "GlobalAveragePool", input);
      return op.keepsAxes() ? pooled : graph.node("Flatten", pooled);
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
        graph.floats(i -> op.gain(i, x::get), channels),
        graph.floats(i -> op.shift(i, x::get), channels),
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
    long[] dims = dimensions.of(node);
    Scaling scaling = signature.outputs().get(index);
    if (!scaling.isNone()) {
      result =
          graph.node(
              "Add",
              graph.node("Mul", result, spread(scaling, scaling.divisors(), dims)),
              spread(scaling, scaling.means(), dims));
    }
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
