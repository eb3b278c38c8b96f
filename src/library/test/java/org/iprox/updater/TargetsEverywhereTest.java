package org.iprox.updater;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.logged;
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
import java.util.Map;
import java.util.Random;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.layers.EmbeddingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.conf.layers.variational.VariationalAutoencoder;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.Quadratic;
import org.iprox.internal.Vec;
import org.iprox.step.Regularizers;
import org.iprox.step.internal.Chain;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Penalty;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.ParameterVector;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.autodiff.samediff.TrainingConfig;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.Sgd;

/** Targets on wrapped, pretrained and SameDiff networks, on tables, and in a loop of one's own. */
class TargetsEverywhereTest {
  private static InertialProx.Builder step() {
    return InertialProx.builder().learningRate(0.05);
  }

  private static double share(INDArray weights) {
    return (double) zeros(weights) / weights.length();
  }

  private static MultiLayerNetwork wrapped() {
    return init(
        base(new Adam(), DataType.FLOAT)
            .biasUpdater(new Sgd())
            .list(
                new FrozenLayer(new SimpleRnn.Builder().nIn(2).nOut(4).build()),
                new Bidirectional(new LSTM.Builder().nIn(4).nOut(5).build()),
                new LastTimeStep(new LSTM.Builder().nIn(10).nOut(10).build()),
                softmax().nIn(10).build())
            .build());
  }

  @Test
  void attach_reachesIntoWrappers_sparesFrozenLayers_andStartsAfresh(@TempDir Path folder)
      throws IOException {
    DataSet batch = new DataSet(gaussian(new Random(1), 8, 2, 5), data(8).getLabels());
    MultiLayerNetwork net = wrapped();
    IntStream.range(0, 9).forEach(i -> net.fit(batch));
    INDArray frozen = net.getLayer(0).params().dup();
    InertialProx.attach(net, step().sparsity(0.9, 4).build());
    assertThat(net.getIterationCount()).isZero();
    assertThat(values(net.getUpdater().getStateViewArray())).containsOnly(0);
    net.save(folder.resolve("net.zip").toFile());
    for (MultiLayerNetwork each :
        List.of(net, MultiLayerNetwork.load(folder.resolve("net.zip").toFile(), true))) {
      IntStream.range(0, 4).forEach(i -> each.fit(batch));
      // Two directions, the last LSTM and the output.
      assertThat(zeros(each.params()) - zeros(frozen))
          .isEqualTo(Math.round(0.9 * (2 * 20 * 9 + 40 * 20 + 30)));
      assertThat(values(each.getLayer(0).params())).isEqualTo(values(frozen));
    }
  }

  @Test
  void aTargetOnFewOfTheWeights_isWarnedOfOnce() {
    MultiLayerNetwork net =
        net(
            base(new Sgd(), DataType.FLOAT),
            hidden().build(),
            softmax().updater(step().sparsity(0.9, 4).build()).build());
    assertThat(logged(() -> attached(attached(net))))
        .containsOnlyOnce("32.5% of the trainable weights");
  }

  @Test
  void pretrain_meetsTheTargetInEncoderAndDecoder() {
    MultiLayerNetwork net =
        attached(
            net(
                base(step().learningRate(0.01).sparsity(0.75, 10).build(), DataType.FLOAT).l2(1e-3),
                new VariationalAutoencoder.Builder()
                    .encoderLayerSizes(12)
                    .decoderLayerSizes(12)
                    .nOut(4)
                    .build(),
                softmax().build()));
    net.pretrain(batches(data(40), 10));
    ToDoubleFunction<String> share =
        pattern ->
            share(
                Nd4j.toFlattened(
                    net.getLayer(0).paramTable().entrySet().stream()
                        .filter(array -> array.getKey().matches(pattern))
                        .map(Map.Entry::getValue)
                        .toList()));
    assertThat(share.applyAsDouble(".*W")).isBetween(0.5, 0.7);
    net.pretrain(batches(data(40), 10), 2);
    assertThat(share.applyAsDouble(".*W")).isEqualTo(0.75);
    assertThat(share.applyAsDouble(".*b")).isZero();
  }

  private static SameDiff graph(InertialProx updater, double decay) {
    SameDiff graph = SameDiff.create();
    SDVariable hidden =
        graph.nn.tanh(
            graph
                .placeHolder("in", DataType.FLOAT, -1, 6)
                .mmul(graph.var("w", gaussian(new Random(1), 6, 10)))
                .add(graph.var("b", Nd4j.ones(1, 10))));
    graph.loss.meanSquaredError(
        "loss",
        graph.placeHolder("label", DataType.FLOAT, -1, 3),
        hidden.mmul(graph.var("v", gaussian(new Random(2), 10, 3).dup('f'))),
        null);
    graph.setTrainingConfig(
        TrainingConfig.builder()
            .updater(updater)
            .weightDecay(decay, true)
            .dataSetFeatureMapping("in")
            .dataSetLabelMapping("label")
            .build());
    InertialProx.attach(graph);
    return graph;
  }

