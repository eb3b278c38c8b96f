package org.iprox.engine.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;
import static org.iprox.Fixtures.CLASSES;
import static org.iprox.Fixtures.INPUTS;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.logged;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.dropout.GaussianNoise;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.graph.ScaleVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.DropoutLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayerWithBackprop;
import org.deeplearning4j.nn.conf.weightnoise.DropConnect;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.transferlearning.FineTuneConfiguration;
import org.deeplearning4j.nn.transferlearning.TransferLearning;
import org.deeplearning4j.nn.weights.WeightInit;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.choice.NetworkEngines;
import org.iprox.engine.internal.choice.OneDnn;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.iprox.translate.internal.PlanCompiler;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.activations.impl.ActivationELU;
import org.nd4j.linalg.activations.impl.ActivationGELU;
import org.nd4j.linalg.activations.impl.ActivationHardSigmoid;
import org.nd4j.linalg.activations.impl.ActivationHardTanH;
import org.nd4j.linalg.activations.impl.ActivationIdentity;
import org.nd4j.linalg.activations.impl.ActivationLReLU;
import org.nd4j.linalg.activations.impl.ActivationMish;
import org.nd4j.linalg.activations.impl.ActivationReLU;
import org.nd4j.linalg.activations.impl.ActivationReLU6;
import org.nd4j.linalg.activations.impl.ActivationSELU;
import org.nd4j.linalg.activations.impl.ActivationSigmoid;
import org.nd4j.linalg.activations.impl.ActivationSoftPlus;
import org.nd4j.linalg.activations.impl.ActivationSoftSign;
import org.nd4j.linalg.activations.impl.ActivationSwish;
import org.nd4j.linalg.activations.impl.ActivationTanH;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;

class CompiledEngineTest {
  private static final List<IActivation> ACTIVATIONS =
      List.of(
          new ActivationReLU(),
          new ActivationLReLU(0.2),
          new ActivationTanH(),
          new ActivationSigmoid(),
          new ActivationIdentity(),
          new ActivationELU(),
          new ActivationSELU(),
          new ActivationGELU(),
          new ActivationSwish(),
          new ActivationSoftPlus(),
          new ActivationMish(),
          new ActivationSoftSign(),
          new ActivationReLU6(),
          new ActivationHardTanH(),
          new ActivationHardSigmoid(),
          new ActivationReLU(0.5, null, null));

  private static NeuralNetConfiguration.Builder settings() {
    return base(new Sgd(), DataType.FLOAT);
  }

  private static <T> T pick(Random random, List<T> options) {
    return options.get(random.nextInt(options.size()));
  }

  private static Layer convolution(Random random, int channels, boolean keepSize) {
    boolean same = keepSize || random.nextBoolean();
    int[] kernel = {2 + random.nextInt(2), 1 + random.nextInt(3)};
    int stride = keepSize ? 1 : 1 + random.nextInt(2);
    int padding = same ? 0 : 1 + random.nextInt(2);
    return new ConvolutionLayer.Builder(kernel)
        .nOut(channels)
        .stride(stride, stride)
        .padding(padding, padding)
        .dilation(1, 1 + random.nextInt(same ? 2 : 1))
        .convolutionMode(same ? ConvolutionMode.Same : ConvolutionMode.Truncate)
        .hasBias(random.nextBoolean())
        .activation(pick(random, ACTIVATIONS))
        .build();
  }

  private static Layer imageLayer(Random random) {
    boolean same = random.nextBoolean();
    return switch (random.nextInt(5)) {
      // DL4J ignores dropout on pooling and batch norm, and batch norm's activation.
      case 0 ->
          new SubsamplingLayer.Builder(random.nextBoolean() ? PoolingType.MAX : PoolingType.AVG)
              .kernelSize(2 + random.nextInt(2), 2)
              .stride(1 + random.nextInt(2), 2)
              .padding(same ? 0 : 1, same ? 0 : 1)
              .convolutionMode(same ? ConvolutionMode.Same : ConvolutionMode.Truncate)
              .avgPoolIncludePadInDivisor(random.nextBoolean())
              .dropOut(0.5)
              .build();
      case 1 ->
          new BatchNormalization.Builder()
              .useLogStd(random.nextBoolean())
              .eps(0.01)
              .dropOut(0.5)
              .build();
      case 2 -> new ActivationLayer(pick(random, ACTIVATIONS));
      default -> convolution(random, 1 + random.nextInt(20), false);
    };
  }

