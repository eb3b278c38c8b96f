package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.shape;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.values;

import ai.onnxruntime.OrtException;
import java.awt.image.BufferedImage;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.function.Supplier;
import java.util.stream.Stream;
import javax.imageio.ImageIO;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.weights.WeightInit;
import org.iprox.Fixtures;
import org.iprox.data.ChannelOrder;
import org.iprox.runtime.Predictor;
import org.iprox.runtime.Values;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.MultiDataSet;
import org.nd4j.linalg.dataset.api.preprocessor.DataNormalization;
import org.nd4j.linalg.dataset.api.preprocessor.ImageMultiPreProcessingScaler;
import org.nd4j.linalg.dataset.api.preprocessor.ImagePreProcessingScaler;
import org.nd4j.linalg.dataset.api.preprocessor.MultiDataNormalization;
import org.nd4j.linalg.dataset.api.preprocessor.MultiNormalizerHybrid;
import org.nd4j.linalg.dataset.api.preprocessor.MultiNormalizerMinMaxScaler;
import org.nd4j.linalg.dataset.api.preprocessor.MultiNormalizerStandardize;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerMinMaxScaler;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerStandardize;
import org.nd4j.linalg.dataset.api.preprocessor.VGG16ImagePreProcessor;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;

/** What a team tells of its own network, against ND4J's normalizers and DL4J's output. */
class BuilderTest {
  @TempDir Path folder;

  private static INDArray raw(long... shape) {
    return gaussian(new Random(shape.length), shape).muli(40).addi(100);
  }

  private static MultiLayerNetwork images(CNN2DFormat format) {
    return init(
        base(sparse(), DataType.FLOAT)
            .list(
                new ConvolutionLayer.Builder(2, 2)
                    .dataFormat(format)
                    .nOut(4)
                    .weightInit(WeightInit.UNIFORM)
                    .build(),
                new GlobalPoolingLayer(PoolingType.MAX),
                softmax().build())
            .setInputType(InputType.convolutional(5, 6, 3, format))
            .build());
  }

  private void assertDescribes(Predictors.Builder described, INDArray expected, INDArray... inputs)
      throws IOException, OrtException {
    Agreement.assertServed(described.build(), expected, inputs);
    Onnx.write(described, folder.resolve("model.onnx"));
    Agreement.assertSame(
        Agreement.ofRuntime(folder.resolve("model.onnx"), inputs).get(0), expected);
  }

  static Stream<DataNormalization> normalizers() {
    return Stream.of(
        new NormalizerStandardize(),
        new NormalizerMinMaxScaler(-1, 2),
        new ImagePreProcessingScaler(-1, 1),
        new VGG16ImagePreProcessor());
  }

  @ParameterizedTest
  @MethodSource("normalizers")
  void eachNormalizer_isPartOfTheModel(DataNormalization normalizer)
      throws IOException, OrtException {
    MultiLayerNetwork net = images(CNN2DFormat.NCHW);
    INDArray input = raw(4, 3, 5, 6);
    normalizer.fit(new DataSet(input.dup(), Nd4j.ones(4, 3)));
    INDArray scaled = input.dup();
    normalizer.transform(scaled);
    assertDescribes(Predictors.builder(net).normalizer(normalizer), net.output(scaled), input);
  }

  @Test
  void sequences_comeBackInTheirLabelsUnits_andMaskedStepsStayZero()
      throws IOException, OrtException {
    MultiLayerNetwork net =
        init(
            base(sparse(), DataType.FLOAT)
                .list(
                    new LSTM.Builder().nOut(4).build(),
                    new RnnOutputLayer.Builder(LossFunction.MSE).nOut(2).build())
                .setInputType(InputType.recurrent(3))
                .build());
    INDArray input = raw(4, 3, 5);
    NormalizerStandardize normalizer = new NormalizerStandardize();
    normalizer.fitLabel(true);
    normalizer.fit(new DataSet(input.dup(), raw(4, 2, 5)));
    INDArray mask = Nd4j.ones(4, 5);
    Supplier<INDArray> expected =
        () -> {
          INDArray scaled = input.dup();
          normalizer.transform(scaled, mask);
          INDArray output = net.output(scaled);
          normalizer.revertLabels(output);
          return output;
        };
    Predictors.Builder described = Predictors.builder(net).normalizer(normalizer);
    assertDescribes(described, expected.get(), input);
    mask.putScalar(1, 0, 0);
    assertThat(
            described
                .build()
                .outputs(List.of(Values.of(floats(input), 4, 3, 5).withMask(floats(mask))))
                .get(0)
                .values())
        .containsExactly(floats(expected.get()), within(1e-3f));
  }

