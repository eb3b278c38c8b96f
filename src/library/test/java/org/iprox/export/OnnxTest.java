package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.values;

import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.graph.rnn.DuplicateToTimeSeriesVertex;
import org.deeplearning4j.nn.conf.graph.rnn.LastTimeStepVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DropoutLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LearnedSelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.Subsampling1DLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.SequenceNetworks;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.choice.NetworkEngines;
import org.iprox.export.internal.OnnxGraph;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.zoo.Classifier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.activations.impl.ActivationCube;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

class OnnxTest {
  private static void assertAgrees(Path file, INDArray expected, INDArray... inputs)
      throws OrtException {
    Agreement.assertSame(Agreement.ofRuntime(file, inputs).get(0), expected);
  }

  private static void assertAgrees(Model net, INDArray input) throws IOException, OrtException {
    Path file = Files.createTempFile("iprox", ".onnx");
    try {
      Onnx.write(net, file);
      assertAgrees(
          file,
          Network.of(net)
              .firstOutput(new org.nd4j.linalg.dataset.MultiDataSet(new INDArray[] {input}, null)),
          input);
    } finally {
      Files.delete(file);
    }
  }

  @Property(tries = 100, seed = "2", shrinking = ShrinkingMode.OFF)
  void randomNetworks_agreeWithDl4j(@ForAll long seed) throws IOException, OrtException {
    RandomNetworks drawn = new RandomNetworks(seed);
    assertAgrees(drawn.net, drawn.input);
    assertAgrees(drawn.net, drawn.otherInput);
  }

  static Stream<Layer> stridedWindows() {
    return Stream.of(ConvolutionMode.Same, ConvolutionMode.Truncate)
        .flatMap(
            mode ->
                Stream.of(
                    new ConvolutionLayer.Builder(4, 4)
                        .stride(3, 3)
                        .convolutionMode(mode)
                        .nOut(3)
                        .build(),
                    new ConvolutionLayer.Builder(2, 2)
                        .stride(2, 3)
                        .dilation(2, 2)
                        .convolutionMode(mode)
                        .nOut(3)
                        .build(),
                    new ConvolutionLayer.Builder(2, 2)
                        .stride(3, 3)
                        .convolutionMode(mode)
                        .nOut(3)
                        .build(),
                    new SubsamplingLayer.Builder(PoolingType.MAX)
                        .kernelSize(3, 3)
                        .stride(2, 2)
                        .convolutionMode(mode)
                        .build(),
                    new SubsamplingLayer.Builder(PoolingType.AVG)
                        .kernelSize(3, 3)
                        .stride(2, 2)
                        .convolutionMode(mode)
                        .build(),
                    new SubsamplingLayer.Builder(PoolingType.AVG)
                        .kernelSize(3, 3)
                        .stride(2, 2)
                        .avgPoolIncludePadInDivisor(false)
                        .convolutionMode(mode)
                        .build()));
  }

  @ParameterizedTest
  @MethodSource("stridedWindows")
  void aWindow_isRightAtEverySize_alsoWhereItHangsOver(Layer layer)
      throws IOException, OrtException {
    MultiLayerNetwork net =
        init(
            base(sparse(), DataType.FLOAT)
                .list(
                    new ConvolutionLayer.Builder(1, 1).nOut(3).build(),
                    layer,
                    new GlobalPoolingLayer(PoolingType.AVG),
                    softmax().build())
                .setInputType(InputType.convolutional(9, 9, 2))
                .build());
    for (int side = layer instanceof SubsamplingLayer ? 2 : 4; side < 9; side++) {
      assertAgrees(net, gaussian(new Random(side), 2, 2, side, side + 1));
    }
  }

