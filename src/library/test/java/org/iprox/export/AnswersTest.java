package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;

import java.awt.Transparency;
import java.awt.color.ColorSpace;
import java.awt.image.BufferedImage;
import java.awt.image.ComponentColorModel;
import java.awt.image.DataBuffer;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import javax.imageio.ImageIO;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.EmbeddingLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.runtime.Predictor;
import org.iprox.runtime.Values;
import org.iprox.runtime.internal.EncodedImage;
import org.iprox.runtime.internal.Resampler;
import org.iprox.zoo.Classifier;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.NoOp;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;

/** What a predictor makes of its outputs, and of images. */
class AnswersTest {
  private static final Path IMAGES = Path.of("src/library/test/resources/images");

  @TempDir Path folder;

  private static MultiLayerNetwork ending(LossFunction loss, Activation activation, int outputs) {
    return net(
        base(new Sgd(), DataType.FLOAT),
        new OutputLayer.Builder(loss).activation(activation).nOut(outputs).build());
  }

  @Test
  void theLastFunctionAndThenTheLoss_tellClassesFromNumbers() {
    INDArray row = gaussian(new Random(3), 1, 6);
    MultiLayerNetwork shares = ending(LossFunction.MSE, Activation.SOFTMAX, 3);
    assertThat(Predictors.of(shares).predict(floats(row)).label())
        .isEqualTo(String.valueOf(shares.predict(row)[0]));
    MultiLayerNetwork number = ending(LossFunction.MSE, Activation.SIGMOID, 1);
    assertThat(Double.parseDouble(Predictors.of(number).predict(floats(row)).label()))
        .isCloseTo(number.output(row).getDouble(0), within(1e-6));
    assertThat(
            Predictors.of(ending(LossFunction.XENT, Activation.SIGMOID, 1))
                .predict(floats(row))
                .label())
        .isIn("0", "1");
    assertThatThrownBy(
            () ->
                Predictors.of(ending(LossFunction.MSE, Activation.IDENTITY, 2))
                    .predict(floats(row)))
        .hasMessageContainingAll("2 numbers", "Predictor.output");
  }

  @ParameterizedTest
  @EnumSource(RNNFormat.class)
  void aSequence_getsTheClassAtItsLastUnmaskedStep(RNNFormat format) {
    MultiLayerNetwork net =
        init(
            base(new Sgd(), DataType.FLOAT)
                .list(
                    new SimpleRnn.Builder().dataFormat(format).nOut(6).build(),
                    softmaxAtEachStep(format))
                .setInputType(InputType.recurrent(9, format))
                .build());
    INDArray steps = gaussian(new Random(1), 9, 9, 9);
    INDArray mask = Nd4j.ones(9, 9);
    IntStream.range(0, 81).filter(i -> i % 9 > i / 9).forEach(i -> mask.putScalar(i / 9, i % 9, 0));
    INDArray classes = net.output(steps, false, mask, null).argMax(format == RNNFormat.NCW ? 1 : 2);
    Predictor predictor = Predictors.of(net);
    assertThat(predictor.predictAll(Values.of(floats(steps), 9, 9, 9).withMask(floats(mask))))
        .extracting(Predictor.Prediction::label)
        .isEqualTo(
            IntStream.range(0, 9).mapToObj(i -> String.valueOf(classes.getInt(i, i))).toList());
    assertThat(predictor.predict(floats(steps.slice(8))).label())
        .isEqualTo(String.valueOf(classes.getInt(8, 8)));
  }

  private static Layer softmaxAtEachStep(RNNFormat format) {
    return new RnnOutputLayer.Builder()
        .dataFormat(format)
        .activation(Activation.SOFTMAX)
        .nOut(3)
        .build();
  }

  @Test
  void whatIsNotFinite_isNamed() {
    MultiLayerNetwork net = ending(LossFunction.MSE, Activation.IDENTITY, 1);
    net.params().assign(1e30);
    assertThatThrownBy(() -> Predictors.of(net).predict(new float[] {0, 0, Float.NaN, 0, 0, 0}))
        .hasMessageContainingAll("input", "value 2 of sample 0", "NaN");
    assertThatThrownBy(() -> Predictors.of(net).output(new float[] {1e30f, 0, 0, 0, 0, 0}))
        .hasMessageContainingAll("output", "Infinity");
  }

