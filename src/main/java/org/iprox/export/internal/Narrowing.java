package org.iprox.export.internal;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.graph.PreprocessorVertex;
import org.deeplearning4j.nn.conf.layers.BaseOutputLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.SeparableConvolution2D;
import org.deeplearning4j.nn.conf.preprocessor.CnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.internal.dl4j.Blueprint;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.step.internal.Scope;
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
    Serializable configuration = new Blueprint(original, Narrowing::stock).configuration();
    // Not yet initialised, it only gives access to the configuration.
    Network draft =
        new Network(
            configuration instanceof ComputationGraphConfiguration graph
                ? new ComputationGraph(graph)
                : new MultiLayerNetwork((MultiLayerConfiguration) configuration));
    for (int node = 0; node < plan.nodes().size(); node++) {
      resize(draft, node);
    }
    Network small = Network.build(configuration);
    Plan smallPlan = PlanCompiler.describe(small);
    Vec y = small.copyWeights();
    for (int node = 0; node < plan.nodes().size(); node++) {
      copy(node, smallPlan.nodes().get(node).op(), y);
    }
    Layout before = Layout.of(original);
    Set<String> narrowed =
        plan.nodes().stream()
            .filter(node -> node.op() instanceof Op.Linear || node.op() instanceof Op.Normalize)
            .map(node -> node.site().owner())
            .collect(Collectors.toSet());
    for (Layout.Slot slot : Layout.of(small).slots()) {
      if (!narrowed.contains(slot.owner())) {
        before.slotsOf(slot.owner()).stream()
            .filter(old -> old.name().equals(slot.name()))
            .forEach(old -> y.assign(slot.from(), x, old.from(), old.to() - old.from()));
      }
    }
    small.setWeights(y);
    return small;
  }

  /** Replaces what would need iprox to open. */
  private static Object stock(Object part) {
    if (part instanceof InertialProx prox) {
      double rate = prox.getLearningRate(0, 0);
      return prox.variant().adaptive()
          ? new Adam(rate)
          : new Nesterovs(rate, prox.momentum().valueAt(0, 0));
    }
    if (part instanceof List<?> list && list.stream().anyMatch(Scope.Source.class::isInstance)) {
      return list.stream()
          .filter(other -> !(other instanceof Scope.Source))
          .collect(Collectors.toCollection(ArrayList::new));
    }
    return part instanceof ISchedule schedule && part.getClass().getName().startsWith("org.iprox.")
        ? new FixedSchedule(schedule.valueAt(0, 0))
        : part;
  }

  private void resize(Network draft, int index) {
    Plan.Node node = plan.nodes().get(index);
    String owner = node.site().owner();
    if (node.op() instanceof ShapeOp.Reshape reshape && reshape.flatten()) {
      InputPreProcessor found =
          node.site().preprocessor()
              ? draft.preprocessor(owner).orElseThrow()
              : ((PreprocessorVertex) draft.vertex(owner)).getPreProcessor();
      CnnToFeedForwardPreProcessor flatten = (CnnToFeedForwardPreProcessor) found;
      flatten.setNumChannels(
          dead.kept(index).length / (flatten.getInputHeight() * flatten.getInputWidth()));
    } else if (node.op() instanceof Op.Linear || node.op() instanceof Op.Normalize) {
      FeedForwardLayer layer =
          (FeedForwardLayer) Network.innermost(draft.configurationOf(owner).orElseThrow());
      // A separable convolution is two nodes: the first has its inputs, and the second its outputs.
      if (!(layer instanceof SeparableConvolution2D) || ((Op.Linear) node.op()).isDepthwise()) {
        layer.setNIn(dead.kept(node.inputs().get(0)).length);
      }
      layer.setNOut(dead.kept(index).length);
      if (node.op() instanceof Op.Linear op
          && op.bias() < 0
          && Arrays.stream(dead.kept(index))
              .anyMatch(output -> dead.foldedBias(index, output) != 0)) {
        addBias(layer);
      }
    }
  }

  private static void addBias(FeedForwardLayer layer) {
    if (layer instanceof ConvolutionLayer convolution) {
      convolution.setHasBias(true);
    } else if (layer instanceof DenseLayer dense) {
      dense.setHasBias(true);
    } else {
      ((BaseOutputLayer) layer).setHasBias(true);
    }
  }

  private void copy(int index, Op smallOp, Vec y) {
    Plan.Node node = plan.nodes().get(index);
    int[] outputs = dead.kept(index);
    if (node.op() instanceof Op.Normalize norm && smallOp instanceof Op.Normalize small) {
      for (int array = -2; array < 2; array++) {
        for (int i = 0; i < outputs.length; i++) {
          y.set(
              small.running().offset() + array * outputs.length + i,
              x.get(norm.running().offset() + array * norm.running().channels() + outputs[i]));
        }
      }
    } else if (node.op() instanceof Op.Linear op && smallOp instanceof Op.Linear small) {
      int[] inputs = op.isDepthwise() ? new int[1] : dead.kept(node.inputs().get(0));
      for (int output = 0; output < outputs.length; output++) {
        for (int input = 0; input < inputs.length; input++) {
          for (long tap = op.taps() - 1; tap >= 0; tap--) {
            y.set(
                small.weight(output, input, tap),
                x.get(op.weight(outputs[output], inputs[input], tap)));
          }
        }
        if (small.bias() >= 0) {
          y.set(small.bias() + output, dead.foldedBias(index, outputs[output]));
        }
      }
    }
  }
}