  @Test
  void channelsLastBehindDropout_andUsersNames_areKept() throws IOException, OrtException {
    ComputationGraph net =
        init(
            base(sparse(), DataType.FLOAT)
                .graphBuilder()
                .addInputs("constant_1")
                .setInputTypes(InputType.convolutional(5, 5, 3, CNN2DFormat.NHWC))
                .addLayer("drop", new DropoutLayer(0.9), "constant_1")
                .addLayer(
                    "conv",
                    new ConvolutionLayer.Builder(3, 3).nOut(4).dataFormat(CNN2DFormat.NHWC).build(),
                    "drop")
                .addLayer("Conv_3", softmax().build(), "conv")
                .setOutputs("Conv_3")
                .build());
    assertAgrees(net, gaussian(new Random(1), 2, 5, 5, 3));
  }

  @Test
  void overTwoGigabytes_isRefused() {
    assertThatThrownBy(() -> new OnnxGraph(List.of()).floats(i -> 0, 1 << 15, 1 << 14))
        .hasMessageContaining("at most 2 GB");
  }

  static Stream<List<Layer>> textLayers() {
    return Stream.of(
        List.of(new LastTimeStep(new LSTM.Builder().nOut(5).build()), softmax().build()),
        List.of(
            new LSTM.Builder().nOut(5).build(),
            new RnnOutputLayer.Builder().activation(Activation.SOFTMAX).nOut(3).build()),
        List.of(
            new Convolution1DLayer.Builder(3).nOut(5).build(),
            new Subsampling1DLayer.Builder(2, 2).build(),
            new GlobalPoolingLayer(PoolingType.MAX),
            softmax().build()));
  }

  @ParameterizedTest
  @MethodSource("textLayers")
  void textNetworks_agreeWithDl4j(List<Layer> layers) throws IOException, OrtException {
    var list =
        base(sparse(), DataType.FLOAT)
            .biasInit(0.2)
            .list()
            .layer(new EmbeddingSequenceLayer.Builder().nOut(4).hasBias(true).build());
    layers.forEach(list::layer);
    assertAgrees(
        init(list.setInputType(InputType.recurrent(10, 6)).build()),
        Nd4j.createFromArray(new float[][] {{1, 9, 0, 3, 3, 2}, {4, 5, 6, 7, 8, 0}}));
  }

  @Test
  void aClassifier_takesRawPixelsAndNamesItsClasses(@TempDir Path folder)
      throws IOException, OrtException {
    Classifier model = Classifier.load(Path.of("models/lenet5-mnist-sparse.zip"));
    Path file = folder.resolve("digits.onnx");
    Onnx.write(model, file);
    INDArray pixels = gaussian(new Random(1), 2, 1, 28, 28).muli(60).addi(100);
    assertAgrees(
        file,
        ((MultiLayerNetwork) model.network()).output(pixels.div(255).subi(0.1307).divi(0.3081)),
        pixels);
    try (OrtSession session = OrtEnvironment.getEnvironment().createSession(file.toString())) {
      assertThat(session.getMetadata().getCustomMetadata().get("classes"))
          .startsWith("[\"0\",\"1\"");
    }
  }

  @Test
  void anUnknownLayer_isRefusedByName(@TempDir Path folder) {
    MultiLayerNetwork net =
        net(
            base(sparse(), DataType.FLOAT),
            hidden().name("odd").activation(new ActivationCube() {}).build(),
            softmax().build());
    assertThatThrownBy(() -> Onnx.write(net, folder.resolve("x.onnx")))
        .hasMessageContaining("layer odd has the activation cube");
    assertThat(folder).isEmptyDirectory();
  }

  @ParameterizedTest
  @MethodSource("org.iprox.SequenceNetworks#all")
  void sequenceNetworks_agreeWithDl4j(int kind, long seed) throws IOException, OrtException {
    SequenceNetworks drawn = new SequenceNetworks(kind, seed);
    assertAgrees(
        drawn.net,
        drawn
            .batch(3, 2 + (int) seed % 5, (int) seed % 3)
            .features()
            .get(0)
            .toArray(DataType.FLOAT));
  }

