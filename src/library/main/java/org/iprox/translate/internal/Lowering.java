package org.iprox.translate.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Parameter;
import org.iprox.plan.internal.Plan;
import org.iprox.runtime.internal.Signature;
import org.iprox.runtime.internal.StoredModel;
import org.jspecify.annotations.Nullable;

/**
 * Turns a network into a predictor's plan and tensors: without dead units or zeros, and with each
 * batch norm inside the layer before it.
 */
public final class Lowering {
  private final Plan plan;
  private final Vec x;
  private final @Nullable DeadUnits dead;
  private final List<Plan.Node> nodes = new ArrayList<>();
  private final List<StoredModel.Tensors> tensors = new ArrayList<>();

  /** Takes the plan with the shapes that it is to be served at. */
  private Lowering(Plan plan, Vec x) {
    this.plan = plan;
    this.x = x;
    dead =
        plan.samples().isEmpty()
            ? null
            : new DeadUnits(plan, InputShapes.dimensions(plan, List.of()), x);
  }

  public static StoredModel lower(Network network, Plan plan, Signature signature) {
    Collection<String> obstacles = TrainingOp.Foreign.reasons(plan).values();
    if (!obstacles.isEmpty()) {
      throw new IllegalArgumentException(
          "Only DL4J can run this network: " + String.join("; ", obstacles) + ".");
    }
    Vec x = network.copyWeights();
    Checks.that(x.isFinite(), "the network's parameters", "finite", "not");
    Lowering lowering = new Lowering(plan, x);
    IntStream.range(0, plan.nodes().size()).forEach(lowering::add);
    return new StoredModel(
        signature, new Plan(lowering.nodes, plan.inputs(), plan.outputs()), lowering.tensors);
  }

  /** Without the shapes, all stay. */
  private int[] kept(int node, Op op, Parameter.Role role) {
    return dead != null
        ? dead.kept(node)
        : Selection.all(
            op.parameters().stream()
                .flatMap(parameter -> parameter.axes().stream())
                .filter(axis -> axis.role() == role)
                .mapToInt(Parameter.Axis::size)
                .max()
                .orElse(0));
  }

  private void add(int index, Op op, List<Nonzeros> matrices, List<float[]> vectors) {
    Plan.Node node = plan.nodes().get(index);
    nodes.add(new Plan.Node(node.site(), op, node.inputs()));
    tensors.add(new StoredModel.Tensors(matrices, vectors));
  }

  private void add(int index) {
    Plan.Node node = plan.nodes().get(index);
    Op op = node.op();
    if (op.parameters().isEmpty()) {
      add(
          index,
          dead != null && op.effect() == Op.Effect.FLATTENS ? dead.flattened(index) : op,
          List.of(),
          List.of());
      return;
    }
    int[] inputs = kept(node.source(), op, Parameter.Role.INPUT);
    int[] outputs =
        op.effect() == Op.Effect.FILTERS && dead == null
            ? Selection.all(op.width(new long[0]))
            : kept(index, op, Parameter.Role.OUTPUT);
    if (op instanceof ChannelOp.BatchNorm norm) {
      boolean folded = foldedNorm(node.source()) != null;
      add(
          index,
          folded ? new Op.Require(0, false) : new ChannelOp.Scale(inputs.length, 0, 0),
          List.of(),
          folded
              ? List.of()
              : List.of(
                  floats(inputs.length, i -> norm.factor(inputs[i], x::get)),
                  floats(inputs.length, i -> normalized(norm, inputs[i], 0))));
      return;
    }
    ChannelOp.BatchNorm norm = foldedNorm(index);
    List<Nonzeros> matrices = new ArrayList<>();
    List<float[]> vectors = new ArrayList<>();
    for (Parameter parameter : op.parameters()) {
      Selection kept = Selection.of(parameter, inputs, outputs);
      if (parameter.isMatrix()) {
        double[] factors =
            norm == null
                ? null
                : Arrays.stream(outputs)
                    .mapToDouble(output -> norm.factor(output, x::get))
                    .toArray();
        matrices.add(
            Nonzeros.of(
                kept.rows().length,
                kept.columns().length,
                (row, column) ->
                    (factors == null ? 1 : factors[row]) * x.get(kept.at(row, column))));
      } else {
        vectors.add(
            floats(
                kept.columns().length,
                i -> {
                  double value =
                      (parameter.offset() < 0 ? 0 : x.get(kept.at(0, i)))
                          + (dead == null ? 0 : dead.inherited(index, outputs, i));
                  return norm == null ? value : normalized(norm, outputs[i], value);
                }));
      }
    }
    add(index, op.resized(inputs.length, outputs.length), matrices, vectors);
  }

  private static float[] floats(int count, IntToDoubleFunction value) {
    return Vec.of(IntStream.range(0, count).mapToDouble(value).toArray()).floats();
  }

  private double normalized(ChannelOp.BatchNorm norm, int channel, double value) {
    return norm.constant(new double[] {value}, channel, x::get);
  }

  /** The batch norm that alone reads a convolution or dense layer, if one does. */
  private ChannelOp.@Nullable BatchNorm foldedNorm(int index) {
    List<Plan.Node> readers = plan.readers(index);
    return plan.op(index).products().size() == 1
            && readers.size() == 1
            && !plan.outputs().contains(index)
            && readers.get(0).op() instanceof ChannelOp.BatchNorm norm
        ? norm
        : null;
  }
}
