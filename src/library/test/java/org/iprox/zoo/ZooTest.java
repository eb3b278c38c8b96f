package org.iprox.zoo;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.java;
import static org.iprox.Fixtures.run;
import static org.iprox.Fixtures.values;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.TreeMap;
import java.util.function.DoubleUnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.data.DataReader;
import org.iprox.data.Samples;
import org.iprox.engine.Objective;
import org.iprox.internal.Vec;
import org.iprox.step.Regularizers;
import org.iprox.step.Schedules;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.ParameterVector;
import org.iprox.updater.InertialProx;
import org.iprox.updater.SparsityReport;
import org.iprox.zoo.internal.ModelFile;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.shade.jackson.databind.ObjectMapper;

class ZooTest {
  private static final Samples IMAGES =
      DataReader.builder()
          .build()
          .read("sample")
          .standardized()
          .test()
          .select(IntStream.range(0, 50).toArray());

  private static void assertGradient(Objective objective, float[] x, int[] batch, Random random) {
    float[] gradient = new float[x.length];
    assertThat(objective.gradient(x, batch, gradient)).isEqualTo(objective.loss(x, batch));
    // Leaning on the gradient keeps the slope well above the rounding of floats.
    Vec direction = Vec.of(gaussian(random, x.length).toFloatVector());
    direction.scale(0.5 / direction.norm());
    direction.add(1 / Vec.of(gradient).norm(), Vec.of(gradient));
    DoubleUnaryOperator loss =
        step -> {
          Vec moved = Vec.of(x.clone());
          moved.add(step, direction);
          return objective.loss(moved.floats(), batch);
        };
    assertThat((loss.applyAsDouble(5e-4) - loss.applyAsDouble(-5e-4)) / 1e-3)
        .isCloseTo(direction.dot(Vec.of(gradient)), withinPercentage(1));
  }

  @Property(tries = 15, seed = "1")
  void bilinear_gradientMatchesFiniteDifferences(
      @ForAll long seed, @ForAll @IntRange(min = 1, max = 6) int rank) {
    Bilinear objective = Bilinear.of(IMAGES.reshaped(List.of(1, 14, 56)), rank);
    assertGradient(objective, objective.start(seed), new int[] {3, 1, 4, 15, 9}, new Random(seed));
  }

  @Property(tries = 15, seed = "1")
  void phaseRetrieval_subgradientMatchesFiniteDifferences(
      @ForAll long seed, @ForAll @IntRange(min = 1, max = 9) int batch) {
    assertGradient(
        PhaseRetrieval.of(PhaseRetrieval.randomPoint(31, seed), 9, seed),
        PhaseRetrieval.randomPoint(31, seed + 1),
        IntStream.range(0, batch).toArray(),
        new Random(seed));
  }

  @Test
  void bilinear_logitsAreTheTraces() {
    Bilinear objective = Bilinear.of(IMAGES, 5);
    float[] x = objective.start(1);
    INDArray image = Nd4j.createFromArray(IMAGES.features(0)).reshape(28, 28);
    double[] odds =
        IntStream.range(0, 10)
            .mapToDouble(
                j -> {
                  INDArray u =
                      Nd4j.createFromArray(Arrays.copyOfRange(x, 281 * j, 281 * j + 140))
                          .reshape(5, 28);
                  INDArray v =
                      Nd4j.createFromArray(Arrays.copyOfRange(x, 281 * j + 140, 281 * j + 280))
                          .reshape(5, 28)
                          .transpose();
                  return Math.exp(u.mmul(image).mmul(v).mul(Nd4j.eye(5)).sumNumber().doubleValue());
                })
            .toArray();
    double[] probabilities =
        Arrays.stream(odds).map(each -> each / Arrays.stream(odds).sum()).toArray();
    assertThat(objective.loss(x, new int[] {0}))
        .isCloseTo(-Math.log(probabilities[IMAGES.label(0)]), within(1e-4));
    assertThat(values(objective.toNetwork(x).output(image.reshape(1, 1, 28, 28))))
        .containsExactly(probabilities, within(1e-4));
  }

  @Test
  void phaseRetrieval_recoversAnImageAndRefusesWhatCannotFit() {
    ImageSignal image = ImageSignal.read("phantom").resized(300);
    PhaseRetrieval problem = PhaseRetrieval.of(image.values(), 1500, 1);
    ParameterVector x =
        ParameterVector.of(
            PhaseRetrieval.randomPoint(image.dimension(), 2),
            InertialProx.builder().learningRate(Schedules.byEpochRate(3e-3)).momentum(0.8).build());
    AsyncTrainer.builder(x).delay(1).build().fit(problem, 100, 100);
    assertThat(problem.distance(x.values())).isLessThan(0.02);
    assertThatThrownBy(() -> PhaseRetrieval.of(new float[1_000_000], 1_000_000, 1))
        .hasMessageContaining("4000000000000 bytes");
  }

