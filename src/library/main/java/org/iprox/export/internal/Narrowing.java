package org.iprox.export.internal;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.layers.BaseOutputLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.PReLULayer;
import org.deeplearning4j.nn.conf.layers.SeparableConvolution2D;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.wrapper.BaseWrapperLayer;
import org.deeplearning4j.nn.conf.preprocessor.CnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.weights.WeightInitIdentity;
import org.deeplearning4j.nn.weights.WeightInitXavier;
import org.deeplearning4j.nn.weights.embeddings.WeightInitEmbedding;
import org.iprox.engine.internal.dl4j.Blueprint;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Scope;
import org.iprox.translate.internal.DeadUnits;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.updater.InertialProx;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.linalg.schedule.FixedSchedule;
import org.nd4j.linalg.schedule.ISchedule;

/** Builds the stock DL4J network that has only the units which stay. */
public final class Narrowing {
  private final Network original;
  private final Plan plan;
  private final DeadUnits dead;
  private final Vec x;

  public Narrowing(Network original, Plan plan, DeadUnits dead, Vec x) {
    this.original = original;
    this.plan = plan;
    this.dead = dead;
    this.x = x;
  }

  public Network build() {
    int iteration = original.iteration();
    int epoch = original.epoch();
    Serializable configuration =
        new Blueprint(original, part -> stock(part, iteration, epoch)).configuration();
    Network draft = Network.draft(configuration);
    for (int node = 0; node < plan.nodes().size(); node++) {
      resize(draft, node);
    }
    Network small = Network.build(configuration);
    Plan smallPlan = PlanCompiler.describe(small);
    Vec y = small.copyWeights();
    Layout before = Layout.of(original);
    // What the plan does not declare, such as a decoder, is copied as it is.
    for (Layout.Slot slot : Layout.of(small).slots()) {
      before.slotsOf(slot.owner()).stream()
          .filter(
              old ->
                  old.name().equals(slot.name())
                      && old.to() - old.from() == slot.to() - slot.from())
          .forEach(old -> y.assign(slot.from(), x, old.from(), old.to() - old.from()));
    }
    for (int node = 0; node < plan.nodes().size(); node++) {
      dead.copyKept(node, smallPlan.nodes().get(node).op(), y);
    }
    small.setWeights(y);
    return small;
  }

  /** Replaces what would need iprox to open. */
  private static Object stock(Object part, int iteration, int epoch) {
    // One of these works only once, and the other only on square layers.
    if (part instanceof WeightInitEmbedding || part instanceof WeightInitIdentity) {
      return new WeightInitXavier();
    }
    if (part instanceof InertialProx prox) {
      double rate = Coefficients.peak(prox.learningRate(), iteration, epoch);
      return prox.variant().adaptive()
          ? new Adam(rate)
          : new Nesterovs(rate, prox.momentum().valueAt(0, 0));
    }
    if (part instanceof List<?> list && list.stream().anyMatch(Scope.Carrier.class::isInstance)) {
      return list.stream()
          .filter(other -> !(other instanceof Scope.Carrier))
          .collect(Collectors.toCollection(ArrayList::new));
    }
    return part instanceof ISchedule schedule && part.getClass().getName().startsWith("org.iprox.")
        ? new FixedSchedule(Coefficients.peak(schedule, iteration, epoch))
        : part;
  }

  private void resize(Network draft, int index) {
    Plan.Node node = plan.nodes().get(index);
    String owner = node.site().owner();
    if (node.inputs().isEmpty() || (dead.keepsAll(index) && dead.keepsAll(node.source()))) {
      return;
    }
    if (node.op().effect() == Op.Effect.FLATTENS) {
      CnnToFeedForwardPreProcessor flatten = draft.flattening(node.site());
      flatten.setNumChannels(
          dead.kept(index).length / (flatten.getInputHeight() * flatten.getInputWidth()));
    } else if (node.op() instanceof SequenceOp.Recur) {
      resizeCells(
          draft.configurationOf(owner).orElseThrow(),
          dead.kept(node.inputs().get(0)).length,
          dead.kept(index).length);
    } else if (node.op() instanceof ChannelOp.PRelu op && op.dims()[1] > 1) {
      PReLULayer layer = (PReLULayer) Network.innermost(draft.configurationOf(owner).orElseThrow());
      layer.setInputShape(
          Dims.with(
              layer.getInputShape(),
              op.channelsLast() ? op.sizes().size() - 1 : 0,
              dead.kept(index).length));
    } else if (node.op().effect() != Op.Effect.MIXES
        && node.op().parameters().size() > 1
        && Network.innermost(draft.configurationOf(owner).orElseThrow())
            instanceof FeedForwardLayer layer) {
      // A separable convolution is two nodes: the first has its inputs, and the second its outputs.
      if (!(layer instanceof SeparableConvolution2D) || node.op().effect() == Op.Effect.FILTERS) {
        layer.setNIn(dead.kept(node.inputs().get(0)).length);
      }
      layer.setNOut(dead.kept(index).length);
      int[] outputs = dead.kept(index);
      if (IntStream.range(0, outputs.length)
          .anyMatch(i -> dead.inherited(index, outputs, i) != 0)) {
        addBias(layer);
      }
    }
  }

  private static void addBias(FeedForwardLayer layer) {
    if (layer instanceof ConvolutionLayer convolution) {
      convolution.setHasBias(true);
    } else if (layer instanceof DenseLayer dense) {
      dense.setHasBias(true);
    } else if (layer instanceof BaseOutputLayer output) {
      output.setHasBias(true);
    }
  }

  private static void resizeCells(Layer layer, int nIn, int nOut) {
    if (layer instanceof Bidirectional both) {
      resizeCells(both.getFwd(), nIn, nOut);
      resizeCells(both.getBwd(), nIn, nOut);
    } else if (layer instanceof BaseWrapperLayer wrapper) {
      resizeCells(wrapper.getUnderlying(), nIn, nOut);
    } else if (layer instanceof FrozenLayer frozen) {
      resizeCells(frozen.getLayer(), nIn, nOut);
    } else {
      ((FeedForwardLayer) layer).setNIn(nIn);
      ((FeedForwardLayer) layer).setNOut(nOut);
    }
  }
}
