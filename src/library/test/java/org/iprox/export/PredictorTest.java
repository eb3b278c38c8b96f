package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.shape;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.values;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import javax.imageio.ImageIO;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.SequenceNetworks;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Lanes;
import org.iprox.runtime.Predictor;
import org.iprox.runtime.Values;
import org.iprox.zoo.Classifier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.activations.impl.ActivationCube;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;

class PredictorTest {
  @TempDir Path folder;

  private static void assertAgrees(Predictor predictor, INDArray input, INDArray expected) {
    assertThat(predictor.output(floats(input), shape(input)))
        .containsExactly(floats(expected), within(1e-4f));
  }

  private static void prune(Model net, double share, Random random) {
    Network network = Network.of(net);
    Vec x = network.copyWeights();
    Layout.of(network).slots().stream()
        .filter(slot -> slot.name().contains("W"))
        .flatMapToInt(slot -> IntStream.range(slot.from(), slot.to()))
        .filter(i -> random.nextDouble() < share)
        .forEach(i -> x.set(i, 0));
    network.setWeights(x);
  }

  /** Lets the vector kernels take over, where they can. */
  private static void warmUp() {
    if (Lanes.KERNELS.isPending()) {
      Lanes.KERNELS.await(20_000_000_000L);
    }
  }

  @Property(tries = 100, seed = "3", shrinking = ShrinkingMode.OFF)
  void randomNetworks_agreeWithDl4j_atAnyShareOfZeros(@ForAll long seed) {
    RandomNetworks drawn = new RandomNetworks(seed);
    prune(drawn.net, new double[] {0, 0.5, 0.9, 1}[Math.floorMod(seed, 4)], new Random(seed));
    Predictor predictor = Predictors.of(drawn.net);
    assertAgrees(predictor, drawn.input, drawn.net.outputSingle(drawn.input));
    assertAgrees(predictor, drawn.otherInput, drawn.net.outputSingle(drawn.otherInput));
  }

  @ParameterizedTest
  @MethodSource("org.iprox.SequenceNetworks#all")
  void sequenceNetworks_agreeWithDl4j_underMasks(int kind, long seed) {
    SequenceNetworks drawn = new SequenceNetworks(kind, seed);
    prune(drawn.net, seed % 2 * 0.6, new Random(seed));
    Predictor predictor = Predictors.of(drawn.net);
    for (int steps : new int[] {6, 3}) {
      // DL4J's TimeDistributed takes a batch's masks in another order than its samples.
      Examples batch = drawn.batch(kind == 4 ? 1 : 3, steps, (int) seed % 3);
      INDArray features = batch.features().get(0).toArray(DataType.FLOAT);
      Values input = Values.of(floats(features), shape(features));
      Values output =
          predictor
              .outputs(
                  List.of(
                      batch.featureMasks().isEmpty()
                          ? input
                          : input.withMask(batch.featureMasks().get(0).values().floats())))
              .get(0);
      assertThat(output.shape()).isEqualTo(shape(drawn.output(batch)));
      assertThat(output.values()).containsExactly(floats(drawn.output(batch)), within(1e-4f));
    }
  }

  @Property(tries = 120, seed = "4", shrinking = ShrinkingMode.OFF)
  void everyKernel_agreesWithDl4j_andASampleDoesNotDependOnItsBatch(@ForAll long seed) {
    warmUp();
    Random random = new Random(seed);
    int[] kernel = random.ints(2, 1, 5).toArray();
    int[] size = random.ints(2, 4, random.nextBoolean() ? 7 : 24).toArray();
    int stride = 1 + random.nextInt(Math.min(kernel[0], kernel[1]));
    MultiLayerNetwork net =
        init(
            base(sparse(), DataType.FLOAT)
                .convolutionMode(
                    random.nextBoolean() ? ConvolutionMode.Same : ConvolutionMode.Truncate)
                .list(
                    new ConvolutionLayer.Builder(kernel)
                        .stride(stride, stride)
                        .nOut(1 + random.nextInt(60))
                        .build(),
                    hidden().nOut(50).build(),
                    softmax().build())
                .setInputType(InputType.convolutional(size[0], size[1], 1 + random.nextInt(30)))
                .build());
    prune(net, new double[] {0, 0.7, 0.95}[random.nextInt(3)], random);
    Predictor predictor = Predictors.of(net);
    INDArray input =
        gaussian(
            random,
            1 + random.nextInt(random.nextBoolean() ? 4 : 20),
            net.layerInputSize(0),
            size[0],
            size[1]);
    assertAgrees(predictor, input, net.output(input));
    assertThat(predictor.output(floats(input), shape(input)))
        .startsWith(predictor.output(floats(input.slice(0)), 1, shape(input)[1], size[0], size[1]));
  }