  @Test
  void networks_haveThePublishedSizesAndAreWhatModelsHolds() throws IOException {
    MultiLayerNetwork lenet =
        Networks.lenet5(
            List.of(1, 28, 28), 10, InertialProx.builder().learningRate(0.001).build(), 1);
    assertThat(lenet.numParams()).isEqualTo(44_426);
    assertThat(Stream.of("2_W", "2_b"))
        .allSatisfy(
            name ->
                assertThat(lenet.getParam(name).amaxNumber().doubleValue() * Math.sqrt(150))
                    .isBetween(0.7, 1.0));
    assertThat(
            init(MultiLayerConfiguration.fromJson(Files.readString(Path.of("models/lenet5.json"))))
                .summary())
        .isEqualTo(lenet.summary());
    ComputationGraph allCnn =
        Networks.allCnn(
            List.of(3, 32, 32), 10, InertialProx.builder().learningRate(0.005).build(), 1);
    assertThat(allCnn.feedForward(Nd4j.zeros(1, 3, 32, 32), false).get("relu9").shape())
        .containsExactly(1, 10, 6, 6);
    assertThat(
            init(ComputationGraphConfiguration.fromJson(
                    Files.readString(Path.of("models/allcnn.json"))))
                .summary())
        .isEqualTo(allCnn.summary());
  }

  @Test
  void configuration_withItsKeysReversed_isTheSameNetwork(@TempDir Path folder) throws IOException {
    Path original = Path.of("models/lenet5.json");
    ObjectMapper mapper = new ObjectMapper();
    Path reversed = folder.resolve("reversed.json");
    mapper.writeValue(
        reversed.toFile(), mapper.readValue(original.toFile(), TreeMap.class).descendingMap());
    MultiLayerNetwork read = (MultiLayerNetwork) ModelFile.read(reversed).network().model();
    assertThat(read.getLayerWiseConfigurations().toJson())
        .isEqualTo(
            init(MultiLayerConfiguration.fromJson(Files.readString(original)))
                .getLayerWiseConfigurations()
                .toJson());
  }

  @ParameterizedTest
  @CsvSource({"lenet5-mnist-sparse.zip,0.9", "lenet5-mnist-95.zip,0.949"})
  void shippedModel_opensAndIsSparse(String name, double zeros) {
    assertThat(
            SparsityReport.of(
                    (MultiLayerNetwork) Classifier.load(Path.of("models", name)).network())
                .sparsity())
        .isGreaterThanOrEqualTo(zeros);
  }

  @Test
  void exportedModel_predictsTheSameInAJvmWithoutIprox(@TempDir Path folder) throws Exception {
    MultiLayerNetwork net =
        Networks.lenet5(
            IMAGES.shape(),
            10,
            InertialProx.builder()
                .learningRate(Schedules.cosine(0.05, 100))
                .regularizer(Regularizers.groupLasso(), 1e-3)
                .build(),
            1);
    AsyncTrainer.builder(net).build().fit(IMAGES.batches(10), 2);
    Classifier.of(net, IMAGES).export(folder.resolve("plain.zip"));
    Path program =
        Files.writeString(
            folder.resolve("Plain.java"),
            """
            import org.deeplearning4j.util.ModelSerializer;
            class Plain {
              public static void main(String[] args) throws Exception {
                var input = org.nd4j.linalg.factory.Nd4j.ones(1, 1, 28, 28).mul(200);
                org.nd4j.linalg.dataset.api.preprocessor.DataNormalization normalizer = ModelSerializer.restoreNormalizerFromFile(new java.io.File(args[0]));
                normalizer.transform(input);
                System.out.println("p=" + ModelSerializer.restoreMultiLayerNetwork(args[0]).output(input).getDouble(3));
              }
            }\
            """);
    String jars =
        Arrays.stream(System.getProperty("java.class.path").split(File.pathSeparator))
            .filter(
                entry ->
                    entry.endsWith(".jar")
                        && !Path.of(entry).getFileName().toString().contains("iprox"))
            .collect(Collectors.joining(File.pathSeparator));
    String printed = run(java(jars, program.toString(), folder.resolve("plain.zip").toString()));
    double normalised =
        (200 - IMAGES.normalization().means()[0]) / IMAGES.normalization().divisors()[0];
    assertThat(Double.parseDouble(printed.substring(printed.indexOf("p=") + 2)))
        .isCloseTo(net.output(Nd4j.ones(1, 784).mul(normalised)).getDouble(3), within(1e-6));
  }
}
