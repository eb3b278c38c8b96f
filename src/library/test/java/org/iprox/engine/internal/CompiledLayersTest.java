package org.iprox.engine.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.Fixtures.CLASSES;
import static org.iprox.Fixtures.INPUTS;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.logged;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.IntSupplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.MergeVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.Deconvolution2D;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LocalResponseNormalization;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.SeparableConvolution2D;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.Upsampling2D;
import org.deeplearning4j.nn.conf.layers.ZeroPaddingLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.choice.NetworkEngines;
import org.iprox.engine.internal.choice.OneDnn;
import org.iprox.engine.internal.compiled.CompiledEngine;
import org.iprox.engine.internal.layers.LinearStrategy;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.translate.internal.PlanCompiler;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.ILossFunction;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;
import org.nd4j.linalg.lossfunctions.impl.LossBinaryXENT;
import org.nd4j.linalg.lossfunctions.impl.LossL1;
import org.nd4j.linalg.lossfunctions.impl.LossL2;
import org.nd4j.linalg.lossfunctions.impl.LossMAE;
import org.nd4j.linalg.lossfunctions.impl.LossMCXENT;
import org.nd4j.linalg.lossfunctions.impl.LossMSE;

/** Draws each compiled kind of layer at random, and compares with DL4J's backpropagation. */
class CompiledLayersTest {
  private static NeuralNetConfiguration.Builder settings() {
    return base(new Sgd(), DataType.FLOAT);
  }

  private static void check(
      Random random, Engine engine, int samples, InputType input, Layer... layers) {
    MultiLayerNetwork net = init(settings().list(layers).setInputType(input).build());
    CompiledEngineTest.assertMatchesDl4j(
        net,
        engine,
        random,
        samples,
        size -> CompiledEngineTest.examples(random, size, input.getShape()));
  }

  private static Layer pointwise(int channels) {
    return new ConvolutionLayer.Builder(1, 1).nOut(channels).build();
  }

  @Property(tries = 250, seed = "1", shrinking = ShrinkingMode.OFF)
  void windowsUpToAndBeyondTheMap(@ForAll long seed) {
    Random random = new Random(seed);
    int[] size = random.ints(2, 1, 8).toArray();
    int[] kernel = random.ints(2, 1, 10).toArray();
    int[] stride =
        random.ints(2, 1, 4).map(step -> step == 3 ? 1 + random.nextInt(9) : step).toArray();
    int kind = random.nextInt(6);
    boolean same = random.nextBoolean();
    int[] padding = new int[2];
    for (int axis = 0; axis < 2; axis++) {
      stride[axis] = same ? Math.min(stride[axis], kernel[axis]) : stride[axis];
      int least = Math.max(0, (kernel[axis] - size[axis] + 1) / 2);
      padding[axis] =
          same
              ? 0
              : kind == 5
                  ? random.nextInt((kernel[axis] + 1) / 2)
                  : least + random.nextInt(kernel[axis] - least + (kind < 2 ? 0 : 2));
    }
    ConvolutionMode mode = same ? ConvolutionMode.Same : ConvolutionMode.Truncate;
    Layer layer =
        switch (kind) {
          case 0, 1 ->
              new SubsamplingLayer.Builder(
                      kind == 0 ? PoolingType.MAX : PoolingType.AVG, kernel, stride, padding)
                  .convolutionMode(mode)
                  .avgPoolIncludePadInDivisor(random.nextBoolean())
                  .build();
          case 2 ->
              new ConvolutionLayer.Builder(kernel, stride, padding)
                  .convolutionMode(mode)
                  .nOut(1 + random.nextInt(20))
                  .build();
          case 3 ->
              new DepthwiseConvolution2D.Builder(kernel, stride, padding)
                  .convolutionMode(mode)
                  .depthMultiplier(1 + random.nextInt(2))
                  .hasBias(random.nextBoolean())
                  .build();
          case 4 ->
              new SeparableConvolution2D.Builder(kernel, stride, padding)
                  .convolutionMode(mode)
                  .depthMultiplier(1 + random.nextInt(2))
                  .nOut(5)
                  .build();
          default ->
              new Deconvolution2D.Builder(kernel, stride, padding)
                  .convolutionMode(mode)
                  .nOut(1 + random.nextInt(20))
                  .build();
        };
    check(
        random,
        Engine.ONEDNN,
        4,
        InputType.convolutional(size[0], size[1], 2),
        pointwise(1 + random.nextInt(20)),
        layer,
        softmax().build());
  }

