package org.iprox.zoo;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.logged;
import static org.iprox.Fixtures.softmax;

import java.awt.image.BufferedImage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.util.ModelSerializer;
import org.iprox.data.ChannelOrder;
import org.iprox.data.DataFiles;
import org.iprox.data.DataReader;
import org.iprox.data.Normalization;
import org.iprox.data.Samples;
import org.iprox.runtime.internal.Scaling;
import org.iprox.zoo.internal.ModelFile;
import org.iprox.zoo.internal.Scalings;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.api.preprocessor.DataNormalization;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerStandardize;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.impl.LossMSE;

/**
 * A saved model reads new rows as it read its own, and crosses to stock DL4J and back unchanged.
 */
class SavedReadingTest {
  private static final String[] SOILS = {"clay", "sandy loam", "Sand", "sand", "7", "NA"};

  @TempDir Path folder;

  private static MultiLayerNetwork linear(int inputs, int outputs) {
    return init(
        base(new Sgd(), DataType.FLOAT)
            .list(
                outputs > 1
                    ? softmax().nOut(outputs).build()
                    : new OutputLayer.Builder(new LossMSE())
                        .activation(Activation.IDENTITY)
                        .nOut(1)
                        .build())
            .setInputType(InputType.feedForward(inputs))
            .build());
  }

  private static DataReader quiet() {
    return DataFiles.reader(new ArrayList<>());
  }

  private static String row(int form, Random random, int index, int width) {
    String label = index % 2 == 0 ? "up" : "down";
    if (form == 4) {
      return index % 2
          + IntStream.range(0, 6)
              .filter(i -> random.nextInt(3) == 0)
              .mapToObj(i -> " " + i + ":" + (1 + random.nextInt(9)))
              .collect(Collectors.joining());
    }
    String price =
        String.format(
            form % 2 == 0 ? Locale.GERMANY : Locale.US,
            random.nextBoolean() ? "%,.2f" : "%,.0f",
            500 + 3000 * random.nextDouble());
    List<String> cells =
        new ArrayList<>(
            List.of(
                    form % 2 == 0 ? price : '"' + price + '"',
                    SOILS[random.nextInt(SOILS.length)],
                    random.nextInt(5) == 0 ? "" : String.valueOf(random.nextInt(50)))
                .subList(0, width));
    cells.add(form == 3 ? 0 : width, label);
    return String.join(form % 2 == 0 ? ";" : ",", cells);
  }

  @Property(tries = 60, seed = "1", shrinking = ShrinkingMode.OFF)
  void anySubsetOfRows_getsThePredictionsOfTheWhole(@ForAll long seed) throws IOException {
    Random random = new Random(seed);
    int form = random.nextInt(5);
    int width = 1 + random.nextInt(3);
    List<String> header =
        form >= 2
            ? List.of()
            : List.of(
                String.join(
                        form == 0 ? ";" : ",",
                        List.of("unit price", "soil", "count").subList(0, width))
                    + (form == 0 ? ";" : ",")
                    + "label");
    List<String> rows = IntStream.range(0, 60).mapToObj(i -> row(form, random, i, width)).toList();
    Path file = Files.createTempFile("rows", ".txt");
    Path saved = Files.createTempFile("model", ".zip");
    try {
      Files.write(file, Stream.concat(header.stream(), rows.stream()).toList());
      Samples train =
          DataReader.builder()
              .notes(note -> {})
              .labelColumn(form == 3 ? "1" : String.valueOf(width + 1))
              .build()
              .read(file)
              .standardized()
              .train();
      Classifier.of(linear(train.shape().get(0), 2), train).save(saved);
      Classifier model = Classifier.load(saved);
      List<Classifier.Prediction> whole = model.predict(file, quiet());
      assertThat(whole).hasSize(60);
      for (int trial = 0; trial < 12; trial++) {
        int[] chosen = random.ints(1 + trial % 3, 0, 60).toArray();
        Files.write(
            file,
            Stream.concat(header.stream(), Arrays.stream(chosen).mapToObj(rows::get)).toList());
        assertThat(
                model.predict(file, quiet()).stream()
                    .mapToDouble(Classifier.Prediction::probability)
                    .toArray())
            .as(Files.readString(file))
            .containsExactly(
                Arrays.stream(chosen).mapToDouble(i -> whole.get(i).probability()).toArray(),
                within(1e-6));
      }
    } finally {
      Files.delete(file);
      Files.delete(saved);
    }
  }

