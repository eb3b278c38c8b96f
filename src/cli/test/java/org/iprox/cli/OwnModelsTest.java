package org.iprox.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;

import java.awt.image.BufferedImage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.stream.IntStream;
import javax.imageio.ImageIO;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.util.ModelSerializer;
import org.iprox.export.Onnx;
import org.iprox.export.Predictors;
import org.iprox.runtime.Predictor;
import org.iprox.zoo.Classifier;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.api.preprocessor.ImagePreProcessingScaler;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

/** Models that iprox did not make: stock zips with either layout, and ONNX files. */
class OwnModelsTest extends CommandLineFixture {
  private static final int SIDE = 8;
  private static final Map<String, Integer> COLOURS =
      Map.of("blue", 0x2020e0, "green", 0x20e020, "red", 0xe02020);

  @BeforeEach
  void photos() throws IOException {
    Random random = new Random(1);
    for (var colour : new TreeMap<>(COLOURS).entrySet()) {
      for (int i = 0; i < 10; i++) {
        BufferedImage image = new BufferedImage(2 * SIDE, 2 * SIDE, BufferedImage.TYPE_INT_RGB);
        IntStream.range(0, 4 * SIDE * SIDE)
            .forEach(
                at ->
                    image.setRGB(
                        at % (2 * SIDE),
                        at / (2 * SIDE),
                        colour.getValue() ^ (random.nextInt() & 0x0f0f0f)));
        ImageIO.write(
            image,
            "png",
            Files.createDirectories(folder.resolve("photos/" + colour.getKey()))
                .resolve(i + ".png")
                .toFile());
      }
    }
  }

  /** Its outputs are the mean of the blue, the green and the red channel, times 4. */
  private static MultiLayerNetwork byColour(CNN2DFormat format, Layer last) {
    MultiLayerNetwork net =
        init(
            base(new Sgd(0.1), DataType.FLOAT)
                .activation(Activation.IDENTITY)
                .list(
                    new ConvolutionLayer.Builder(1, 1).dataFormat(format).nOut(3).build(),
                    new GlobalPoolingLayer(PoolingType.AVG),
                    last)
                .setInputType(InputType.convolutional(SIDE, SIDE, 3, format))
                .build());
    net.params().assign(0);
    for (int i = 0; i < 3; i++) {
      net.getParam("0_W").putScalar(i, 2 - i, 0, 0, 4);
      net.getParam("2_W").putScalar(i, i, 1);
    }
    return net;
  }

  private void stock(CNN2DFormat format) throws IOException {
    Path file = folder.resolve("stock.zip");
    ModelSerializer.writeModel(byColour(format, softmax().build()), file.toFile(), false);
    ModelSerializer.addNormalizerToModel(file.toFile(), new ImagePreProcessingScaler());
  }

  @ParameterizedTest
  @EnumSource(CNN2DFormat.class)
  void aStockZip_isServedEvaluatedAndTrained(CNN2DFormat format) throws IOException {
    stock(format);
    String flags = " --classes blue,green,red --image-shape 3x8x8";
    iprox("predict ~/stock.zip ~/photos").refused("--image-shape");
    iprox("export ~/stock.zip --classes a,b --out ~/m.iprox").refused("3 different names");
    iprox("export ~/stock.zip --input-scale 2 --out ~/m.iprox")
        .refused("--input-scale", "has a normalizer");
    iprox("export ~/stock.zip --out ~/m.iprox" + flags).succeeded();
    Predictor.Prediction answer =
        Predictor.load(folder.resolve("m.iprox"))
            .predictImage(Files.readAllBytes(folder.resolve("photos/red/0.png")));
    assertThat(answer.label()).isEqualTo("red");
    assertThat(answer.probability())
        .isCloseTo(1 / (1 + 2 * Math.exp(-4 * 0xc0 / 255.0)), within(0.01));
    for (String model : List.of("~/stock.zip" + flags, "~/m.iprox")) {
      assertThat(iprox("evaluate " + model + " --data ~/photos").succeeded().out())
          .startsWith("Accuracy: 100.00% of 30");
      assertThat(
              iprox("predict " + model + " ~/photos/green/0.png --top 2").succeeded().out().lines())
          .hasSize(3)
          .element(1)
          .asString()
          .contains(",green,0.9");
    }
    assertThat(iprox("evaluate ~/stock.zip --image-shape 3x8x8 --data ~/photos").succeeded().err())
        .contains("blue, green, red", "--classes");
    iprox("train ~/stock.zip --data ~/photos --epochs 2 --out ~/run" + flags).succeeded();
    iprox("export ~/run --out ~/run.iprox").succeeded();
    assertThat(iprox("evaluate ~/run.iprox --data ~/photos").succeeded().out())
        .startsWith("Accuracy: 100.00%");
  }

  @ParameterizedTest
  @EnumSource(CNN2DFormat.class)
  void theInputFlags_goByChannel(CNN2DFormat format) throws IOException {
    ModelSerializer.writeModel(
        byColour(format, new DenseLayer.Builder().nOut(3).build()),
        folder.resolve("bare.zip").toFile(),
        false);
    String flags =
        " --image-shape 3x8x8 --input-scale 255 --input-mean 0.9,0,0.1 --input-deviation 1,1,0.01";
    // Blue is 0x27 on average, and so outweighs red.
    String[] best = firstPrediction("~/bare.zip ~/photos/red/0.png" + flags);
    assertThat(best[1]).isEqualTo("0");
    assertThat(Double.parseDouble(best[2])).isCloseTo(4 * (39.5 / 255 - 0.1) / 0.01, within(1.5));
    assertThat(
            iprox("train ~/bare.zip --data ~/photos --epochs 1 --lr 1e-9 --out ~/run" + flags)
                .succeeded()
                .err())
        .contains("cross-entropy");
    assertThat(iprox("predict ~/run ~/photos/red/0.png").succeeded().out()).contains(",blue,1.0");
  }