  @Property(tries = 30, seed = "2", shrinking = ShrinkingMode.OFF)
  void narrowConvolutionsBeforePooling(@ForAll long seed) {
    Random random = new Random(seed);
    List<Layer> layers = new ArrayList<>();
    for (int block = 0; block < 2; block++) {
      layers.add(
          new ConvolutionLayer.Builder(1 + random.nextInt(5), 1 + random.nextInt(5))
              .nOut(1 + random.nextInt(20))
              .padding(random.nextInt(2), random.nextInt(2))
              .hasBias(random.nextBoolean())
              .activation(random.nextBoolean() ? Activation.RELU : Activation.IDENTITY)
              .build());
      layers.add(new SubsamplingLayer.Builder(2, 2).stride(2, 2).build());
    }
    layers.add(softmax().build());
    check(
        random,
        Engine.ONEDNN,
        11 + random.nextInt(25),
        InputType.convolutional(
            17 + random.nextInt(4), 17 + random.nextInt(4), 1 + random.nextInt(3)),
        layers.toArray(Layer[]::new));
  }

  @Property(tries = 40, seed = "3", shrinking = ShrinkingMode.OFF)
  void mergedBranches_withChannelsFirstOrLast(@ForAll long seed) {
    Random random = new Random(seed);
    InputType input =
        InputType.convolutional(
            4, 6, 3, random.nextBoolean() ? CNN2DFormat.NHWC : CNN2DFormat.NCHW);
    IntSupplier channels = () -> random.nextBoolean() ? 16 : 1 + random.nextInt(20);
    ComputationGraph net =
        init(
            settings()
                .graphBuilder()
                .addInputs("in")
                .setInputTypes(input)
                .addLayer("stem", pointwise(channels.getAsInt()), "in")
                .addLayer("padded", new ZeroPaddingLayer(2, 0, 1, 1), "stem")
                .addLayer(
                    "left",
                    new ConvolutionLayer.Builder(3, 3).nOut(channels.getAsInt()).build(),
                    "padded")
                .addLayer("pooled", new SubsamplingLayer.Builder(2, 2).stride(2, 2).build(), "stem")
                .addLayer("right", new Upsampling2D.Builder(2).build(), "pooled")
                .addVertex("merged", new MergeVertex(), "left", "right", "stem")
                .addLayer(
                    "norm",
                    random.nextBoolean()
                        ? new BatchNormalization.Builder().eps(0.01).build()
                        : new LocalResponseNormalization.Builder()
                            .n(3 + random.nextInt(3))
                            .alpha(0.05)
                            .build(),
                    "merged")
                .addLayer("out", softmax().build(), "norm")
                .setOutputs("out")
                .build());
    CompiledEngineTest.assertMatchesDl4j(
        net,
        Engine.ONEDNN,
        random,
        5,
        size -> CompiledEngineTest.examples(random, size, input.getShape()));
  }

