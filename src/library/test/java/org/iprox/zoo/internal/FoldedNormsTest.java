package org.iprox.zoo.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.floats;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.data.DataReader;
import org.iprox.data.Samples;
import org.iprox.internal.Network;
import org.junit.jupiter.api.Test;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.ndarray.INDArray;

class FoldedNormsTest {
  private static ComputationGraph graph() {
    var graph =
        new ComputationGraph(
            new NeuralNetConfiguration.Builder()
                .seed(1)
                .activation(Activation.IDENTITY)
                .convolutionMode(ConvolutionMode.Same)
                .biasInit(0.3)
                .graphBuilder()
                .addInputs("in")
                .setInputTypes(InputType.convolutional(28, 28, 1))
                .addLayer(
                    "first", new ConvolutionLayer.Builder(3, 3).stride(4, 4).nOut(4).build(), "in")
                .addLayer("relu", new ActivationLayer(Activation.RELU), "first")
                .addLayer(
                    "depthwise",
                    new DepthwiseConvolution2D.Builder(3, 3).depthMultiplier(1).build(),
                    "relu")
                .addLayer("normed", new ConvolutionLayer.Builder(1, 1).nOut(4).build(), "depthwise")
                .addLayer("norm", new BatchNormalization(), "normed")
                .addVertex(
                    "sum", new ElementWiseVertex(ElementWiseVertex.Op.Add), "norm", "depthwise")
                .addLayer(
                    "pool",
                    new GlobalPoolingLayer.Builder(PoolingType.AVG)
                        .collapseDimensions(false)
                        .build(),
                    "sum")
                .addLayer("gate", new ConvolutionLayer.Builder(1, 1).nIn(4).nOut(4).build(), "pool")
                .addLayer(
                    "out",
                    new OutputLayer.Builder().nOut(10).activation(Activation.SOFTMAX).build(),
                    "gate")
                .setOutputs("out")
                .build());
    graph.init();
    return graph;
  }

  @Test
  void bareConvolutions_getNorms_thatChangeNoAnswer_andFitTheSamples() {
    Samples samples =
        DataReader.builder()
            .build()
            .read("sample")
            .standardized()
            .train()
            .select(IntStream.range(0, 30).toArray());
    ComputationGraph before = graph();
    List<String> notes = new ArrayList<>();
    INDArray images = samples.iterator(30).next().getFeatures();
    float[] expected = floats(before.outputSingle(images));
    var after =
        (ComputationGraph) FoldedNorms.restored(Network.of(before), samples, notes::add).model();

    assertThat(after.getConfiguration().getVertices().keySet())
        .filteredOn(name -> name.endsWith(" norm"))
        .containsExactlyInAnyOrder("first norm", "depthwise norm");
    assertThat(notes).singleElement().asString().contains("2 convolutions");
    assertThat(floats(after.outputSingle(images))).containsExactly(expected, within(1e-5f));
    // In training a norm goes by the minibatch, so it changes nothing only if its statistics are
    // right.
    assertThat(floats(after.feedForward(images, true).get("depthwise norm")))
        .containsExactly(floats(before.feedForward(images, true).get("depthwise")), within(1e-4f));
  }
}
