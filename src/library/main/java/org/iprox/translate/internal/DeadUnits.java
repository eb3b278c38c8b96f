package org.iprox.translate.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Parameter;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/**
 * Finds the units that can go without changing a network's function, and what the biases must then
 * take over.
 */
public final class DeadUnits {

  private final Plan plan;
  private final Dimensions dimensions;
  private final Vec x;
  private final UnitGroups groups;
  private final List<String> blockers;
  private final List<List<int[]>> units = new ArrayList<>();

  /**
   * For each node and channel, the value that it has everywhere and for every input, if there is
   * one.
   */
  private final List<double[]> constants = new ArrayList<>();

  private final List<BitSet> needed = new ArrayList<>();

  public DeadUnits(Plan plan, Dimensions dimensions, Vec x) {
    this.plan = plan;
    this.dimensions = dimensions;
    this.x = x;
    ChannelGraph graph = new ChannelGraph(plan, dimensions);
    this.groups = graph.groups();
    this.blockers = graph.blockers();
    for (int node = 0; node < plan.nodes().size(); node++) {
      units.add(graph.units(node));
      constants.add(constantsOf(node));
    }
    for (UnitGroups.Group group : groups.groups()) {
      BitSet all = new BitSet();
      all.set(0, group.removable() ? 0 : group.width());
      needed.add(all);
    }
    do {
      spread();
    } while (keepOneOfAnEmptyGroup());
  }

  /** The channels of a node that stay. */
  public int[] kept(int node) {
    return IntStream.range(0, units.get(node).size())
        .filter(channel -> isNeeded(node, channel))
        .toArray();
  }

  public boolean keepsAll(int node) {
    return kept(node).length == units.get(node).size();
  }

  public long multiplyAdds(boolean compacted) {
    return groups.multiplyAdds(
        compacted ? needed.stream().mapToInt(BitSet::cardinality).toArray() : groups.widths());
  }

  /**
   * What the constant inputs that go add to the bias of one of a node's outputs that stay. Only a
   * convolution or a dense layer takes any over.
   */
  public double inherited(int node, int[] outputs, int index) {
    List<Op.Linear> products = plan.op(node).products();
    int source = plan.nodes().get(node).source();
    double bias = 0;
    for (int input = 0;
        products.size() == 1 && !products.get(0).isDepthwise() && input < products.get(0).nIn();
        input++) {
      if (!isNeeded(source, input) && reads(products.get(0), outputs[index], input)) {
        bias += constants.get(source)[input] * sum(products.get(0), outputs[index], input);
      }
    }
    return bias;
  }

  /** A flattening, for the channels that stay. */
  Op flattened(int node) {
    List<Long> sample = new ArrayList<>(((ShapeOp.Reshape) plan.op(node)).sample());
    int axis =
        plan.op(plan.nodes().get(node).source()).effect() == Op.Effect.MOVES
            ? sample.size() - 1
            : 0;
    sample.set(axis, Math.max(1, sample.get(axis) * kept(node).length / units.get(node).size()));
    return new ShapeOp.Reshape(sample, true);
  }

  private boolean isNeeded(int node, int channel) {
    int[] unit = units.get(node).get(channel);
    return needed.get(unit[0]).get(unit[1]);
  }

  /**
   * A unit is needed once a needed one reads it, unless a bias can stand in. Ties make that spread
   * forwards too.
   */
  private void spread() {
    for (boolean changed = true; changed; ) {
      changed = false;
      for (int node = plan.nodes().size() - 1; node >= 0; node--) {
        List<Op.Linear> products =
            plan.op(node).effect() == Op.Effect.PROJECTS ? plan.op(node).products() : List.of();
        for (int i = 0; i < products.size(); i++) {
          changed |=
              need(
                  i == 0 ? plan.nodes().get(node).source() : node,
                  products.get(i),
                  keptRows(node, products.get(i)),
                  isUniform(node));
        }
      }
    }
  }

  /** Marks the source's channels that these outputs read, and tells whether any is new. */
  private boolean need(int source, Op.Linear op, int[] outputs, boolean uniform) {
    boolean changed = false;
    for (int channel = 0; channel < op.nIn(); channel++) {
      int input = channel;
      double constant = constants.get(source)[input];
      boolean foldable = constant == 0 || (!Double.isNaN(constant) && uniform);
      if (!foldable
          && !isNeeded(source, input)
          && Arrays.stream(outputs).anyMatch(output -> reads(op, output, input))) {
        needed.get(units.get(source).get(input)[0]).set(units.get(source).get(input)[1]);
        changed = true;
      }
    }
    return changed;
  }

  /** A recurrent layer has a row for each gate of each unit. */
  private int[] keptRows(int node, Op.Linear product) {
    return IntStream.range(0, (int) product.nOut())
        .filter(row -> isNeeded(node, row % units.get(node).size()))
        .toArray();
  }

  public List<String> blockers() {
    return blockers;
  }