  @Property(tries = 60, seed = "4", shrinking = ShrinkingMode.OFF)
  void textNetworks_withAndWithoutMasks(@ForAll long seed) {
    Random random = new Random(seed);
    int steps = 6 + random.nextInt(5);
    int kind = random.nextInt(4);
    int padding = random.nextInt(3);
    Layer lstm = new LSTM.Builder().nOut(1 + random.nextInt(20)).build();
    Layer pool = new GlobalPoolingLayer(random.nextBoolean() ? PoolingType.MAX : PoolingType.AVG);
    List<Layer> layers =
        new ArrayList<>(
            List.of(
                new EmbeddingSequenceLayer.Builder()
                    .nIn(50)
                    .nOut(1 + random.nextInt(20))
                    .hasBias(random.nextBoolean())
                    .build()));
    layers.addAll(
        switch (kind) {
          case 0 -> List.of(new LastTimeStep(lstm), softmax().build());
          case 1 -> List.of(lstm, pool, softmax().build());
          case 2 ->
              List.of(
                  new Convolution1DLayer.Builder(1 + random.nextInt(4))
                      .stride(1 + random.nextInt(2))
                      .convolutionMode(
                          random.nextBoolean() ? ConvolutionMode.Same : ConvolutionMode.Truncate)
                      .nOut(7)
                      .build(),
                  new GlobalPoolingLayer(PoolingType.AVG),
                  softmax().build());
          default ->
              List.of(
                  lstm,
                  new RnnOutputLayer.Builder()
                      .activation(Activation.SOFTMAX)
                      .nOut(CLASSES)
                      .build());
        });
    MultiLayerNetwork net =
        init(
            settings()
                .list(layers.toArray(Layer[]::new))
                .setInputType(InputType.recurrent(50, steps))
                .build());
    CompiledEngineTest.assertMatchesDl4j(
        net,
        Engine.ONEDNN,
        random,
        5,
        size -> {
          Tensor words =
              new Tensor(
                  Vec.of(random.ints(size * steps, 0, 50).asDoubleStream().toArray()), size, steps);
          int[] lengths = random.ints(size, 4, steps + 1).toArray();
          Tensor mask =
              new Tensor(
                  Vec.of(
                      IntStream.range(0, size * steps)
                          .mapToDouble(
                              i ->
                                  (padding == 1 ? i % steps : steps - 1 - i % steps)
                                          < lengths[i / steps]
                                      ? 1
                                      : 0)
                          .toArray()),
                  size,
                  steps);
          Tensor labels =
              CompiledEngineTest.examples(random, kind == 3 ? size * steps : size, 1)
                  .labels()
                  .get(0);
          labels =
              kind == 3
                  ? Tensor.copyOf(
                      labels.toArray(DataType.FLOAT).reshape(size, steps, CLASSES).permute(0, 2, 1))
                  : labels;
          return new Examples(
              List.of(words),
              List.of(labels),
              padding == 0 ? List.of() : List.of(mask),
              padding == 0 || kind != 3 ? List.of() : List.of(mask));
        });
  }

  static Stream<ILossFunction> weighted() {
    INDArray weights = Nd4j.createFromArray(new float[][] {{0.5f, 2, 3}});
    return Stream.of(
        new LossMCXENT(weights),
        new LossBinaryXENT(weights),
        new LossMSE(weights),
        new LossL2(weights),
        new LossMAE(weights),
        new LossL1(weights));
  }

  @ParameterizedTest
  @MethodSource("weighted")
  void classWeights(ILossFunction loss) {
    check(
        new Random(1),
        Engine.ONEDNN,
        5,
        InputType.feedForward(4),
        hidden().build(),
        softmax()
            .lossFunction(loss)
            .activation(loss instanceof LossMCXENT ? Activation.SOFTMAX : Activation.SIGMOID)
            .build());
  }

  @ParameterizedTest
  @EnumSource(names = {"MAX", "AVG"})
  void aWindowThatHangsOverTheEnd(PoolingType type) {
    check(
        new Random(1),
        Engine.ONEDNN,
        4,
        InputType.convolutional(2, 2, 2),
        pointwise(20),
        new SubsamplingLayer.Builder(type, new int[] {3, 3}).stride(2, 2).build(),
        softmax().build());
  }

  @Property(tries = 12, seed = "5", shrinking = ShrinkingMode.OFF)
  void wideConvolutionsOnSmallMaps(@ForAll long seed) {
    Random random = new Random(seed);
    int stride = 1 + random.nextInt(2);
    check(
        random,
        Engine.ONEDNN,
        4,
        InputType.convolutional(1 + random.nextInt(4), 1 + random.nextInt(4), 2),
        pointwise(64),
        new ConvolutionLayer.Builder(1 + random.nextInt(3), 1 + random.nextInt(3))
            .stride(stride, stride)
            .convolutionMode(ConvolutionMode.Same)
            .nOut(70)
            .build(),
        pointwise(65),
        softmax().build());
  }