  @ParameterizedTest
  @ValueSource(doubles = {0, 0.1})
  void sameDiff_meetsTheTargetAcrossItsSaveAndLoad(double decay, @TempDir Path folder) {
    SameDiff whole = graph(step().sparsity(0.8, 6).build(), decay);
    whole.fit(batches(data(30), 10), 1);
    whole.save(folder.resolve("half.fb").toFile(), true);
    SameDiff restored = SameDiff.load(folder.resolve("half.fb").toFile(), true);
    List.of(whole, restored).forEach(graph -> graph.fit(batches(data(30), 10), 2));
    for (String name : List.of("w", "v")) {
      assertThat(share(whole.getArrForVarName(name))).isEqualTo(0.8);
      assertThat(values(restored.getArrForVarName(name)))
          .containsExactly(values(whole.getArrForVarName(name)), within(1e-5));
    }
    assertThat(share(whole.getArrForVarName("b"))).isZero();
  }

  @Test
  void sameDiff_keepsItsZeros() {
    SameDiff graph = graph(step().keepZeros(true).build(), 0);
    graph.getArrForVarName("v").getRow(3).assign(0);
    graph.fit(batches(data(30), 10), 2);
    assertThat(zeros(graph.getArrForVarName("v")))
        .isEqualTo(zeros(graph.getArrForVarName("v").getRow(3)))
        .isEqualTo(3);
  }

  private static MultiLayerNetwork onWords() {
    return init(
        base(step().sparsity(0.9, 20).build(), DataType.FLOAT)
            .list(new EmbeddingLayer.Builder().nIn(3000).nOut(7).build(), softmax().nIn(7).build())
            .build());
  }

  /** Plain fit steps every row and counts every weight, at each update. */
  @Test
  void aTableSteppedByRows_endsWhereFitDoes_whoeverLooksOnTheWay() {
    Random random = new Random(1);
    DataSet words =
        new DataSet(
            Nd4j.createFromArray(
                    random.doubles(400).map(u -> Math.floor(Math.pow(3000, u)) - 1).toArray())
                .castTo(DataType.FLOAT)
                .reshape(400, 1),
            data(400).getLabels());
    MultiLayerNetwork expected = attached(onWords());
    expected.fit(batches(words, 10));
    MultiLayerNetwork whole = onWords();
    AsyncTrainer.builder(whole).build().fit(batches(words, 10), 1);
    assertThat(weights(whole)).containsExactly(weights(expected), within(1e-4));
    assertThat(zeros(whole.params())).isEqualTo(Math.round(0.9 * 21_021));

    MultiLayerNetwork looped = onWords();
    AsyncTrainer trainer = AsyncTrainer.builder(looped).build();
    assertThat(logged(() -> batches(words, 10).forEachRemaining(trainer::fit)))
        .doesNotContain("ramp");
    assertThat(weights(looped)).isEqualTo(weights(whole));
    assertThat(List.of(looped.getIterationCount(), looped.getEpochCount())).containsExactly(40, 0);
  }

  @Test
  void anUnfinishedRamp_isSaidOnceByATrainer() {
    AsyncTrainer trainer =
        AsyncTrainer.builder(mlp(step().sparsity(0.5, 100).build(), DataType.FLOAT)).build();
    trainer.fit(
        new org.nd4j.linalg.dataset.MultiDataSet(data(4).getFeatures(), data(4).getLabels()));
    assertThat(
            logged(() -> IntStream.range(0, 3).forEach(i -> trainer.fit(batches(data(4), 4), 1))))
        .containsOnlyOnce("ramp");
  }

  @Test
  void equalWeights_areStillThinnedToTheExactShare() {
    float[] equal = new float[3000];
    Arrays.fill(equal, 1);
    ParameterVector x = ParameterVector.of(equal, step().sparsity(0.7, 3).build());
    AsyncTrainer.builder(x).build().fit(new Quadratic(equal, new float[3000], 5), 1, 1);
    assertThat(Vec.of(x.values()).zeros(0, 3000)).isEqualTo(2100);
  }

  @Test
  void aGeneralProx_takesOneCopyOfItsArray() {
    com.sun.management.ThreadMXBean threads =
        (com.sun.management.ThreadMXBean) java.lang.management.ManagementFactory.getThreadMXBean();
    Vec[] vectors = Stream.generate(() -> Vec.zeros(1_000_000, false)).limit(3).toArray(Vec[]::new);
    Arrays.fill(vectors[0].floats(), 1);
    long before = threads.getCurrentThreadAllocatedBytes();
    Chain.step(
        vectors[0],
        vectors[1],
        vectors[2],
        0,
        1_000_000,
        new Coefficients(1, 0, 10),
        new Penalty(Regularizers.groupLasso(), 100));
    assertThat(threads.getCurrentThreadAllocatedBytes() - before).isLessThan(12_000_000);
    // Each unit has the norm 100, and loses a tenth of it.
    assertThat(vectors[1].get(999_999)).isCloseTo(0.1, within(1e-6));
  }
}