  static Stream<MultiDataNormalization> multiNormalizers() {
    MultiNormalizerStandardize standard = new MultiNormalizerStandardize();
    MultiNormalizerMinMaxScaler range = new MultiNormalizerMinMaxScaler(-1, 1);
    standard.fitLabel(true);
    range.fitLabel(true);
    return Stream.of(
        standard,
        range,
        new MultiNormalizerHybrid().standardizeInput(1).minMaxScaleOutput(1, 0, 2),
        new ImageMultiPreProcessingScaler(1));
  }

  @ParameterizedTest
  @MethodSource("multiNormalizers")
  void severalInputsAndOutputs_eachHaveTheirOwn(MultiDataNormalization normalizer)
      throws IOException, OrtException {
    ComputationGraph net =
        init(
            base(sparse(), DataType.FLOAT)
                .graphBuilder()
                .addInputs("a", "b")
                .setInputTypes(InputType.feedForward(2), InputType.feedForward(3))
                .addLayer("x", new OutputLayer.Builder(LossFunction.MSE).nOut(2).build(), "a")
                .addLayer("y", new OutputLayer.Builder(LossFunction.MSE).nOut(3).build(), "b")
                .setOutputs("x", "y")
                .build());
    INDArray[] inputs = {raw(6, 2), raw(6, 3)};
    MultiDataSet data = new MultiDataSet(inputs, new INDArray[] {raw(6, 2), raw(6, 3)}).copy();
    normalizer.fit(data);
    normalizer.transform(data);
    INDArray[] expected = net.output(data.getFeatures());
    normalizer.revertLabels(expected);
    Predictors.Builder described = Predictors.builder(net).normalizer(normalizer);
    assertDescribes(described, expected[0], inputs);
    Agreement.assertSame(
        Agreement.ofRuntime(folder.resolve("model.onnx"), inputs).get(1), expected[1]);
    assertThat(
            described
                .build()
                .outputs(
                    Stream.of(inputs).map(input -> Values.of(floats(input), shape(input))).toList())
                .get(1)
                .values())
        .containsExactly(floats(expected[1]), within(1e-3f));
  }

  @ParameterizedTest
  @EnumSource(CNN2DFormat.class)
  void anImage_reachesEitherLayout_andTheBestClassesComeFirst(CNN2DFormat format)
      throws IOException {
    MultiLayerNetwork net = images(format);
    BufferedImage image = new BufferedImage(6, 5, BufferedImage.TYPE_INT_RGB);
    INDArray pixels = Nd4j.zeros(1, 5, 6, 3);
    Random random = new Random(1);
    for (int at = 0; at < 30; at++) {
      int colour = random.nextInt(1 << 24);
      image.setRGB(at % 6, at / 6, colour);
      for (int channel = 0; channel < 3; channel++) {
        pixels.putScalar(0, at / 6, at % 6, channel, (colour >> 8 * channel & 255) / 255.0);
      }
    }
    ByteArrayOutputStream png = new ByteArrayOutputStream();
    ImageIO.write(image, "png", png);
    double[] expected =
        values(net.output(format == CNN2DFormat.NHWC ? pixels : pixels.permute(0, 3, 1, 2)));
    List<String> classes = List.of("cat", "dog", "eel");
    Predictor predictor =
        Predictors.builder(net)
            .normalizer(new ImagePreProcessingScaler())
            .classes(classes)
            .inputShape(3, 5, 6)
            .channelOrder(ChannelOrder.BGR)
            .build();
    List<Predictor.Prediction> best = predictor.topOfImage(5, png.toByteArray());
    assertThat(best)
        .hasSize(3)
        .isSortedAccordingTo(Comparator.comparingDouble(answer -> -answer.probability()))
        .startsWith(predictor.predictImage(png.toByteArray()))
        .allSatisfy(
            answer ->
                assertThat(answer.probability())
                    .isCloseTo(expected[classes.indexOf(answer.label())], within(1e-5)));
  }

  @Test
  void whatDoesNotFit_isRefusedByName() {
    Supplier<Predictors.Builder> builder =
        () -> Predictors.builder(Fixtures.mlp(sparse(), DataType.FLOAT));
    assertThatThrownBy(builder.get().classes(List.of("a", "b"))::build)
        .hasMessageContaining("3 different names");
    assertThatThrownBy(builder.get().inputShape(7)::build).hasMessageContaining("takes 6 inputs");
    assertThatThrownBy(() -> builder.get().normalizer(new NormalizerStandardize()))
        .hasMessageContaining("fitted");
    assertThatThrownBy(
            builder.get().normalizer(new NormalizerStandardize(Nd4j.ones(1, 2), Nd4j.ones(1, 2)))
                ::build)
        .hasMessageContaining("number of means");
    assertThatThrownBy(() -> builder.get().build().top(0, new float[6]))
        .hasMessageContaining("at least 1");
    assertThat(builder.get().inputShape(1, 2, 3).build().shape()).containsExactly(1, 2, 3);
  }
}