  @Test
  void softmaxAsALayer() {
    MultiLayerNetwork net =
        init(
            settings()
                .list(
                    hidden().nOut(CLASSES).build(),
                    new ActivationLayer(Activation.SOFTMAX),
                    new LossLayer.Builder(LossFunction.NEGATIVELOGLIKELIHOOD)
                        .activation(Activation.IDENTITY)
                        .build())
                .validateOutputLayerConfig(false)
                .setInputType(InputType.feedForward(4))
                .build());
    Random random = new Random(1);
    CompiledEngineTest.assertMatchesDl4j(
        net, Engine.ONEDNN, random, 5, size -> CompiledEngineTest.examples(random, size, 4));
  }

  @Test
  void weightsOfSamplesAsALabelMask_leaveOnlyTheOutputToDl4j() {
    Random random = new Random(1);
    String log =
        logged(
            () ->
                CompiledEngineTest.assertMatchesDl4j(
                    net(settings(), hidden().build(), softmax().name("last").build()),
                    Engine.AUTO,
                    random,
                    5,
                    size -> {
                      Examples plain = CompiledEngineTest.examples(random, size, INPUTS);
                      return new Examples(
                          plain.features(),
                          plain.labels(),
                          List.of(),
                          List.of(new Tensor(Vec.of(random.doubles(size).toArray()), size, 1)));
                    }));
    assertThat(log.lines())
        .hasSameSizeAs(CompiledEngineTest.backEnds())
        .allMatch(line -> line.contains("layer last has a mask"));
  }

  static Stream<org.deeplearning4j.zoo.ZooModel<?>> zoo() {
    return Stream.of(
        org.deeplearning4j.zoo.model.SqueezeNet.builder()
            .numClasses(3)
            .inputShape(new int[] {3, 32, 32})
            .build(),
        org.deeplearning4j.zoo.model.Darknet19.builder()
            .numClasses(3)
            .inputShape(new int[] {3, 32, 32})
            .build());
  }

  @ParameterizedTest
  @MethodSource("zoo")
  void zooModels_compileWhole(org.deeplearning4j.zoo.ZooModel<?> model) {
    assertThat(PlanCompiler.compile(Network.of(model.init()), Map.of()).obstacles()).isEmpty();
  }

  static Stream<Arguments> strategies() {
    return Stream.of(
        Arguments.of(6, 12, 1, true, List.of(LinearStrategy.POOLED)),
        Arguments.of(64, 4, 1, false, List.of(LinearStrategy.UNFOLDED)),
        Arguments.of(6, 6, 3, false, List.of(LinearStrategy.PADDED_FIRST)),
        Arguments.of(
            64, 8, 1, false, List.of(LinearStrategy.WINOGRAD, LinearStrategy.NATIVE_WINOGRAD)),
        Arguments.of(6, 8, 1, false, List.of(LinearStrategy.DIRECT)));
  }

  /** The pooled one also shows that the vector kernels have loaded. */
  @ParameterizedTest
  @MethodSource("strategies")
  void aConvolution_getsTheStrategyThatSuitsIt(
      int channels, int side, int padding, boolean pooled, List<LinearStrategy> expected) {
    Network network =
        Network.of(
            init(
                settings()
                    .list(
                        new ConvolutionLayer.Builder(3, 3)
                            .padding(padding, padding)
                            .nOut(channels)
                            .activation(Activation.RELU)
                            .build(),
                        pooled
                            ? new SubsamplingLayer.Builder(2, 2).stride(2, 2).build()
                            : new ActivationLayer(Activation.RELU),
                        softmax().build())
                    .setInputType(InputType.convolutional(side, side, channels))
                    .build()));
    assumeTrue(padding < 3 || OneDnn.obstacle().isEmpty(), "only oneDNN needs its input padded");
    try (CompiledEngine engine = new NetworkEngines(network, Engine.AUTO).compiled()) {
      engine.evaluate(
          network.copyWeights(),
          CompiledEngineTest.examples(new Random(1), 16, channels, side, side));
      assertThat(engine.strategies().get(0)).isIn(expected);
      engine.useThreads(4);
      engine.evaluate(
          network.copyWeights(),
          CompiledEngineTest.examples(new Random(1), 16, channels, side, side));
      assertThat(engine.strategies())
          .as("with threads to share the work")
          .doesNotContain(LinearStrategy.WINOGRAD);
    }
  }
}