  @ParameterizedTest
  @MethodSource("org.iprox.SequenceNetworks#onImages")
  void slopesAndCrops_agreeWithDl4j(MultiLayerNetwork net, long[] sample)
      throws IOException, OrtException {
    assertAgrees(net, gaussian(new Random(1), 2, sample[0], sample[1], sample[2]));
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void anEncoderAndDecoder_takeTwoLengths(boolean merged, @TempDir Path folder)
      throws IOException, OrtException {
    ComputationGraph net =
        init(
            base(sparse(), DataType.FLOAT)
                .graphBuilder()
                .allowDisconnected(true)
                .addInputs("source", "target")
                .setInputTypes(InputType.recurrent(2), InputType.recurrent(3))
                .addLayer("encoder", new LSTM.Builder().nOut(4).build(), "source")
                .addVertex("thought", new LastTimeStepVertex("source"), "encoder")
                .addVertex("again", new DuplicateToTimeSeriesVertex("target"), "thought")
                .addLayer(
                    "decoder",
                    new LSTM.Builder().nOut(4).build(),
                    merged ? new String[] {"target", "again"} : new String[] {"again"})
                .addLayer(
                    "out",
                    new RnnOutputLayer.Builder().activation(Activation.SOFTMAX).nOut(3).build(),
                    "decoder")
                .setOutputs("out")
                .build());
    Onnx.write(net, folder.resolve("x.onnx"));
    INDArray source = gaussian(new Random(1), 2, 2, 5);
    INDArray target = gaussian(new Random(2), 2, 3, 7);
    assertAgrees(folder.resolve("x.onnx"), net.outputSingle(source, target), source, target);
  }

  /**
   * DL4J cannot run this layer. The engine's gradient is held to finite differences, and here its
   * output to ONNX Runtime.
   */
  @Test
  void learnedAttention_agreesWithTheEngineAndThePredictor(@TempDir Path folder)
      throws IOException, OrtException {
    MultiLayerNetwork net =
        init(
            base(sparse(), DataType.FLOAT)
                .list(
                    new LearnedSelfAttentionLayer.Builder()
                        .nOut(4)
                        .nHeads(2)
                        .nQueries(3)
                        .projectInput(true)
                        .build(),
                    new GlobalPoolingLayer(PoolingType.AVG),
                    softmax().build())
                .setInputType(InputType.recurrent(2))
                .build());
    Onnx.write(net, folder.resolve("x.onnx"));
    INDArray input = gaussian(new Random(1), 2, 2, 5);
    try (GradientEngine engine = new NetworkEngines(Network.of(net), Engine.PORTABLE).compiled()) {
      Tensor output =
          engine
              .evaluate(
                  Network.of(net).copyWeights(),
                  Examples.of(Tensor.copyOf(input), Tensor.copyOf(Nd4j.zeros(2, 3))))
              .output();
      assertAgrees(folder.resolve("x.onnx"), output.toArray(DataType.FLOAT), input);
      assertThat(Predictors.of(net).output(Vec.of(values(input)).floats(), 2, 2, 5))
          .containsExactly(output.values().floats(), within(1e-5f));
    }
  }

  @Test
  void inputsOfWhichOnlyTheSumIsKnown_takeAnyWidth(@TempDir Path folder) throws IOException {
    ComputationGraph net =
        init(
            base(sparse(), DataType.FLOAT)
                .graphBuilder()
                .addInputs("a", "b")
                .setInputTypes(InputType.feedForward(4), InputType.feedForward(3))
                .addLayer("out", softmax().build(), "a", "b")
                .setOutputs("out")
                .build());
    Onnx.write(net, folder.resolve("two.onnx"));
    assertThat(
            onnx.Onnx.ModelProto.parseFrom(Files.readAllBytes(folder.resolve("two.onnx")))
                .getGraph()
                .getInputList())
        .allMatch(input -> input.getType().getTensorType().getShape().getDim(1).hasDimParam());
  }
}
