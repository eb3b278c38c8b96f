package org.iprox.runtime.internal.format;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.LossFunction;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Site;
import org.iprox.runtime.internal.Answers;
import org.iprox.runtime.internal.Scaling;
import org.iprox.runtime.internal.Signature;
import org.iprox.runtime.internal.StoredModel;
import org.jspecify.annotations.Nullable;

/**
 * Reads the content of version 1. It is frozen: the fields stand here in the order in which those
 * files have them, and many mean nothing any more.
 */
final class Version1Reader {
  private static final Op PASS = new Op.Require(0, false);

  private final FieldReader in;
  private final List<Plan.Node> nodes = new ArrayList<>();
  private final List<StoredModel.Tensors> tensors = new ArrayList<>();

  /** Today's node for each of the file's layers. */
  private final List<Integer> renumbered = new ArrayList<>();

  private final SortedMap<Integer, Integer> outputs = new TreeMap<>();
  private LossFunction loss = LossFunction.UNKNOWN;

  // What the last operation has said besides itself; −1 for nothing.
  private int maskOf;
  private int output;
  private boolean channelsLast;

  /** The layer whose mask is its own, and ends with it. */
  private @Nullable Site masking;

  Version1Reader(FieldReader in) {
    this.in = in;
  }

  StoredModel read() {
    List<Integer> shape = in.sizes();
    List<Integer> open = in.indices();
    boolean flat = in.flag();
    Scaling scaling = new Scaling(in.reals(), in.reals());
    boolean bgr = in.flag();
    List<Column> columns =
        in.list(
            () ->
                new Column(
                    text(),
                    in.index(),
                    in.list(this::text),
                    in.list(in::real),
                    in.flag() ? in.text() : null));
    boolean sparse = in.flag();
    List<String> classes = in.list(this::text);
    in.flag();
    boolean regression = in.flag();
    double[] divisor = {in.real()};
    Scaling target = new Scaling(new double[] {in.real()}, divisor);
    String card = text();
    in.list(this::layer);
    int inputs = (int) nodes.stream().filter(node -> node.inputs().isEmpty()).count();
    List<Long> sizes = shape.stream().map(Long::valueOf).toList();
    List<Plan.Shape> shapes = new ArrayList<>(Collections.nCopies(inputs, Plan.Shape.UNKNOWN));
    shapes.set(
        0,
        new Plan.Shape(
            flat ? List.of(sizes.stream().reduce(1L, Math::multiplyExact)) : sizes, open));
    List<Scaling> scalings = new ArrayList<>(Collections.nCopies(inputs, Scaling.NONE));
    scalings.set(0, scaling);
    Plan plan = new Plan(nodes, shapes, List.copyOf(outputs.values()));
    Answers answers = Answers.of(plan, classes, regression && !card.isEmpty(), loss);
    return new StoredModel(
        new Signature(
            flat ? shape : List.of(),
            bgr,
            scalings,
            Collections.nCopies(outputs.size(), target),
            columns,
            sparse,
            answers,
            card),
        plan,
        tensors);
  }

  private String text() {
    in.flag();
    return in.text();
  }

  private int add(Site site, Op op, List<Integer> inputs, StoredModel.Tensors own) {
    nodes.add(new Plan.Node(site, op, inputs));
    tensors.add(own);
    return nodes.size() - 1;
  }

  private int layer() {
    String described = text();
    Site site =
        new Site(
            "",
            described.replaceFirst("^(the preprocessor of )?layer ", ""),
            described.startsWith("the "));
    if (masking != null && !masking.equals(site)) {
      renumbered.set(
          renumbered.size() - 1,
          add(
              masking,
              new SequenceOp.DropMask(),
              List.of(nodes.size() - 1),
              StoredModel.Tensors.NONE));
      masking = null;
    }
    maskOf = -1;
    output = -1;
    Op op = operation(in.index());
    masking = op.masking() == Op.Masking.MAKES ? site : masking;
    List<Integer> inputs =
        Stream.concat(in.indices().stream(), maskOf < 0 ? Stream.empty() : Stream.of(maskOf))
            .map(renumbered::get)
            .toList();
    int node = add(site, op, inputs, in.tensors());
    renumbered.add(node);
    if (output >= 0) {
      outputs.put(
          output,
          channelsLast
              ? add(site, new ShapeOp.MoveChannels(true), List.of(node), StoredModel.Tensors.NONE)
              : node);
    }
    return node;
  }