  private boolean keepOneOfAnEmptyGroup() {
    // DL4J's separable convolution fails on a single channel.
    int least =
        plan.nodes().stream().anyMatch(node -> node.op().effect() == Op.Effect.FILTERS) ? 2 : 1;
    for (int group = needed.size() - 1; group >= 0; group--) {
      if (needed.get(group).cardinality() < Math.min(least, groups.groups().get(group).width())) {
        needed.get(group).set(needed.get(group).nextClearBit(0));
        return true;
      }
    }
    return false;
  }

  /** Whether every output position sees every tap, so that a constant input gives a constant. */
  private boolean isUniform(int node) {
    Op.Linear op = plan.op(node).products().get(0);
    return !op.transposed()
        && !pads(op.window(), node)
        && !isSequence(node)
        // Such a layer's bias comes after its normalisation.
        && plan.readers(node).stream()
            .noneMatch(reader -> reader.op() instanceof ChannelOp.LayerNorm);
  }

  /** A mask may put zeros into any sequence, where a constant unit would have its value. */
  private boolean isSequence(int node) {
    return dimensions.of(node).length == 3;
  }

  /** Same mode pads for some sizes and not for others, and the input's size may be a guess. */
  private boolean pads(@Nullable Window window, int node) {
    return window != null
        && (window.keepsSize()
            ? window.kernel().stream().anyMatch(size -> size > 1)
            : new Geometry(window, dimensions.of(plan.nodes().get(node).inputs().get(0)), false)
                .isPadded());
  }

  private boolean reads(Op.Linear op, int output, int input) {
    for (long tap = op.taps() - 1; tap >= 0; tap--) {
      if (x.get(op.weight(output, input, tap)) != 0) {
        return true;
      }
    }
    return false;
  }

  private double sum(Op.Linear op, int output, int input) {
    return LongStream.range(0, op.taps())
        .mapToDouble(tap -> x.get(op.weight(output, input, tap)))
        .sum();
  }

  private double[] constantsOf(int node) {
    Op op = plan.op(node);
    List<double[]> inputs = plan.nodes().get(node).inputs().stream().map(constants::get).toList();
    if (op.effect() == Op.Effect.CONCATENATES) {
      return inputs.stream().flatMapToDouble(Arrays::stream).toArray();
    }
    double[] result = new double[units.get(node).size()];
    Arrays.setAll(
        result,
        channel ->
            op.products().size() == 1
                ? constantOf(node, op.products().get(0), channel, inputs.get(0))
                : groups.groups().get(units.get(node).get(channel)[0]).removable()
                    ? constantOf(node, channel, inputs)
                    : Op.VARYING);
    return result;
  }

  private double constantOf(int node, int channel, List<double[]> inputs) {
    Op op = plan.op(node);
    int source = plan.nodes().get(node).source();
    double[] first = inputs.get(0);
    return switch (op.effect()) {
      case COPIES, MOVES -> first[channel];
      case PADS ->
          first[channel] != 0
                  && (op.window() == null
                      ? dimensions.of(source).length > 2 || isSequence(node)
                      : pads(op.window(), node))
              ? Op.VARYING
              : first[channel];
      case MAPS ->
          isSequence(node)
                  && first[channel] != 0
                  && op.constant(new double[1], channel, x::get) != 0
              ? Op.VARYING
              : op.constant(new double[] {first[channel]}, channel, x::get);
      case COMBINES ->
          op.constant(
              inputs.stream().mapToDouble(input -> input[channel]).toArray(), channel, x::get);
      case FLATTENS ->
          first[
              plan.op(source).effect() == Op.Effect.MOVES
                  ? channel % first.length
                  : channel / (units.get(node).size() / first.length)];
      case PROJECTS -> op.constant(first, channel, x::get);
      case CONCATENATES, FILTERS, MIXES -> Op.VARYING;
    };
  }

  private double constantOf(int node, Op.Linear op, int output, double[] inputs) {
    double value = op.bias() < 0 ? 0 : x.get(op.bias() + output);
    for (int input = 0; !Double.isNaN(value) && input < op.nIn() / op.groups(); input++) {
      double constant = inputs[op.isDepthwise() ? (int) (output / (op.nOut() / op.nIn())) : input];
      if (constant != 0 && reads(op, output, input)) {
        value +=
            !Double.isNaN(constant) && isUniform(node)
                ? constant * sum(op, output, input)
                : Op.VARYING;
      }
    }
    return value;
  }

  /** Gives a narrowed operation the parameters of the units that stay. */
  public void copyKept(int index, Op narrowed, Vec y) {
    List<Parameter> parameters = plan.op(index).parameters();
    for (int i = 0; i < parameters.size(); i++) {
      Parameter large = parameters.get(i);
      Parameter small = narrowed.parameters().get(i);
      int[] inputs = kept(plan.nodes().get(index).source());
      int[] outputs = kept(index);
      Selection from = Selection.of(large, inputs, outputs);
      Selection to =
          Selection.of(small, Selection.all(inputs.length), Selection.all(outputs.length));
      for (int row = 0; small.offset() >= 0 && row < to.rows().length; row++) {
        for (int column = 0; column < to.columns().length; column++) {
          y.set(
              to.at(row, column),
              (large.offset() < 0 ? 0 : x.get(from.at(row, column)))
                  + (large.isMatrix() ? 0 : inherited(index, outputs, column)));
        }
      }
    }
  }
}
