package org.iprox.translate.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.ChannelGraph;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.UnitGroups;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/**
 * Finds the units that can go without changing a network's function, and what the biases must then
 * take over.
 */
public final class DeadUnits {
  private static final double VARYING = Double.NaN;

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

  public long multiplyAdds(boolean compacted) {
    return groups.multiplyAdds(
        compacted ? needed.stream().mapToInt(BitSet::cardinality).toArray() : groups.widths());
  }

  /** An output's bias, with what the constant inputs that go have added to it. */
  public double foldedBias(int node, int output) {
    Op.Linear op = (Op.Linear) plan.nodes().get(node).op();
    int source = plan.nodes().get(node).inputs().get(0);
    double bias = op.bias() < 0 ? 0 : x.get(op.bias() + output);
    for (int input = 0; !op.isDepthwise() && input < op.nIn(); input++) {
      if (!isNeeded(source, input) && reads(op, output, input)) {
        bias += constants.get(source)[input] * sum(op, output, input);
      }
    }
    return bias;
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
        Plan.Node reader = plan.nodes().get(node);
        if (reader.op() instanceof Op.Linear op && !op.isDepthwise()) {
          changed |= need(reader.inputs().get(0), op, kept(node), isUniform(node));
        } else if (reader.op() instanceof SequenceOp.Recur op) {
          changed |= need(reader.inputs().get(0), op.projection(), keptGates(node), false);
          changed |= need(node, op.feedback(), keptGates(node), false);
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

  /** The rows of a recurrent layer's weights that stay. */
  public int[] keptGates(int node) {
    SequenceOp.Recur op = (SequenceOp.Recur) plan.nodes().get(node).op();
    return IntStream.range(0, op.gates() * op.nOut())
        .filter(row -> isNeeded(node, row % op.nOut()))
        .toArray();
  }

  public List<String> blockers() {
    return blockers;
  }

  private boolean keepOneOfAnEmptyGroup() {
    // DL4J's separable convolution fails on a single channel.
    int least =
        plan.nodes().stream()
                .anyMatch(node -> node.op() instanceof Op.Linear op && op.isDepthwise())
            ? 2
            : 1;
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
    Op.Linear op = (Op.Linear) plan.nodes().get(node).op();
    return !op.transposed()
        && !pads(op.window(), node)
        && !isSequence(node)
        // Such a layer's bias comes after its normalisation.
        && !(plan.nodes().get(node + 1).op() instanceof Op.Standardize);
  }

  /** A mask may put zeros into any sequence, where a constant unit would have its value. */
  private boolean isSequence(int node) {
    return dimensions.of(node).length == 3;
  }

  /** Same mode pads for some sizes and not for others, and the input's size may be a guess. */
  private boolean pads(@Nullable Window window, int node) {
    return window != null
        && (window.mode() == Window.Fit.SAME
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
    Op op = plan.nodes().get(node).op();
    List<Integer> sources = plan.nodes().get(node).inputs();
    List<double[]> inputs = sources.stream().map(constants::get).toList();
    if (op instanceof ShapeOp.Merge) {
      return inputs.stream().flatMapToDouble(Arrays::stream).toArray();
    }
    double[] result = new double[units.get(node).size()];
    boolean flattened = op instanceof ShapeOp.Reshape reshape && reshape.flatten();
    boolean tiled =
        flattened && plan.nodes().get(sources.get(0)).op() instanceof ShapeOp.MoveChannels;
    for (int channel = 0; channel < result.length; channel++) {
      result[channel] =
          flattened
              ? inputs
                  .get(0)[
                  tiled
                      ? channel % inputs.get(0).length
                      : channel / (result.length / inputs.get(0).length)]
              : constantOf(node, channel, inputs);
    }
    return result;
  }

  private double constantOf(int node, int channel, List<double[]> inputs) {
    Op op = plan.nodes().get(node).op();
    if (op instanceof Op.Linear linear) {
      return constantOf(node, linear, channel, inputs.get(0));
    }
    if (inputs.isEmpty() || !groups.groups().get(units.get(node).get(channel)[0]).removable()) {
      return VARYING;
    }
    if (op instanceof SequenceOp.Recur cell) {
      return isSilent(cell, channel) ? 0 : VARYING;
    }
    double in = inputs.get(0)[channel];
    if (op instanceof Op.Normalize norm) {
      RunningStatistics running = norm.running();
      int mean = running.offset() + channel;
      int variance = mean + running.channels();
      double gamma = x.get(mean - 2 * running.channels());
      return x.get(mean - running.channels())
          + (gamma == 0
              ? 0
              : gamma
                  * (in - x.get(mean))
                  / Math.sqrt(running.linear(variance, x.get(variance)) + norm.epsilon()));
    } else if (op instanceof Op.Activate activate) {
      return Double.isNaN(in) || (isSequence(node) && in != 0 && activate.apply(0) != 0)
          ? VARYING
          : activate.apply(in);
    } else if (op instanceof Op.Slopes slopes) {
      return in >= 0
          ? in
          : Dims.positions(slopes.dims()) == 1 ? in * x.get(slopes.slope(channel, 0, 1)) : VARYING;
    } else if (op instanceof Op.Multiply) {
      return in == 0 || inputs.get(1)[channel] == 0 ? 0 : VARYING;
    } else if (op instanceof Op.Add) {
      return inputs.stream().mapToDouble(input -> input[channel]).sum();
    }
    boolean addsZeros =
        op.effect() == Op.Effect.PADS
            || (op instanceof Op.Pool && isSequence(node))
            || (op instanceof Op.Pool pool
                && !pool.max()
                && pool.countsPadding()
                && pads(pool.window(), node));
    return op.effect() == Op.Effect.MAPS || (addsZeros && in != 0) ? VARYING : in;
  }

  private double constantOf(int node, Op.Linear op, int output, double[] inputs) {
    double value = op.bias() < 0 ? 0 : x.get(op.bias() + output);
    for (int input = 0; !Double.isNaN(value) && input < op.nIn() / op.groups(); input++) {
      double constant = inputs[op.isDepthwise() ? (int) (output / (op.nOut() / op.nIn())) : input];
      if (constant != 0 && reads(op, output, input)) {
        value +=
            !Double.isNaN(constant) && isUniform(node)
                ? constant * sum(op, output, input)
                : VARYING;
      }
    }
    return value;
  }

  /** Whether a unit's candidate is always zero, and with it its memory and its output. */
  private boolean isSilent(SequenceOp.Recur op, int unit) {
    double atZero = 0;
    for (Op.Activate function : op.activation()) {
      atZero = function.apply(atZero);
    }
    return atZero == 0
        && x.get(op.bias() + unit) == 0
        && Stream.of(op.projection(), op.feedback())
            .noneMatch(
                weights ->
                    IntStream.range(0, (int) weights.nIn())
                        .anyMatch(input -> reads(weights, unit, input)));
  }

  /** Gives a narrowed operation the parameters of the units that stay. */
  public void copyKept(int index, Op narrowed, Vec y) {
    Plan.Node node = plan.nodes().get(index);
    int[] outputs = kept(index);
    if (node.op() instanceof Op.Normalize norm && narrowed instanceof Op.Normalize small) {
      for (int array = -2; array < 2; array++) {
        copyRow(
            norm.running().offset() + array * norm.running().channels(),
            outputs,
            y,
            small.running().offset() + array * outputs.length);
      }
    } else if (node.op() instanceof Op.Linear op && narrowed instanceof Op.Linear small) {
      copyWeights(
          op, outputs, op.isDepthwise() ? new int[1] : kept(node.inputs().get(0)), small, y);
      for (int output = 0; small.bias() >= 0 && output < outputs.length; output++) {
        y.set(small.bias() + output, foldedBias(index, outputs[output]));
      }
    } else if (node.op() instanceof SequenceOp.Recur op
        && narrowed instanceof SequenceOp.Recur small) {
      copyWeights(
          op.projection(), keptGates(index), kept(node.inputs().get(0)), small.projection(), y);
      copyWeights(op.feedback(), keptGates(index), outputs, small.feedback(), y);
      copyRow(op.bias(), keptGates(index), y, small.bias());
      for (int gate = 1;
          op.kind() == SequenceOp.Recur.Kind.PEEPHOLES && gate < op.gates();
          gate++) {
        copyRow(op.peephole(gate), outputs, y, small.peephole(gate));
      }
    } else if (node.op() instanceof Op.Slopes op && narrowed instanceof Op.Slopes small) {
      long[] dims = small.dims();
      long positions = Dims.positions(dims);
      for (int i = 0; i < Dims.count(dims); i++) {
        y.set(
            small.slope(i / positions, i % positions, dims[dims.length - 1]),
            x.get(op.slope(outputs[(int) (i / positions)], i % positions, dims[dims.length - 1])));
      }
    }
  }

  private void copyRow(int from, int[] kept, Vec y, int to) {
    for (int i = 0; i < kept.length; i++) {
      y.set(to + i, x.get(from + kept[i]));
    }
  }

  private void copyWeights(Op.Linear op, int[] outputs, int[] inputs, Op.Linear small, Vec y) {
    for (int output = 0; output < outputs.length; output++) {
      for (int input = 0; input < inputs.length; input++) {
        for (long tap = op.taps() - 1; tap >= 0; tap--) {
          y.set(
              small.weight(output, input, tap),
              x.get(op.weight(outputs[output], inputs[input], tap)));
        }
      }
    }
  }
}
