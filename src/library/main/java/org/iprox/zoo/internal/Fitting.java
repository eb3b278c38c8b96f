package org.iprox.zoo.internal;

import java.util.List;
import java.util.stream.LongStream;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.preprocessor.FeedForwardToCnnPreProcessor;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Samples;
import org.iprox.data.Task;
import org.iprox.data.internal.Input;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.translate.internal.PlanCompiler;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;

/** Finds out in which form a user's network takes samples, by trying one. */
public final class Fitting {
  private Fitting() {}

  /** Returns the shape that the configuration states for images, or an empty list. */
  public static List<Integer> statedImageShape(Network network) {
    return network.map(
        net -> shapeOf(net.getLayerWiseConfigurations().getInputPreProcess(0)),
        net -> shapeOf(firstPreprocessor(net.getConfiguration())));
  }

  private static @Nullable InputPreProcessor firstPreprocessor(ComputationGraphConfiguration conf) {
    for (var vertex : conf.getVertices().entrySet()) {
      if (conf.getNetworkInputs().equals(conf.getVertexInputs().get(vertex.getKey()))) {
        return vertex.getValue() instanceof LayerVertex layer ? layer.getPreProcessor() : null;
      }
    }
    return null;
  }

  private static List<Integer> shapeOf(@Nullable InputPreProcessor first) {
    return first instanceof FeedForwardToCnnPreProcessor fold
        ? List.of(
            (int) fold.getNumChannels(), (int) fold.getInputHeight(), (int) fold.getInputWidth())
        : List.of();
  }

  /** Sees a table's rows as square images, grey or with three planes, if their length allows. */
  public static Samples asImages(Samples samples) {
    for (int channels : new int[] {1, 3}) {
      int side = (int) Math.round(Math.sqrt((double) samples.shape().get(0) / channels));
      if (samples.shape().size() == 1 && channels * side * side == samples.shape().get(0)) {
        return samples.reshaped(List.of(channels, side, side));
      }
    }
    return samples;
  }

  /**
   * Returns the samples in the first form that the network takes: as they are, flat, or as images.
   */
  public static Samples toInputs(Network network, Samples samples) {
    List<Integer> stated = statedImageShape(network);
    if (!stated.isEmpty() && samples.shape().size() == 3 && !samples.shape().equals(stated)) {
      throw new InvalidDataException(
          samples.origin(),
          "its samples have the shape " + samples.shape() + ", but the model takes " + stated);
    }
    String refusal = "";
    boolean last = PlanCompiler.unshaped(network).hasChannelsLast(0);
    for (Samples form :
        stated.isEmpty()
            ? List.of(
                samples.withChannelsLast(last),
                samples.flat(),
                asImages(samples).withChannelsLast(last))
            : List.of(samples.reshaped(stated))) {
      try {
        outputs(network, form);
        return form;
      } catch (RuntimeException e) {
        refusal =
            refusal.isEmpty()
                ? String.valueOf(e.getMessage()).lines().findFirst().orElse("")
                : refusal;
      }
    }
    throw new InvalidDataException(
        samples.origin(),
        "the model cannot take its samples of shape " + samples.shape() + " (" + refusal + ")");
  }

  /** Gives the labels the width of the network's output. */
  public static Samples toOutputs(Network network, Samples samples) {
    return toOutputs(outputs(network, samples), samples);
  }

  static Samples toOutputs(int outputs, Samples samples) {
    if (samples.task() == Task.REGRESSION) {
      if (outputs == 1) {
        return samples;
      }
      throw new InvalidDataException(
          samples.origin(),
          "its labels are one number to predict, but the model has "
              + outputs
              + " outputs; --task classification takes them for classes");
    }
    int classes = samples.classes().size();
    if (outputs == classes) {
      return samples;
    }
    if (outputs == 1 && classes == 2) {
      return samples.withBinaryLabels();
    }
    if (Input.numbers(outputs).containsAll(samples.classes())) {
      return samples.matched(Input.numbers(outputs), List.of());
    }
    throw new InvalidDataException(
        samples.origin(),
        "its labels are out of range, as it has %s classes but the model has %s outputs"
            .formatted(classes, outputs));
  }

  public static int outputs(Network network, Samples samples) {
    return output(network, Vec.of(samples.features(0)), 1, ModelCard.of(samples).inputShape())
        .values()
        .length();
  }

  public static Tensor output(Network network, Vec values, int rows, List<Integer> shape) {
    Tensor features =
        new Tensor(
            values,
            LongStream.concat(LongStream.of(rows), shape.stream().mapToLong(size -> size))
                .toArray());
    INDArray input = features.toArray(network.model().params().dataType());
    return Tensor.copyOf(
        network.firstOutput(
            new org.nd4j.linalg.dataset.MultiDataSet(new INDArray[] {input}, null)));
  }
}
