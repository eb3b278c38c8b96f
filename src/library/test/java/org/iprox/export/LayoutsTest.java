package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.shape;
import static org.iprox.Fixtures.softmax;

import ai.onnxruntime.OrtException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.GradientNormalization;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.graph.L2NormalizeVertex;
import org.deeplearning4j.nn.conf.graph.L2Vertex;
import org.deeplearning4j.nn.conf.graph.rnn.ReverseTimeSeriesVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.CnnLossLayer;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.Deconvolution2D;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.RnnLossLayer;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.SpaceToDepthLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.misc.RepeatVector;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.weights.WeightInit;
import org.iprox.Fixtures;
import org.iprox.engine.Engine;
import org.iprox.internal.Network;
import org.iprox.runtime.Values;
import org.iprox.train.AsyncTrainer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.activations.impl.ActivationELU;
import org.nd4j.linalg.activations.impl.ActivationGELU;
import org.nd4j.linalg.activations.impl.ActivationLReLU;
import org.nd4j.linalg.activations.impl.ActivationRReLU;
import org.nd4j.linalg.activations.impl.ActivationReLU;
import org.nd4j.linalg.activations.impl.ActivationThresholdedReLU;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.indexing.NDArrayIndex;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;

/**
 * The settings that Keras's layers import to, and their relatives: each is served, written and
 * trained as DL4J does it.
 */
class LayoutsTest {
  private static final InputType STEPS = InputType.recurrent(4, 9);
  private static final InputType STEPS_FIRST = InputType.recurrent(4, 9, RNNFormat.NWC);
  private static final InputType IMAGES = InputType.convolutional(8, 10, 2);
  private static final InputType PIXELS_FIRST = InputType.convolutional(8, 10, 2, CNN2DFormat.NHWC);
  @TempDir Path folder;

  /** DL4J's gradient is wrong or missing for some, so those are only served. */
  record Case(String name, InputType input, boolean trains, Supplier<Model> build) {
    @Override
    public String toString() {
      return name;
    }
  }

  private static Case list(
      String name, InputType input, boolean trains, Supplier<List<Layer>> layers) {
    return new Case(
        name,
        input,
        trains,
        () ->
            init(
                base(new Sgd(0.1), DataType.FLOAT)
                    .biasInit(0.1)
                    .list(layers.get().toArray(Layer[]::new))
                    .setInputType(input)
                    .build()));
  }

  private static Case graph(
      String name,
      InputType input,
      Layer end,
      Consumer<ComputationGraphConfiguration.GraphBuilder> body) {
    return new Case(
        name,
        input,
        true,
        () -> {
          var graph =
              base(new Sgd(0.1), DataType.FLOAT).biasInit(0.1).graphBuilder().addInputs("in");
          body.accept(graph);
          return init(graph.addLayer("out", end.clone(), "x").setOutputs("out").build());
        });
  }

  private static Layer lstm(RNNFormat format) {
    return new LSTM.Builder().dataFormat(format).nOut(5).build();
  }

  private static Layer eachStep(RNNFormat format) {
    return new RnnOutputLayer.Builder()
        .dataFormat(format)
        .activation(Activation.SOFTMAX)
        .nOut(3)
        .build();
  }

  private static ConvolutionLayer.Builder conv(int outputs) {
    return new ConvolutionLayer.Builder(1, 1).nIn(2).nOut(outputs);
  }

  private static Layer pixels() {
    return new CnnLossLayer.Builder(LossFunction.MSE).build();
  }

  static Stream<Case> sequences() {
    return Stream.of(RNNFormat.values())
        .flatMap(
            format -> {
              InputType input = format == RNNFormat.NCW ? STEPS : STEPS_FIRST;
              return Stream.of(
                  list(
                      "dense between steps " + format,
                      input,
                      format == RNNFormat.NCW,
                      () ->
                          List.of(lstm(format), hidden().build(), lstm(format), eachStep(format))),
                  list(
                      "a row for each step " + format,
                      input,
                      false,
                      () -> List.of(lstm(format), hidden().build(), softmax().build())),
                  list(
                      "causal " + format,
                      input,
                      format == RNNFormat.NCW,
                      () ->
                          List.of(
                              lstm(format),
                              new Convolution1DLayer.Builder(3)
                                  .dilation(2)
                                  .rnnDataFormat(format)
                                  .convolutionMode(ConvolutionMode.Causal)
                                  .nOut(4)
                                  .build(),
                              eachStep(format))),
                  list(
                      "causal with a stride " + format,
                      input,
                      format == RNNFormat.NCW,
                      () ->
                          List.of(
                              new Convolution1DLayer.Builder(3, 2)
                                  .rnnDataFormat(format)
                                  .convolutionMode(ConvolutionMode.Causal)
                                  .nOut(4)
                                  .build(),
                              eachStep(format))),
                  list(
                      "last step both ways " + format,
                      input,
                      false,
                      () ->
                          List.of(
                              new Bidirectional(
                                  new LastTimeStep(
                                      new LSTM.Builder()
                                          .dataFormat(format)
                                          .weightInit(WeightInit.XAVIER)
                                          .activation(Activation.TANH)
                                          .updater(new Sgd(0.1))
                                          .gradientNormalization(GradientNormalization.None)
                                          .biasInit(0.1)
                                          .nOut(5)
                                          .build())),
                              softmax().build())),
                  list(
                      "repeated " + format,
                      input,
                      true,
                      () ->
                          List.of(
                              new LastTimeStep(lstm(format)),
                              new RepeatVector.Builder()
                                  .repetitionFactor(3)
                                  .dataFormat(format)
                                  .build(),
                              eachStep(format))),
                  list(
                      "softmax on the last axis " + format,
                      input,
                      true,
                      () ->
                          List.of(
                              lstm(format),
                              new ActivationLayer(Activation.SOFTMAX),
                              eachStep(format))));
            });
  }