  private static byte[] jpeg(BufferedImage image, int orientation) throws IOException {
    ByteArrayOutputStream plain = new ByteArrayOutputStream();
    ImageIO.write(image, "jpg", plain);
    ByteBuffer file = ByteBuffer.allocate(plain.size() + 36).put(plain.toByteArray(), 0, 20);
    file.put(
        HexFormat.of()
            .parseHex(
                "ffe10022457869660000"
                    + "4d4d002a00000008"
                    + "0001"
                    + "0112000300000001"
                    + "000"
                    + orientation
                    + "0000"
                    + "00000000"));
    return file.put(plain.toByteArray(), 20, plain.size() - 20).array();
  }

  @Test
  void anImagesBytes_areReadAsInTraining() throws IOException {
    Classifier model = Classifier.load(Path.of("models/lenet5-mnist-95.zip"));
    Predictor predictor = Predictors.of(model);
    BufferedImage lying = new BufferedImage(84, 56, BufferedImage.TYPE_3BYTE_BGR);
    IntStream.range(0, 6 * 60).forEach(i -> lying.setRGB(12 + i / 6, 25 + i % 6, 0xffffff));
    Files.write(folder.resolve("turned.jpg"), jpeg(lying, 6));
    assertThat(predictor.predictImage(jpeg(lying, 6)).label())
        .isEqualTo("1")
        .isNotEqualTo(predictor.predictImage(jpeg(lying, 1)).label());
    for (Path file :
        List.of(
            folder.resolve("turned.jpg"),
            IMAGES.resolve("grey-float-0-255.tif"),
            IMAGES.resolve("colour-cmyk.jpg"))) {
      assertThat((Double) predictor.predictImage(Files.readAllBytes(file)).probability())
          .isEqualTo((Double) model.predict(file).get(0).probability());
    }
    assertThatThrownBy(() -> predictor.predictImage(new byte[9]))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("not a PNG");
  }

  @Test
  void premultipliedGrey_isLaidOverWhite() {
    ComponentColorModel colours =
        new ComponentColorModel(
            ColorSpace.getInstance(ColorSpace.CS_GRAY),
            true,
            true,
            Transparency.TRANSLUCENT,
            DataBuffer.TYPE_BYTE);
    BufferedImage image =
        new BufferedImage(colours, colours.createCompatibleWritableRaster(1, 1), true, null);
    image.getRaster().setPixel(0, 0, new int[] {40, 51});
    assertThat(Resampler.read(image, 1, 1).values())
        .containsExactly(new float[] {40 + 204}, within(1e-3f));
  }

  @Test
  void aPhoto_isNeverHeldAsFloats() throws IOException {
    byte[] photo = jpeg(new BufferedImage(2000, 1500, BufferedImage.TYPE_3BYTE_BGR), 6);
    com.sun.management.ThreadMXBean threads =
        (com.sun.management.ThreadMXBean) java.lang.management.ManagementFactory.getThreadMXBean();
    new EncodedImage(jpeg(new BufferedImage(8, 8, BufferedImage.TYPE_3BYTE_BGR), 1)).read(1, 1);
    long before = threads.getCurrentThreadAllocatedBytes();
    new EncodedImage(photo).read(28, 28);
    assertThat(threads.getCurrentThreadAllocatedBytes() - before).isLessThan(8L * 2000 * 1500);
  }

  @Test
  @Tag("slow")
  void anEmbeddingOf17MillionRows_exports() {
    MultiLayerNetwork net =
        init(
            base(new NoOp(), DataType.FLOAT)
                .list(
                    new EmbeddingLayer.Builder().nIn(17_000_000).nOut(1).build(),
                    softmax().nIn(1).build())
                .build());
    assertThat(Predictors.of(net).output(new float[] {16_999_998}))
        .containsExactly(
            floats(net.output(Nd4j.createFromArray(new float[][] {{16_999_998}}))), within(1e-6f));
  }
}
