package org.iprox.translate.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Filter;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.runtime.internal.Card;
import org.iprox.runtime.internal.Stored;
import org.jspecify.annotations.Nullable;

/**
 * Turns a network into a predictor's layers: without dead units or zeros, and with each batch norm
 * inside the layer before it.
 */
public final class Lowering {
  private final Plan plan;
  private final Vec x;
  private final @Nullable DeadUnits dead;
  private final List<List<Long>> shapes;
  private final InputShapes inputShapes;

  /** Without a sample's shapes, they are guessed. */
  public Lowering(Network network, List<List<Long>> known) {
    plan = PlanCompiler.describe(network);
    if (!plan.obstacles().isEmpty()) {
      throw new IllegalArgumentException(
          "Only DL4J can run this network: " + String.join("; ", plan.obstacles().values()) + ".");
    }
    x = network.copyWeights();
    Checks.that(x.isFinite(), "the network's parameters", "finite", "not");
    inputShapes = new InputShapes(network, plan);
    Optional<Dimensions> dimensions =
        known.isEmpty() ? inputShapes.guessed() : Optional.of(inputShapes.dimensions(known));
    dead = dimensions.map(found -> new DeadUnits(plan, found, x)).orElse(null);
    shapes = dimensions.map(Dimensions::inputs).orElse(List.of());
  }

  /** A card for a network that has none. */
  public Card bareCard() {
    List<Integer> shape =
        shapes.size() == 1 ? shapes.get(0).stream().map(Math::toIntExact).toList() : List.of();
    Op.Loss loss =
        plan.nodes().stream()
            .map(Plan.Node::op)
            .filter(op -> op instanceof Op.Loss own && own.output() == 0)
            .map(Op.Loss.class::cast)
            .findFirst()
            .orElseThrow();
    boolean classifies = loss.kind().compareTo(Op.Loss.Function.CROSS_ENTROPY) <= 0;
    return new Card(
        shape,
        IntStream.range(0, shape.size())
            .filter(axis -> inputShapes.isOpen(0, axis))
            .boxed()
            .toList(),
        false,
        List.of(0.0),
        List.of(1.0),
        false,
        List.of(),
        false,
        new Card.Answers(List.of(), classifies, !classifies, 1, 0),
        "");
  }

  public List<Stored.Layer> layers() {
    return IntStream.range(0, plan.nodes().size()).mapToObj(this::layer).toList();
  }

  private int[] kept(int node, long all) {
    return dead == null ? IntStream.range(0, (int) all).toArray() : dead.kept(node);
  }

  private static float[] floats(int count, IntToDoubleFunction value) {
    return Vec.of(IntStream.range(0, count).mapToDouble(value).toArray()).floats();
  }

  private float[] stored(int offset, int count) {
    return floats(count, i -> offset < 0 ? 0 : x.get(offset + i));
  }

  private Stored.Layer layer(int index, Op op, List<Nonzeros> matrices, float[]... vectors) {
    Plan.Node node = plan.nodes().get(index);
    return new Stored.Layer(node.site().toString(), op, node.inputs(), matrices, List.of(vectors));
  }

  private Stored.Layer layer(int index) {
    Op op = plan.nodes().get(index).op();
    if (op instanceof Op.Linear linear) {
      return linear(index, linear);
    }
    if (op instanceof SequenceOp.Recur cell) {
      return recur(index, cell);
    }
    if (op instanceof Op.Normalize norm) {
      int[] kept = kept(index, norm.running().channels());
      return foldedNorm(source(index)) != null
          ? layer(index, new Op.Require(0, false), List.of())
          : layer(
              index,
              new Op.Normalize(new RunningStatistics(0, kept.length, 0, false), 0, false),
              List.of(),
              floats(kept.length, i -> factor(norm, kept[i])),
              floats(kept.length, i -> normalized(norm, kept[i], 0)));
    }
    if (op instanceof Op.Slopes slopes) {
      long[] all = slopes.dims();
      int[] kept = all[1] == 1 ? new int[1] : kept(index, all[1]);
      int positions = (int) Dims.positions(all);
      return layer(
          index,
          new Op.Slopes(0, Dims.sample(Dims.with(all, 1, kept.length)), false, false),
          List.of(),
          floats(
              kept.length * positions,
              i -> x.get(slopes.slope(kept[i / positions], i % positions, all[all.length - 1]))));
    }
    if (op instanceof Op.Standardize norm) {
      return layer(
          index,
          op,
          List.of(),
          stored(norm.gain(), norm.channels()),
          stored(norm.bias(), norm.channels()));
    }
    if (op instanceof SequenceOp.Embed embed) {
      return layer(
          index,
          op,
          List.of(
              Nonzeros.of(
                  embed.nIn(),
                  embed.nOut(),
                  (word, channel) -> x.get(embed.weights() + channel * embed.nIn() + word))),
          stored(embed.bias(), embed.nOut()));
    }
    if (op instanceof SequenceOp.Queries queries) {
      return layer(
          index, op, List.of(), stored(queries.offset(), queries.channels() * queries.steps()));
    }
    return layer(
        index,
        op instanceof ShapeOp.Reshape reshape && reshape.flatten() ? flatten(index, reshape) : op,
        List.of());
  }