  static Stream<Case> pools() {
    return Stream.concat(
        Stream.of(PoolingType.values())
            .flatMap(
                type ->
                    Stream.of(
                        list(
                            "global " + type,
                            STEPS,
                            true,
                            () ->
                                List.of(
                                    lstm(RNNFormat.NCW),
                                    new GlobalPoolingLayer(type),
                                    softmax().build())),
                        list(
                            "kept axes " + type,
                            IMAGES,
                            true,
                            () ->
                                List.of(
                                    conv(3).build(),
                                    new GlobalPoolingLayer.Builder(type)
                                        .collapseDimensions(false)
                                        .build(),
                                    pixels())))),
        Stream.of(
            list(
                "p-norm",
                IMAGES,
                true,
                () ->
                    List.of(
                        conv(3).build(),
                        new SubsamplingLayer.Builder(PoolingType.PNORM)
                            .pnorm(3)
                            .kernelSize(3, 2)
                            .build(),
                        pixels())),
            list(
                "dilated",
                IMAGES,
                true,
                () ->
                    List.of(
                        conv(3).build(),
                        new SubsamplingLayer.Builder(PoolingType.MAX)
                            .kernelSize(3, 2)
                            .dilation(2, 2)
                            .build(),
                        pixels()))));
  }

  static Stream<Case> oddSettings() {
    return Stream.of(
        list(
            "stride above kernel",
            IMAGES,
            false,
            () ->
                List.of(
                    conv(3).build(),
                    new SubsamplingLayer.Builder(1, 2)
                        .stride(4, 5)
                        .convolutionMode(ConvolutionMode.Same)
                        .build(),
                    pixels())),
        list(
            "stride above kernel, in time",
            STEPS,
            true,
            () ->
                List.of(
                    lstm(RNNFormat.NCW),
                    new Convolution1DLayer.Builder(1, 3)
                        .convolutionMode(ConvolutionMode.Same)
                        .nOut(2)
                        .build(),
                    eachStep(RNNFormat.NCW))),
        list(
            "softmax on pixels first",
            PIXELS_FIRST,
            false,
            () ->
                List.of(
                    conv(3).dataFormat(CNN2DFormat.NHWC).activation(Activation.SOFTMAX).build(),
                    softmax().build())),
        list(
            "transposed stride above kernel",
            IMAGES,
            true,
            () ->
                List.of(
                    conv(3).build(),
                    new Deconvolution2D.Builder(2, 1).stride(3, 4).nOut(2).build(),
                    pixels())),
        list(
            "softmax on columns",
            IMAGES,
            true,
            () -> List.of(conv(3).activation(Activation.SOFTMAX).build(), softmax().build())),
        list(
            "pixels first",
            PIXELS_FIRST,
            true,
            () ->
                List.of(
                    conv(3).dataFormat(CNN2DFormat.NHWC).build(),
                    new SpaceToDepthLayer.Builder(2).dataFormat(CNN2DFormat.NHWC).build(),
                    new CnnLossLayer.Builder(LossFunction.MSE).format(CNN2DFormat.NHWC).build())),
        list(
            "locked batch norm",
            IMAGES,
            false,
            () ->
                List.of(
                    conv(3).build(),
                    new BatchNormalization.Builder().lockGammaBeta(true).build(),
                    pixels())));
  }

  static Stream<Case> activations() {
    return Stream.of(
            new ActivationELU(0.3),
            new ActivationGELU(true),
            new ActivationReLU(0.4, 0.1, 0.2),
            new ActivationReLU(0.4, 0.0, 0.2),
            new ActivationLReLU(-0.3),
            new ActivationRReLU(),
            new ActivationThresholdedReLU(0.2))
        .map(
            function ->
                list(
                    function.toString(),
                    IMAGES,
                    false,
                    () -> List.of(conv(3).activation(function).build(), pixels())));
  }