  private static List<Layer> head(Random random) {
    List<Layer> layers = new ArrayList<>();
    if (random.nextBoolean()) {
      layers.add(
          new GlobalPoolingLayer.Builder(random.nextBoolean() ? PoolingType.MAX : PoolingType.AVG)
              .build());
    }
    if (random.nextBoolean()) {
      layers.add(
          new DenseLayer.Builder()
              .nOut(1 + random.nextInt(20))
              .hasBias(random.nextBoolean())
              .activation(pick(random, ACTIVATIONS))
              .build());
      if (random.nextBoolean()) {
        layers.add(new BatchNormalization.Builder().eps(0.01).build());
      }
    }
    layers.add(
        switch (random.nextInt(3)) {
          case 0 -> softmax().build();
          case 1 ->
              softmax().lossFunction(LossFunction.XENT).activation(Activation.SIGMOID).build();
          default ->
              softmax()
                  .lossFunction(LossFunction.MSE)
                  .activation(pick(random, ACTIVATIONS))
                  .build();
        });
    return layers;
  }

  static Examples examples(Random random, int samples, long... shape) {
    float[] labels = new float[samples * CLASSES];
    IntStream.range(0, samples).forEach(i -> labels[i * CLASSES + random.nextInt(CLASSES)] = 1);
    return Examples.of(
        Tensor.copyOf(
            gaussian(
                random, LongStream.concat(LongStream.of(samples), Arrays.stream(shape)).toArray())),
        new Tensor(Vec.of(labels), samples, CLASSES));
  }

  /** Moves biases and batch norm off their special starting values. */
  private static Snapshot perturbed(Network network, Random random) {
    Vec weights = network.copyWeights();
    IntStream.range(0, weights.length())
        .forEach(i -> weights.set(i, weights.get(i) + 0.03 * random.nextGaussian()));
    return new Snapshot(weights);
  }

  private static void assertMatchesDl4j(Model model, Random random, int samples, long... shape) {
    assertMatchesDl4j(model, Engine.ONEDNN, random, samples, size -> examples(random, size, shape));
  }

  /** The back ends that load here. */
  static List<Engine> backEnds() {
    return OneDnn.obstacle().isEmpty()
        ? List.of(Engine.ONEDNN, Engine.PORTABLE)
        : List.of(Engine.PORTABLE);
  }

  /**
   * Tries each back end. With ONEDNN nothing may be left to DL4J, and with AUTO single layers may.
   */
  static void assertMatchesDl4j(
      Model model, Engine engine, Random random, int samples, IntFunction<Examples> data) {
    Network network = Network.of(model);
    Snapshot at = perturbed(network, random);
    List<GradientEngine> compiled =
        backEnds().stream()
            .map(
                each ->
                    engine == Engine.AUTO
                        ? new NetworkEngines(network, each == Engine.ONEDNN ? Engine.AUTO : each)
                            .create(1)
                        : new NetworkEngines(network, each).compiled())
            .toList();
    if (engine != Engine.AUTO) {
      assertThat(PlanCompiler.compile(network, Map.of()).obstacles()).isEmpty();
    }
    try (GradientEngine general = new NetworkEngines(network, Engine.DL4J).create(1)) {
      // A short batch in between, since programs share their memory.
      for (int size : new int[] {samples, samples - 2, samples}) {
        Examples batch = data.apply(size);
        Vec expected = at.weights.zerosLike();
        double loss = general.gradient(at, batch, 1, expected);
        GradientEngine.Outcome reference = general.evaluate(at.weights, batch);
        for (GradientEngine tuned : compiled) {
          Vec actual = at.weights.zerosLike();
          assertThat(tuned.gradient(at, batch, 1, actual))
              .as(tuned.name())
              .isCloseTo(loss, withinPercentage(0.01));
          double floor = 1e-5 * (1 + expected.norm());
          actual.add(-1, expected);
          for (Layout.Slot slot : Layout.of(network).slots()) {
            assertThat(actual.slice(slot.from(), slot.to()).norm())
                .as(
                    "%s: %s_%s of %s",
                    tuned.name(),
                    slot.owner(),
                    slot.name(),
                    slot.layer().getConfig().getClass().getSimpleName())
                .isLessThan(floor + 5e-4 * expected.slice(slot.from(), slot.to()).norm());
          }
          GradientEngine.Outcome outcome = tuned.evaluate(at.weights, batch);
          assertThat(outcome.lossSum()).isCloseTo(reference.lossSum(), withinPercentage(0.01));
          assertThat(outcome.output().values().doubles())
              .containsExactly(reference.output().values().doubles(), within(1e-4));
        }
      }
      assertThat(compiled).noneMatch(tuned -> tuned.name().equals("dl4j"));
    } finally {
      compiled.forEach(GradientEngine::close);
    }
  }