  private Samples numbers() throws IOException {
    Files.write(
        folder.resolve("t.csv"),
        Stream.concat(
                Stream.of("tiny,usual,target"),
                IntStream.range(0, 40)
                    .mapToObj(
                        i -> (5 + i % 7) * 1e-8 + "," + (100 + i % 5) + "," + (1000.5 + 3 * i)))
            .toList());
    return quiet().read(folder.resolve("t.csv")).standardized().train();
  }

  @Test
  void tinyDeviationsAndLabelStatistics_reachStockDl4j() throws IOException {
    Classifier model =
        Classifier.of(
            linear(2, 1),
            numbers().targetsNormalized(Normalization.of(new double[] {1050}, new double[] {30})));
    model.export(folder.resolve("plain.zip"));
    DataNormalization normalizer =
        ModelSerializer.restoreNormalizerFromFile(folder.resolve("plain.zip").toFile());
    INDArray first = Nd4j.createFromArray(new float[][] {{5e-8f, 100}});
    normalizer.transform(first);
    INDArray output =
        ModelSerializer.restoreMultiLayerNetwork(folder.resolve("plain.zip").toFile())
            .output(first)
            .castTo(DataType.DOUBLE);
    normalizer.revertLabels(output);
    assertThat(Double.parseDouble(model.predict(folder.resolve("t.csv"), quiet()).get(0).label()))
        .isCloseTo(output.getDouble(0), within(1e-2));
    assertThat(model.evaluate(quiet().readTest(folder.resolve("t.csv").toString())).rmse())
        .isBetween(10.0, 200.0);
  }

  @Test
  void aStockModelsLabelStatistics_areRead() throws IOException {
    Path file = folder.resolve("stock.zip");
    ModelSerializer.writeModel(linear(2, 1), file.toFile(), false);
    ModelSerializer.addNormalizerToModel(
        file.toFile(),
        new NormalizerStandardize(
            Nd4j.zeros(1, 2),
            Nd4j.ones(1, 2),
            Nd4j.ones(1, 1).muli(1050),
            Nd4j.ones(1, 1).muli(30)));
    assertThat(
            Normalization.of(target(file).means(), target(file).divisors())
                .apply(new float[] {1080}))
        .containsExactly(new float[] {1}, within(1e-6f));
  }

  @Test
  void aBgrModel_getsBlueFirst() throws IOException {
    for (String name : List.of("red/1", "red/2", "blue/1", "blue/2")) {
      DataFiles.write(
          folder.resolve("set/" + name + ".png"),
          DataFiles.image(
              BufferedImage.TYPE_INT_RGB,
              1,
              1,
              name.startsWith("red") ? java.awt.Color.RED : java.awt.Color.BLUE,
              "png"));
    }
    Samples train = quiet().read(folder.resolve("set")).train().inOrder(ChannelOrder.BGR).flat();
    MultiLayerNetwork net = linear(3, 2);
    net.getParam("0_W").assign(Nd4j.createFromArray(new float[][] {{1, 0}, {0, 0}, {0, 1}}));
    Classifier.of(net, train).save(folder.resolve("model.zip"));
    Classifier model = Classifier.load(folder.resolve("model.zip"));
    assertThat(model.predict(folder.resolve("set/red/1.png")).get(0).label()).isEqualTo("red");
    assertThat(model.evaluate(quiet().readTest(folder.resolve("set").toString())).accuracy())
        .isEqualTo(1);
    assertThat(
            logged(
                () ->
                    org.junit.jupiter.api.Assertions.assertDoesNotThrow(
                        () -> model.export(folder.resolve("plain.zip")))))
        .contains("BGR");
  }

  private static Scaling target(Path file) {
    ModelFile.Content content = ModelFile.read(file);
    return Scalings.of(content.network(), content.normalizer()).outputs().get(0);
  }
}
