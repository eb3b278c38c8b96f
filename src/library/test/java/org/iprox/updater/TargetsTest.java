package org.iprox.updater;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.values;
import static org.iprox.Fixtures.weights;
import static org.iprox.Fixtures.zeros;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntPredicate;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.Fixtures;
import org.iprox.Quadratic;
import org.iprox.export.Compaction;
import org.iprox.step.Regularizers;
import org.iprox.step.Schedules;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Mode;
import org.iprox.train.ParameterVector;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

class TargetsTest {
  private static final DataSet DATA = data(200);

  private static InertialProx.Builder step() {
    return InertialProx.builder().learningRate(0.05);
  }

  private static MultiLayerNetwork wide(NeuralNetConfiguration.Builder conf) {
    return attached(
        net(
            conf.biasInit(0.1),
            hidden().nOut(40).build(),
            new BatchNormalization.Builder().build(),
            hidden().nOut(30).build(),
            softmax().build()));
  }

  private static MultiLayerNetwork wide(InertialProx.Builder updater) {
    return wide(base(updater.build(), DataType.FLOAT));
  }

  @Test
  void sparsity_followsTheFormulaInPlainDoubles() {
    MultiLayerNetwork net =
        attached(
            net(
                base(step().sparsity(0.6, 6).build(), DataType.DOUBLE).l2(0.1),
                hidden().build(),
                softmax().build()));
    MultiLayerNetwork twin = mlp(new Sgd(), DataType.DOUBLE);
    double[] z = weights(net);
    double[] x = z.clone();
    double[] moved = new double[z.length];
    IntPredicate isWeight = i -> i < 48 || (i >= 56 && i < 80);
    for (int k = 1; k <= 10; k++) {
      twin.setParams(Nd4j.createFromArray(x));
      twin.setInput(DATA.getFeatures());
      twin.setLabels(DATA.getLabels());
      twin.computeGradientAndScore();
      double[] sum = values(twin.getFlattenedGradients());
      for (int i = 0; i < z.length; i++) {
        moved[i] = 0.9 * moved[i] - 0.05 * (sum[i] / 200 + (isWeight.test(i) ? 0.1 * z[i] : 0));
        z[i] += moved[i];
      }
      int zeros = (int) Math.round(72 * 0.6 * (1 - Math.pow(Math.max(0, 1 - k / 6.0), 3)));
      double t =
          IntStream.range(0, z.length)
              .filter(isWeight)
              .mapToDouble(i -> Math.abs(z[i]))
              .sorted()
              .toArray()[zeros - 1];
      Arrays.setAll(
          x,
          i ->
              isWeight.test(i)
                  ? Math.signum(z[i])
                      * Math.cbrt(Math.max(0, Math.pow(Math.abs(z[i]), 3) - Math.pow(t, 3)))
                  : z[i]);
      net.fit(DATA);
      assertThat(weights(net)).containsExactly(x, within(1e-4));
    }
  }

  @Property(tries = 16, seed = "1")
  void sparsity_isExactInEveryModeAndEmptiesNoLayer(
      @ForAll @IntRange(min = 1, max = 997) int perMille, @ForAll @IntRange(max = 4) int way) {
    MultiLayerNetwork net = wide(step().sparsity(perMille / 1000.0, 15));
    AsyncTrainer.Builder trainer = AsyncTrainer.builder(net);
    if (way == 0) {
      net.fit(batches(DATA, 10));
    } else {
      (way == 1
              ? trainer
              : way == 2
                  ? trainer.workers(3).mode(Mode.SYNC)
                  : way == 3 ? trainer.workers(3) : trainer.delay(5).safeguard(true))
          .build()
          .fit(batches(DATA, 10), 2);
    }
    SparsityReport report = SparsityReport.of(net);
    assertThat(report.sparsity()).isCloseTo(perMille / 1000.0, within(5e-4));
    assertThat(report.warnings()).isEmpty();
    assertThat(zeros(net.params()))
        .isEqualTo(report.layers().stream().mapToLong(SparsityReport.Row::zeros).sum());
  }

  static Stream<UnaryOperator<NeuralNetConfiguration.Builder>> variants() {
    return Stream.of(
        conf -> conf.updater(step().sparsity(0.8, 8).build()).l2(0.01),
        conf -> conf.updater(step().sparsity(0.8, 8).build()).weightDecay(0.1),
        conf -> conf.updater(InertialProx.builder().adaptive(true).l1(0.01).build()),
        conf ->
            conf.updater(InertialProx.builder().adaptive(true).sparsity(0.7, 8).build())
                .biasUpdater(new Sgd(0.1)),
        conf -> conf.updater(step().compute(0.4, 8).build()).l2(0.01),
        conf -> conf.updater(step().compute(0.5, 8).sparsity(0.8, 8).build()));
  }