  @Property(tries = 80, seed = "1", shrinking = ShrinkingMode.OFF)
  void randomStack_matchesDl4j(@ForAll long seed) {
    Random random = new Random(seed);
    int channels = 1 + random.nextInt(5);
    int height = 7 + random.nextInt(6);
    int width = 7 + random.nextInt(6);
    List<Layer> layers =
        new ArrayList<>(List.of(convolution(random, 1 + random.nextInt(20), false)));
    Stream.generate(() -> imageLayer(random)).limit(random.nextInt(4)).forEach(layers::add);
    layers.addAll(head(random));
    boolean flat = random.nextBoolean();
    MultiLayerNetwork net =
        init(
            settings()
                .list(layers.toArray(Layer[]::new))
                .setInputType(
                    flat
                        ? InputType.convolutionalFlat(height, width, channels)
                        : InputType.convolutional(height, width, channels))
                .build());
    if (random.nextInt(3) == 0) {
      net =
          new TransferLearning.Builder(net)
              .fineTuneConfiguration(new FineTuneConfiguration.Builder().build())
              .setFeatureExtractor(random.nextInt(layers.size() - 1))
              .build();
    }
    assertMatchesDl4j(
        net,
        random,
        7,
        flat
            ? new long[] {(long) channels * height * width}
            : new long[] {channels, height, width});
  }

  @Property(tries = 30, seed = "2", shrinking = ShrinkingMode.OFF)
  void randomResidualGraph_matchesDl4j(@ForAll long seed) {
    Random random = new Random(seed);
    int channels = 1 + random.nextInt(20);
    var graph =
        settings()
            .graphBuilder()
            .addInputs("in")
            .setInputTypes(InputType.convolutional(8, 9, 3))
            .addLayer("x0", convolution(random, channels, false), "in");
    int blocks = 1 + random.nextInt(2);
    for (int i = 0; i < blocks; i++) {
      graph
          .addLayer("conv" + i, convolution(random, channels, true), "x" + i)
          .addLayer("norm" + i, new BatchNormalization.Builder().eps(0.01).build(), "conv" + i)
          .addLayer("relu" + i, new ActivationLayer(Activation.RELU), "norm" + i)
          .addVertex("scale" + i, new ScaleVertex(0.5), "x" + i)
          .addVertex(
              "x" + (i + 1),
              new ElementWiseVertex(ElementWiseVertex.Op.Add),
              "relu" + i,
              "scale" + i,
              "x" + i);
    }
    String last = "x" + blocks;
    for (Layer layer : head(random)) {
      graph.addLayer(last + "h", layer, last);
      last += "h";
    }
    ComputationGraph net = init(graph.setOutputs(last).build());
    if (random.nextInt(3) == 0) {
      net =
          new TransferLearning.GraphBuilder(net)
              .fineTuneConfiguration(new FineTuneConfiguration.Builder().build())
              .setFeatureExtractor("x1")
              .build();
    }
    assertMatchesDl4j(net, random, 6, 3, 8, 9);
  }

  @Test
  void wideConvolutions_matchDl4j() {
    var wide = new ConvolutionLayer.Builder(3, 3).nOut(64).padding(1, 1);
    assertMatchesDl4j(
        init(
            settings()
                .list(
                    wide.build(),
                    wide.build(),
                    wide.padding(0, 0).nOut(72).hasBias(false).build(),
                    wide.nOut(64).build(),
                    softmax().build())
                .setInputType(InputType.convolutional(9, 10, 3))
                .build()),
        new Random(1),
        17,
        3,
        9,
        10);
  }

  @Property(tries = 6, seed = "1", shrinking = ShrinkingMode.OFF)
  void randomWideConvolutions_matchDl4j(@ForAll long seed) {
    Random random = new Random(seed);
    int height = 6 + random.nextInt(5);
    int width = 6 + random.nextInt(5);
    Layer[] layers = new Layer[3];
    for (int i = 0; i < 2; i++) {
      layers[i] =
          new ConvolutionLayer.Builder(3, 3)
              .nOut(64 + random.nextInt(9))
              .padding(i + random.nextInt(2), random.nextInt(3))
              .hasBias(random.nextBoolean())
              .activation(Activation.TANH)
              .build();
    }
    layers[2] = softmax().build();
    assertMatchesDl4j(
        init(
            settings()
                .list(layers)
                .setInputType(InputType.convolutional(height, width, 65))
                .build()),
        random,
        17,
        65,
        height,
        width);
  }

  @Test
  void frozenWithBackprop_passesGradientsThrough() {
    assertMatchesDl4j(
        net(
            settings(),
            hidden().build(),
            new FrozenLayerWithBackprop(
                hidden()
                    .activation(Activation.TANH)
                    .weightInit(WeightInit.XAVIER)
                    .updater(new Sgd())
                    .biasInit(0)
                    .build()),
            softmax().build()),
        new Random(1),
        5,
        INPUTS);
  }