  /**
   * Returns the value, after passing over so many whole numbers and flags, which take the same
   * bytes.
   */
  private <T> T skipping(int fields, T value) {
    for (int i = 0; i < fields; i++) {
      in.number();
    }
    return value;
  }

  private Op operation(int code) {
    return switch (code) {
      case 0 -> new Op.Input(in.index());
      case 1 -> new Op.Require(skipping(1, in.index()), false);
      case 2 -> in.function();
      case 3 ->
          FieldReader.linear(
              in.window(),
              in.size(),
              skipping(1, in.size()),
              skipping(1, in.flag()),
              skipping(5, in.number() != 0));
      case 4 -> new Op.Pool(in.window(), in.flag(), in.flag());
      case 5 -> batchNorm();
      case 6 -> new ChannelOp.ResponseNorm(in.size(), in.single(), in.single(), in.single());
      case 7 -> {
        in.real();
        yield PASS;
      }
      case 8 -> new Op.Softmax();
      case 9 -> Op.Combine.ADD;
      case 10 -> Op.Combine.MULTIPLY;
      case 11 -> new ChannelOp.LayerNorm(skipping(3, in.size()), 0, 0);
      case 12 -> new ChannelOp.PRelu(skipping(1, 0), skipping(2, in.sample()), false);
      case 13 -> loss();
      case 14 -> new ShapeOp.Merge();
      case 15 -> new ShapeOp.Pad(FieldReader.spatial(in.indices()), in.indices());
      case 16 -> new ShapeOp.Upsample(FieldReader.spatial(in.sizes()));
      case 17 -> new ShapeOp.Reshape(in.sample(), in.flag());
      case 18 -> new ShapeOp.MoveChannels(in.flag());
      case 19 -> new ShapeOp.Crop(in.size(), in.index(), in.integer());
      case 20 ->
          new SequenceOp.Embed(
              in.size(), skipping(2, in.size()), 0, 0, skipping(1, in.flag()), false);
      case 21 -> new SequenceOp.ApplyMask();
      case 22 -> {
        maskOf = in.integer();
        yield new SequenceOp.LastStep();
      }
      case 23 ->
          new SequenceOp.Recur(
              SequenceOp.Recur.Kind.valueOf(in.text()),
              in.size(),
              skipping(3, in.size()),
              0,
              0,
              0,
              in.list(in::function),
              in.list(in::function),
              in.flag(),
              skipping(1, in.flag()));
      case 24 -> new SequenceOp.MaskZero(in.single());
      case 25 -> new SequenceOp.Repeat();
      case 26 -> new SequenceOp.Queries(skipping(1, 0), in.size(), skipping(1, in.size()));
      case 27 -> new SequenceOp.Attend(in.size(), in.size());
      case 28 -> PASS;
      default -> throw new IllegalArgumentException("an unknown operation");
    };
  }

  /** It was stored as a factor and a shift for each channel. */
  private Op batchNorm() {
    in.number();
    int channels = in.size();
    in.real();
    in.flag();
    in.single();
    return skipping(1, new ChannelOp.Scale(channels, 0, 0));
  }

  /** It included its softmax or sigmoid, and marked an output. */
  private Op loss() {
    LossFunction function =
        new LossFunction(LossFunction.Kind.valueOf(in.text()), in.real(), in.list(in::single));
    output = in.index();
    channelsLast = in.flag();
    loss = output == 0 ? function : loss;
    return switch (function.kind()) {
      case SOFTMAX_CROSS_ENTROPY -> new Op.Softmax();
      case BINARY_CROSS_ENTROPY -> Op.Activate.SIGMOID;
      default -> PASS;
    };
  }
}