  @Test
  void severalInputsAndOutputs_keepTheirOrder() {
    ComputationGraph net =
        init(
            base(sparse(), DataType.FLOAT)
                .graphBuilder()
                .addInputs("b", "a")
                .setInputTypes(InputType.feedForward(2), InputType.feedForward(3))
                .addLayer("both", hidden().build(), "a", "b")
                .addLayer("y", softmax().build(), "both")
                .addLayer("x", softmax().nOut(2).build(), "both")
                .setOutputs("x", "y")
                .build());
    INDArray[] inputs = {gaussian(new Random(1), 4, 2), gaussian(new Random(2), 4, 3)};
    List<Values> outputs =
        Predictors.of(net)
            .outputs(
                Arrays.stream(inputs)
                    .map(input -> Values.of(floats(input), shape(input)))
                    .toList());
    for (int i = 0; i < 2; i++) {
      assertThat(outputs.get(i).values())
          .containsExactly(floats(net.output(inputs)[i]), within(1e-5f));
    }
  }

  @Test
  void manyThreads_getTheSameBits() throws Exception {
    Predictor predictor = Predictors.of(Classifier.load(Path.of("models/lenet5-mnist-95.zip")));
    float[] pixels = floats(gaussian(new Random(1), 784).muli(60).addi(100));
    float[] expected = predictor.output(pixels);
    warmUp();
    CyclicBarrier start = new CyclicBarrier(8);
    Callable<Boolean> task =
        () -> {
          start.await();
          return IntStream.range(0, 200)
              .allMatch(i -> Arrays.equals(predictor.output(pixels), expected));
        };
    ExecutorService threads = Executors.newFixedThreadPool(8);
    for (Future<Boolean> same : threads.invokeAll(Collections.nCopies(8, task))) {
      assertThat(same.get()).isTrue();
    }
    threads.shutdown();
  }

  @Test
  void theShippedModel_isSmall_andLabelsImagesAsItsClassifierDoes() throws IOException {
    Classifier model = Classifier.load(Path.of("models/lenet5-mnist-95.zip"));
    Predictors.of(model).save(folder.resolve("digits.iprox"));
    assertThat(Files.size(folder.resolve("digits.iprox"))).isLessThan(16_000);
    Predictor predictor = Predictor.load(folder.resolve("digits.iprox"));
    INDArray pixels = gaussian(new Random(1), 2, 1, 28, 28).muli(60).addi(100);
    assertAgrees(
        predictor,
        pixels,
        ((MultiLayerNetwork) model.network()).output(pixels.div(255).subi(0.1307).divi(0.3081)));
    Path image = Path.of("src/library/test/resources/images/colour.png");
    assertThat(predictor.predict(ImageIO.read(image.toFile())).probability())
        .isCloseTo(model.predict(image).get(0).probability(), within(1e-6));
    assertThatThrownBy(() -> predictor.output(new float[783]))
        .hasMessageContainingAll("784", "783");
    assertThatThrownBy(() -> predictor.output(new float[10], 1, 10))
        .hasMessageContaining("[1, 10]");
  }

  @Test
  void anUnknownLayer_isRefusedByName() {
    assertThatThrownBy(
            () ->
                Predictors.of(
                    net(
                        base(sparse(), DataType.FLOAT),
                        hidden().name("odd").activation(new ActivationCube() {}).build(),
                        softmax().build())))
        .hasMessageContaining("layer odd has the activation cube");
  }

  @ParameterizedTest
  @MethodSource("org.iprox.SequenceNetworks#onImages")
  void aDeadUnit_goesThroughSlopesAndCrops(MultiLayerNetwork net, long[] sample) {
    net.getParam("0_W").slice(1).assign(0);
    net.getParam("0_b").putScalar(1, 0);
    INDArray input = gaussian(new Random(1), 2, sample[0], sample[1], sample[2]);
    assertAgrees(Predictors.of(net), input, net.output(input));
    MultiLayerNetwork small = Compaction.of(net).network();
    assertThat(small.layerSize(0)).isEqualTo(5);
    assertThat(values(small.output(input)))
        .containsExactly(values(net.output(input)), within(1e-5));
  }
}