  @ParameterizedTest
  @MethodSource("backEnds")
  void dropout_gradientMatchesFiniteDifferencesUnderOneMask(Engine backEnd) {
    Network network =
        Network.of(
            init(
                settings()
                    .dropOut(0.7)
                    .list(
                        new ConvolutionLayer.Builder(2, 2).nOut(5).build(),
                        new DropoutLayer(0.8),
                        hidden().build(),
                        softmax().build())
                    .setInputType(InputType.convolutional(4, 4, 2))
                    .build()));
    Random random = new Random(3);
    Examples batch = examples(random, 5, 2, 4, 4);
    Snapshot at = perturbed(network, random);
    Vec gradient = at.weights.zerosLike();
    Vec direction = Tensor.copyOf(gaussian(random, gradient.length())).values();
    try (GradientEngine engine = new NetworkEngines(network, backEnd).create(1)) {
      double loss = engine.gradient(at, batch, 9, gradient);
      assertThat(engine.gradient(at, batch, 10, gradient.zerosLike())).isNotEqualTo(loss);
      at.weights.add(1e-3, direction);
      double ahead = engine.gradient(at, batch, 9, gradient.zerosLike());
      at.weights.add(-2e-3, direction);
      assertThat((ahead - engine.gradient(at, batch, 9, gradient.zerosLike())) / 2e-3)
          .isCloseTo(gradient.dot(direction), withinPercentage(1));
    }
  }

  @ParameterizedTest
  @MethodSource("backEnds")
  void dropout_keepsTheStatedShareAndScalesIt(Engine backEnd) {
    Network network =
        Network.of(
            init(
                settings()
                    .list(
                        new OutputLayer.Builder(LossFunction.MSE)
                            .nIn(1)
                            .nOut(1)
                            .hasBias(false)
                            .weightInit(WeightInit.ONES)
                            .activation(Activation.IDENTITY)
                            .dropOut(0.8)
                            .build())
                    .build()));
    Examples ones =
        Examples.of(Tensor.copyOf(Nd4j.ones(40_000, 1)), Tensor.copyOf(Nd4j.zeros(40_000, 1)));
    try (GradientEngine engine = new NetworkEngines(network, backEnd).create(1)) {
      // A share p of the outputs is 1 / p, so their mean square is 1 / p.
      assertThat(
              engine.gradient(new Snapshot(network.copyWeights()), ones, 1, Vec.zeros(1, false))
                  / 40_000)
          .isCloseTo(1 / 0.8, withinPercentage(1));
      assertThat(engine.evaluate(network.copyWeights(), ones).lossSum()).isEqualTo(40_000);
    }
  }

  static Stream<Arguments> refused() {
    return Stream.of(
        Arguments.of(
            "weight noise",
            net(
                settings(),
                hidden().name("odd").weightNoise(new DropConnect(0.5)).build(),
                softmax().build())),
        Arguments.of(
            "activation",
            net(
                settings(),
                hidden().name("odd").activation(Activation.RRELU).build(),
                softmax().build())),
        Arguments.of(
            "activation relu",
            net(
                settings(),
                hidden().name("odd").activation(new ActivationReLU(null, 0.5, null)).build(),
                softmax().build())),
        Arguments.of(
            "GaussianNoise",
            net(
                settings(),
                hidden().name("odd").dropOut(new GaussianNoise(0.1)).build(),
                softmax().build())));
  }

  @ParameterizedTest
  @MethodSource("refused")
  void unknownSetting_isAnErrorOrOneLogLine(String cause, MultiLayerNetwork net) {
    assertThatThrownBy(() -> new NetworkEngines(Network.of(net), Engine.ONEDNN))
        .hasMessageContainingAll(
            OneDnn.obstacle()
                .map(absence -> new String[] {absence})
                .orElse(new String[] {"layer odd", cause}));
    assertThat(
            logged(
                    () ->
                        assertThat(nameOf(new NetworkEngines(Network.of(net), Engine.PORTABLE)))
                            .isEqualTo("portable"))
                .lines())
        .singleElement()
        .asString()
        .contains("layer odd", cause);
  }

  private static String nameOf(NetworkEngines engines) {
    try (GradientEngine engine = engines.create(1)) {
      return engine.name();
    }
  }

  @Test
  void auto_takesTheFirstBackEndThatLoads() {
    assertThat(
            nameOf(
                new NetworkEngines(
                    Network.of(net(settings(), hidden().build(), softmax().build())), Engine.AUTO)))
        .isEqualToIgnoringCase(backEnds().get(0).name());
  }
}