  private int source(int index) {
    return plan.nodes().get(index).inputs().get(0);
  }

  private Op flatten(int index, ShapeOp.Reshape op) {
    List<Long> sample = new ArrayList<>(op.sample());
    long all = Dims.count(Dims.batch(1, sample));
    int axis =
        plan.nodes().get(source(index)).op() instanceof ShapeOp.MoveChannels
            ? sample.size() - 1
            : 0;
    sample.set(axis, Math.max(1, sample.get(axis) * kept(index, all).length / all));
    return new ShapeOp.Reshape(sample, true);
  }

  /** The batch norm that alone reads a convolution or dense layer, if one does. */
  private Op.@Nullable Normalize foldedNorm(int index) {
    List<Plan.Node> readers =
        plan.nodes().stream().filter(node -> node.inputs().contains(index)).toList();
    return plan.nodes().get(index).op() instanceof Op.Linear
            && readers.size() == 1
            && readers.get(0).op() instanceof Op.Normalize norm
        ? norm
        : null;
  }

  private double factor(Op.Normalize norm, int channel) {
    RunningStatistics running = norm.running();
    int variance = running.offset() + running.channels() + channel;
    return x.get(variance - 3 * running.channels())
        / Math.sqrt(running.linear(variance, x.get(variance)) + norm.epsilon());
  }

  private double normalized(Op.Normalize norm, int channel, double value) {
    int mean = norm.running().offset() + channel;
    return (value - x.get(mean)) * factor(norm, channel) + x.get(mean - norm.running().channels());
  }

  private Nonzeros matrix(Op.Linear op, int[] outputs, int[] inputs, IntToDoubleFunction factor) {
    int taps = (int) op.taps();
    int[] columns =
        IntStream.range(0, inputs.length * taps)
            .map(k -> op.weight(0, inputs[k / taps], k % taps) - op.weights().offset())
            .toArray();
    int[] rows = Arrays.stream(outputs).map(output -> op.weight(output, 0, 0)).toArray();
    double[] factors = Arrays.stream(outputs).mapToDouble(factor).toArray();
    return Nonzeros.of(
        rows.length,
        columns.length,
        (row, column) -> factors[row] * x.get(rows[row] + columns[column]));
  }

  private Stored.Layer linear(int index, Op.Linear op) {
    int[] outputs = kept(index, op.nOut());
    int[] inputs = kept(source(index), op.nIn());
    Op.Normalize norm = foldedNorm(index);
    IntToDoubleFunction bias =
        output ->
            dead != null
                ? dead.foldedBias(index, output)
                : op.bias() < 0 ? 0 : x.get(op.bias() + output);
    return layer(
        index,
        new Op.Linear(
            op.window(),
            inputs.length,
            outputs.length,
            op.isDepthwise() ? inputs.length : 1,
            op.transposed(),
            new Filter(0, op.isDepthwise() ? 1 : 0, 0, 0, 0),
            0,
            false),
        List.of(
            matrix(
                op,
                outputs,
                op.isDepthwise() ? new int[1] : inputs,
                output -> norm == null ? 1 : factor(norm, output))),
        floats(
            outputs.length,
            i ->
                norm == null
                    ? bias.applyAsDouble(outputs[i])
                    : normalized(norm, outputs[i], bias.applyAsDouble(outputs[i]))));
  }

  private Stored.Layer recur(int index, SequenceOp.Recur op) {
    int[] units = kept(index, op.nOut());
    int[] inputs = kept(source(index), op.nIn());
    int[] rows =
        IntStream.range(0, op.gates() * units.length)
            .map(i -> i / units.length * op.nOut() + units[i % units.length])
            .toArray();
    return layer(
        index,
        new SequenceOp.Recur(
            op.kind(),
            inputs.length,
            units.length,
            0,
            0,
            0,
            op.activation(),
            op.gating(),
            op.reversed(),
            op.masked(),
            false),
        List.of(
            matrix(op.projection(), rows, inputs, row -> 1),
            matrix(op.feedback(), rows, units, row -> 1)),
        floats(rows.length, i -> x.get(op.bias() + rows[i])),
        floats(
            op.kind() == SequenceOp.Recur.Kind.PEEPHOLES ? rows.length - units.length : 0,
            i -> x.get(op.peephole(SequenceOp.Recur.FORGET) + rows[i])));
  }
}