  static Stream<Case> vertices() {
    return Stream.concat(
        Stream.of(ElementWiseVertex.Op.values())
            .flatMap(
                op ->
                    Stream.of(
                        graph(
                            op.name(),
                            IMAGES,
                            pixels(),
                            graph ->
                                graph
                                    .addLayer("a", conv(3).build(), "in")
                                    .addLayer("b", conv(3).build(), "in")
                                    .addVertex("x", new ElementWiseVertex(op), "a", "b")))),
        Stream.of(
            graph(
                "a gate on channels",
                IMAGES,
                pixels(),
                graph ->
                    graph
                        .addLayer("a", conv(3).build(), "in")
                        .addLayer(
                            "b",
                            new GlobalPoolingLayer.Builder(PoolingType.AVG)
                                .collapseDimensions(false)
                                .build(),
                            "a")
                        .addVertex(
                            "x", new ElementWiseVertex(ElementWiseVertex.Op.Product), "a", "b")),
            graph(
                "a gate on pixels",
                IMAGES,
                pixels(),
                graph ->
                    graph
                        .addLayer("a", conv(3).build(), "in")
                        .addLayer("b", conv(1).build(), "in")
                        .addVertex(
                            "x", new ElementWiseVertex(ElementWiseVertex.Op.Product), "b", "a")),
            graph(
                "unit images",
                IMAGES,
                pixels(),
                graph ->
                    graph
                        .addLayer("a", conv(3).build(), "in")
                        .addVertex("x", new L2NormalizeVertex(), "a")),
            graph(
                "distant images",
                IMAGES,
                new LossLayer.Builder(LossFunction.MSE).build(),
                graph ->
                    graph
                        .addLayer("a", conv(3).build(), "in")
                        .addLayer("b", conv(3).build(), "in")
                        .addVertex("x", new L2Vertex(), "a", "b"))));
  }

  static Stream<Case> cases() {
    return Stream.of(sequences(), pools(), oddSettings(), activations(), vertices())
        .flatMap(cases -> cases);
  }

  private static INDArray input(Case given) {
    long[] shape = given.input().getShape(true);
    shape[0] = 3;
    return gaussian(new Random(1), shape);
  }

  @ParameterizedTest
  @MethodSource("cases")
  void eachCase_isServedWrittenAndTrained(Case given) throws IOException, OrtException {
    Model expected = given.build().get();
    INDArray input = input(given);
    Agreement.assertServedAndWritten(expected, folder.resolve("model.onnx"), input);
    DataSet batch =
        new DataSet(
            input,
            gaussian(new Random(2), Agreement.ofDl4j(expected, input).shape())
                .gt(0)
                .castTo(DataType.FLOAT));
    if (given.trains()) {
      Network.of(expected).accept(net -> net.fit(batch.copy()), net -> net.fit(batch.copy()));
    }
    for (Engine engine :
        given.trains() ? List.of(Engine.AUTO, Engine.PORTABLE) : List.<Engine>of()) {
      Model actual = given.build().get();
      assertThat(
              Fixtures.logged(
                  () ->
                      AsyncTrainer.builder(actual)
                          .engine(engine)
                          .workers(1)
                          .build()
                          .fit(batch.copy())))
          .doesNotContain("DL4J");
      Agreement.assertSame(actual.params(), expected.params());
    }
  }

  @Test
  void masks_followStepsIntoRows_andIntoReverse() {
    INDArray input = gaussian(new Random(1), 3, 4, 9);
    INDArray mask = Nd4j.ones(3, 9);
    mask.get(NDArrayIndex.point(1), NDArrayIndex.interval(5, 9)).assign(0);
    mask.get(NDArrayIndex.point(2), NDArrayIndex.interval(0, 2)).assign(0);
    List<Model> nets =
        new ArrayList<>(sequences().limit(5).map(given -> given.build().get()).toList());
    nets.add(
        graph(
                "",
                STEPS,
                new RnnLossLayer.Builder(LossFunction.MSE).build(),
                graph ->
                    graph
                        .addLayer("a", new LSTM.Builder().nIn(4).nOut(3).build(), "in")
                        .addVertex("x", new ReverseTimeSeriesVertex("in"), "a"))
            .build()
            .get());
    for (Model net : nets) {
      INDArray expected =
          Network.of(net)
              .firstOutput(new org.nd4j.linalg.dataset.MultiDataSet(input, null, mask, null));
      assertThat(
              Predictors.of(net)
                  .outputs(List.of(Values.of(floats(input), 3, 4, 9).withMask(floats(mask))))
                  .get(0)
                  .values())
          .containsExactly(floats(expected), within(1e-4f));
    }
  }

  @Test
  void rowsForEachStep_lieAsInDl4j_inABatchOfManyPieces() {
    Model net = sequences().toList().get(1).build().get();
    INDArray input = gaussian(new Random(1), 300, 4, 9);
    INDArray expected = Agreement.ofDl4j(net, input);
    Agreement.assertServed(Predictors.of(net), expected, input);
    assertThat(
            Predictors.of(net).predictAll(Values.of(floats(input), 300, 4, 9)).get(7).probability())
        .isCloseTo(expected.getRow(8 * 300 + 7).maxNumber().doubleValue(), within(1e-5));
  }
}