  @Test
  void anOnnxFile_getsALoss_andANewLastLayerForOtherClasses() throws IOException {
    Onnx.write(
        Predictors.builder(byColour(CNN2DFormat.NCHW, softmax().build()))
            .normalizer(new ImagePreProcessingScaler())
            .classes(List.of("blue", "green", "red"))
            .inputShape(3, SIDE, SIDE),
        folder.resolve("m.onnx"));
    assertThat(iprox("evaluate ~/m.onnx --data ~/photos").succeeded().out())
        .startsWith("Accuracy: 100.00%");
    assertThat(iprox("train ~/m.onnx --data ~/photos --epochs 1 --out ~/same").succeeded().err())
        .doesNotContain("replaced");
    Files.move(folder.resolve("photos/red"), folder.resolve("photos/rose"));
    assertThat(
            iprox("train ~/m.onnx --data ~/photos --lr 0.05 --epochs 40 --out ~/other")
                .succeeded()
                .err())
        .contains("is replaced by a new one with 3 outputs");
    assertThat(Classifier.load(folder.resolve("other/model.zip")).shape())
        .containsExactly(3, SIDE, SIDE);
    Files.move(folder.resolve("photos/blue"), folder.resolve("blue"));
    Files.move(folder.resolve("photos/rose"), folder.resolve("photos/ruby"));
    assertThat(
            iprox("train ~/other/model.zip --data ~/photos --epochs 30 --out ~/two")
                .succeeded()
                .err())
        .contains("is replaced by a new one with 2 outputs");
    assertThat(iprox("predict ~/two ~/photos/ruby/0.png").succeeded().out()).contains(",ruby,");
  }

  @Test
  void otherFrameworksFiles_getAWayToConvertThem() throws IOException {
    for (var hint :
        Map.of("h5", "KerasModelImport", "keras", "model.export", "pt", "torch.onnx.export")
            .entrySet()) {
      Files.writeString(folder.resolve("m." + hint.getKey()), "PK");
      iprox("export ~/m." + hint.getKey() + " --out ~/m.iprox").refused(hint.getValue());
      iprox("train ~/m." + hint.getKey() + " --data ~/photos --out ~/" + hint.getKey())
          .refused(hint.getValue());
    }
  }

  @Test
  void aWideSparseTable_staysSparse_fromItsFileToItsPredictor() throws IOException {
    Random random = new Random(1);
    List<String> lines =
        IntStream.range(0, 200)
            .mapToObj(
                row ->
                    row % 2
                        + " "
                        + (1 + row % 2)
                        + ":2 "
                        + (10 + random.nextInt(99_000))
                        + ":1 100000:1")
            .toList();
    Files.write(folder.resolve("wide.libsvm"), lines);
    iprox("train --data ~/wide.libsvm --epochs 3 --out ~/run").succeeded();
    iprox("export ~/run --out ~/m.iprox").succeeded();
    assertThat(Files.size(folder.resolve("m.iprox"))).isLessThan(5000);
    Classifier model = Classifier.load(folder.resolve("run/model.zip"));
    float[] dense = new float[100_000];
    dense[1] = 2;
    dense[99_999] = 1;
    double expected =
        ((MultiLayerNetwork) model.network())
            .output(Nd4j.createFromArray(model.normalization().apply(dense)).reshape(1, -1))
            .getDouble(1);
    Predictor predictor = Predictor.load(folder.resolve("m.iprox"));
    assertThat(expected).isGreaterThan(0.6);
    assertThat(predictor.columns()).hasSize(100_000).startsWith("1", "2");
    assertThat(
            List.of(
                predictor.predict(dense),
                predictor
                    .predictAll(List.of(Map.of("1", 2), Map.of("100000", "1", "2", 2, "200000", 5)))
                    .get(1)))
        .allSatisfy(answer -> assertThat(answer.probability()).isCloseTo(expected, within(1e-5)));
    assertThat(
            iprox("predict ~/m.iprox ~/wide.libsvm")
                .succeeded()
                .out()
                .lines()
                .skip(1)
                .map(line -> line.split(",")[1]))
        .containsExactlyElementsOf(lines.stream().map(line -> line.substring(0, 1)).toList());
    iprox("train --data ~/wide.libsvm --epochs 3 --engine dl4j --out ~/plain").succeeded();
    assertThat(saved("run")).containsExactly(saved("plain"), within(1e-5));
  }

  @Test
  void aTarget_getsAnExportersBatchNormsBack_alsoWhenResumed() {
    String train = "train src/library/test/resources/pytorch/mobile.onnx --data ~/photos";
    assertThat(iprox(train + " --epochs 1 --out ~/dense").succeeded().err())
        .doesNotContain("batch norm");
    assertThat(iprox(train + " --sparsity 0.5 --epochs 4 --out ~/sparse").succeeded().err())
        .contains("Training it with a batch norm after");
    // The file's six constants for scaling the input are frozen.
    assertThat(iprox("train --resume --epochs 6 --out ~/sparse").succeeded().out())
        .contains("49.8% of its weights are zero");
    iprox("export ~/sparse --out ~/sparse.iprox").succeeded();
  }
}