  private static MultiLayerNetwork plain(UnaryOperator<NeuralNetConfiguration.Builder> variant) {
    return attached(
        net(
            variant.apply(base(new Sgd(), DataType.FLOAT)),
            hidden().nOut(20).build(),
            hidden().build(),
            softmax().build()));
  }

  @ParameterizedTest
  @MethodSource("variants")
  void theTrainer_endsWhereFitDoes(UnaryOperator<NeuralNetConfiguration.Builder> variant) {
    MultiLayerNetwork expected = plain(variant);
    MultiLayerNetwork actual = plain(variant);
    expected.fit(batches(DATA, 40), 2);
    AsyncTrainer.builder(actual).workers(1).build().fit(batches(DATA, 40), 1);
    actual.fit(batches(DATA, 40));
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-4));
  }

  @ParameterizedTest
  @MethodSource("variants")
  void savedOrCheckpointedWithinTheRamp_goesOnBitForBit(
      UnaryOperator<NeuralNetConfiguration.Builder> variant, @TempDir Path folder)
      throws IOException {
    MultiLayerNetwork whole = plain(variant);
    whole.fit(batches(DATA, 40));
    whole.save(folder.resolve("half.zip").toFile());
    MultiLayerNetwork restored = MultiLayerNetwork.load(folder.resolve("half.zip").toFile(), true);
    whole.fit(batches(DATA, 40), 2);
    restored.fit(batches(DATA, 40), 2);
    assertThat(weights(restored)).isEqualTo(weights(whole));

    whole = plain(variant);
    AsyncTrainer.builder(whole).build().fit(batches(DATA, 40), 3);
    for (int epochs : new int[] {1, 3}) {
      restored = plain(variant);
      AsyncTrainer.builder(restored)
          .checkpoints(folder.resolve("run"))
          .resume(true)
          .build()
          .fit(batches(DATA, 40), epochs);
    }
    assertThat(weights(restored)).isEqualTo(weights(whole));
  }

  @Test
  void aRunThatEndsWithinItsRamp_saysWhatItReached() {
    assertThat(
            AsyncTrainer.builder(wide(step().sparsity(0.8, 40)))
                .build()
                .fit(batches(DATA, 10), 1)
                .warnings())
        .singleElement()
        .asString()
        .contains("70.0% zeros");
    assertThat(
            AsyncTrainer.builder(wide(step().sparsity(0.8, 20)))
                .build()
                .fit(batches(DATA, 10), 1)
                .warnings())
        .isEmpty();
  }

  @Test
  void anObjective_keepsItsLargestCoordinates() {
    ParameterVector x = ParameterVector.of(new float[4], step().sparsity(0.5, 50).build());
    AsyncTrainer.builder(x)
        .build()
        .fit(
            new Quadratic(new float[] {3, 0.001f, -2, -0.002f}, new float[] {1, 1, 1, 1}, 300),
            1,
            1);
    assertThat(x.values()).containsExactly(new float[] {3, 0, -2, 0}, within(1e-3f)).contains(0);
  }

  @Test
  void adaptive_findsABadlyScaledLassosMinimiserAndSupport() {
    float[] centre = {3, -0.002f, 20, 0.5f, -1};
    float[] curvature = {100, 10, 0.02f, 0.1f, 1};
    ParameterVector x =
        ParameterVector.of(
            new float[5],
            InertialProx.builder()
                .adaptive(true)
                .learningRate(Schedules.cosine(0.1, 8000))
                .l1(0.1)
                .build());
    AsyncTrainer.builder(x).workers(1).build().fit(new Quadratic(centre, curvature, 8000), 1, 1);
    for (int i = 0; i < centre.length; i++) {
      double expected =
          Math.signum(centre[i]) * Math.max(0, Math.abs(centre[i]) - 0.1 / curvature[i]);
      assertThat((double) x.values()[i]).isCloseTo(expected, within(expected == 0 ? 0 : 2e-3));
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void keepZeros_holdsTheWeightsZerosAndLetsBiasesMove(boolean trainer) {
    MultiLayerNetwork net = attached(mlp(step().keepZeros(true).build(), DataType.FLOAT));
    net.getParam("0_W").muli(net.getParam("0_W").gt(0).castTo(DataType.FLOAT));
    INDArray before = net.getParam("0_W").eq(0);
    if (trainer) {
      AsyncTrainer.builder(net).build().fit(batches(DATA, 10), 2);
    } else {
      net.fit(batches(DATA, 10), 2);
    }
    assertThat(net.getParam("0_W").eq(0)).isEqualTo(before);
    assertThat(zeros(net.getParam("0_b"))).isZero();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void compute_removesTiedChannelsTogether(boolean trainer) {
    Supplier<ConvolutionLayer> conv =
        () ->
            new ConvolutionLayer.Builder(3, 3)
                .nOut(24)
                .convolutionMode(ConvolutionMode.Same)
                .build();
    ComputationGraph net =
        init(
            base(step().compute(0.3, 8).build(), DataType.FLOAT)
                .activation(Activation.SIGMOID)
                .graphBuilder()
                .addInputs("in")
                .setInputTypes(InputType.convolutionalFlat(3, 2, 1))
                .addLayer("stem", conv.get(), "in")
                .addLayer("inner", conv.get(), "stem")
                .addLayer("norm", new BatchNormalization.Builder().build(), "inner")
                .addLayer("each", new DepthwiseConvolution2D.Builder(1, 1).build(), "norm")
                .addLayer("outer", conv.get(), "each")
                .addVertex("sum", new ElementWiseVertex(ElementWiseVertex.Op.Add), "stem", "outer")
                .addLayer("out", softmax().build(), "sum")
                .setOutputs("out")
                .build());
    InertialProx.attach(net);
    if (trainer) {
      AsyncTrainer.builder(net).build().fit(batches(DATA, 20), 1);
    } else {
      net.fit(batches(DATA, 20));
    }
    Compaction<ComputationGraph> small = Compaction.of(net);
    long tied = small.network().layerSize("stem");
    long inner = small.network().layerSize("inner");
    assertThat(small.network().layerSize("outer")).isEqualTo(tied);
    assertThat(small.denseMultiplyAdds()).isEqualTo(6 * (9 * 24 + 2 * 9 * 24 * 24 + 24 + 24 * 3));
    assertThat(small.multiplyAdds())
        .isEqualTo(6 * (9 * tied + 2 * 9 * tied * inner + inner + tied * 3));
    assertThat((double) small.multiplyAdds() / small.denseMultiplyAdds()).isBetween(0.26, 0.3);
  }

  @Test
  void whatCannotBeMet_isRefusedWithTheReason() {
    assertThatThrownBy(() -> step().sparsity(1, 10))
        .hasMessage("sparsity must be in [0, 1), but was 1.0");
    assertThatThrownBy(() -> step().sparsity(0.5, 10).l1(0.1).build())
        .hasMessageContaining("no zeros of its own");
    assertThatThrownBy(() -> step().keepZeros(true).regularizer(Regularizers.box(1, 2)).build())
        .hasMessageContaining("lets weights be zero");
    assertThat(step().sparsity(0.5, 10).regularizer(Regularizers.squaredL2()).build().toString())
        .contains("sparsity=0.5");
    // One hidden unit of eight is left: (6 + 3) of (48 + 24).
    assertThatThrownBy(() -> attached(mlp(step().compute(0.1, 10).build(), DataType.FLOAT)))
        .hasMessageContaining("at least 0.125");
    assertThatThrownBy(() -> mlp(step().sparsity(0.5, 10).build(), DataType.FLOAT).fit(DATA))
        .hasMessageContaining("InertialProx.attach(net);");
  }

  private static MultiLayerNetwork retargeted(InertialProx first, InertialProx second) {
    MultiLayerNetwork net =
        Fixtures.net(
            base(first, DataType.FLOAT),
            hidden().nOut(64).activation(Activation.SIGMOID).build(),
            softmax().build());
    AsyncTrainer.builder(net).build().fit(batches(data(40), 10), 10);
    MultiLayerNetwork next =
        Fixtures.net(
            base(second, DataType.FLOAT),
            hidden().nOut(64).activation(Activation.SIGMOID).build(),
            softmax().build());
    next.setParams(net.params().dup());
    return attached(next);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aRaisedTarget_startsFromTheZerosThatTheModelHas(boolean plainFit) {
    MultiLayerNetwork scattered =
        retargeted(
            InertialProx.builder().sparsity(0.5, 30).build(),
            InertialProx.builder().sparsity(0.9, 100).build());
    MultiLayerNetwork narrow =
        retargeted(
            InertialProx.builder().compute(0.5, 30).build(),
            InertialProx.builder().compute(0.2, 100).build());
    for (MultiLayerNetwork net : List.of(scattered, narrow)) {
      double before = SparsityReport.of(net).sparsity();
      if (plainFit) {
        net.fit(batches(data(40), 10));
      } else {
        AsyncTrainer.builder(net).build().fit(batches(data(40), 10), 1);
      }
      assertThat(SparsityReport.of(net).sparsity()).isEqualTo(before).isGreaterThanOrEqualTo(0.5);
    }
  }
}
