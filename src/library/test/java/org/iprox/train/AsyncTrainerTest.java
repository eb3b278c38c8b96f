package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.INPUTS;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.values;
import static org.iprox.Fixtures.weights;

import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.LongFunction;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import org.deeplearning4j.datasets.iterator.utilty.ListDataSetIterator;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.GradientNormalization;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.constraint.MaxNormConstraint;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.transferlearning.FineTuneConfiguration;
import org.deeplearning4j.nn.transferlearning.TransferLearning;
import org.deeplearning4j.optimize.api.BaseTrainingListener;
import org.deeplearning4j.optimize.listeners.PerformanceListener;
import org.iprox.Quadratic;
import org.iprox.engine.Engine;
import org.iprox.step.Regularizers;
import org.iprox.step.Schedules;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.MultiDataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.AdaDelta;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;
import org.nd4j.linalg.schedule.ISchedule;
import org.nd4j.linalg.schedule.MapSchedule;
import org.nd4j.linalg.schedule.ScheduleType;

class AsyncTrainerTest {
  private static final DataSet DATA = data(47);

  private static Arguments setting(String name, Supplier<MultiLayerNetwork> net) {
    return Arguments.of(Named.of(name, net));
  }

  private static MultiLayerNetwork with(UnaryOperator<NeuralNetConfiguration.Builder> change) {
    return net(change.apply(base(sparse(), DataType.DOUBLE)), hidden().build(), softmax().build());
  }

  static Stream<Arguments> settings() {
    return Stream.of(
        setting("plain", () -> with(conf -> conf)),
        setting("l2", () -> with(conf -> conf.l2(0.05).l2Bias(0.01))),
        setting("weight decay", () -> with(conf -> conf.weightDecay(0.05))),
        setting(
            "clipping by layer",
            () ->
                with(
                    conf ->
                        conf.gradientNormalization(GradientNormalization.ClipL2PerLayer)
                            .gradientNormalizationThreshold(0.1))),
        setting(
            "clipping by array",
            () ->
                with(
                    conf ->
                        conf.gradientNormalization(GradientNormalization.ClipL2PerParamType)
                            .gradientNormalizationThreshold(0.1))),
        setting(
            "constraints",
            () -> with(conf -> conf.constrainWeights(new MaxNormConstraint(0.5, 1)))),
        setting(
            "sums",
            () ->
                with(
                    conf ->
                        conf.miniBatch(false)
                            .updater(sparse().toBuilder().learningRate(0.01).build()))),
        setting(
            "schedules",
            () ->
                with(
                    conf ->
                        conf.updater(
                            sparse().toBuilder()
                                .learningRate(Schedules.diminishingRate(0.3, 1))
                                .momentum(Schedules.byEpochMomentum(0.5))
                                .l1(Schedules.byEpochRate(0.05))
                                .build()))),
        setting(
            "group lasso",
            () ->
                with(
                    conf ->
                        conf.updater(
                            sparse().toBuilder()
                                .regularizer(Regularizers.groupLasso(), 0.1)
                                .build()))),
        setting(
            "per-layer updaters",
            () ->
                net(
                    base(sparse(), DataType.DOUBLE),
                    hidden().updater(new Adam(0.01)).biasUpdater(new Sgd(0.2)).build(),
                    softmax().build())),
        setting(
            "frozen",
            () ->
                new TransferLearning.Builder(with(conf -> conf))
                    .fineTuneConfiguration(new FineTuneConfiguration.Builder().build())
                    .setFeatureExtractor(0)
                    .build()),
        setting(
            "batch norm",
            () ->
                net(
                    base(sparse(), DataType.DOUBLE),
                    hidden().build(),
                    new BatchNormalization.Builder().build(),
                    softmax().build())),
        setting(
            "batch norm with l2",
            () ->
                net(
                    base(sparse(), DataType.DOUBLE).l2(0.01),
                    hidden().build(),
                    new BatchNormalization.Builder().useLogStd(false).build(),
                    softmax().build())));
  }

  @ParameterizedTest
  @MethodSource("settings")
  void oneWorker_givesWhatFitGivesAndFitCanGoOn(Supplier<MultiLayerNetwork> build) {
    MultiLayerNetwork expected = attached(build.get());
    MultiLayerNetwork actual = build.get();
    expected.fit(batches(DATA, 10), 4);
    AsyncTrainer trainer = AsyncTrainer.builder(actual).workers(1).engine(Engine.DL4J).build();
    trainer.fit(batches(DATA, 10), 2);
    actual.fit(batches(DATA, 10));
    trainer.fit(batches(DATA, 10), 1);
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-9));
    assertThat(values(actual.getUpdater().getStateViewArray()))
        .containsExactly(values(expected.getUpdater().getStateViewArray()), within(1e-9));
    assertThat(List.of(actual.getIterationCount(), actual.getEpochCount())).containsExactly(20, 4);
  }

  @Test
  void maskedSequences_giveWhatFitGives() {
    Supplier<MultiLayerNetwork> build =
        () ->
            attached(
                init(
                    base(sparse(), DataType.DOUBLE)
                        .list(
                            new LSTM.Builder().nOut(4).build(),
                            new RnnOutputLayer.Builder(LossFunction.MSE).nOut(2).build())
                        .setInputType(InputType.recurrent(3))
                        .build()));
    Random random = new Random(1);
    INDArray mask = gaussian(random, 9, 5).gt(-0.5).castTo(DataType.FLOAT);
    DataSet data = new DataSet(gaussian(random, 9, 3, 5), gaussian(random, 9, 2, 5), mask, mask);
    MultiLayerNetwork expected = build.get();
    MultiLayerNetwork actual = build.get();
    expected.fit(batches(data, 5), 2);
    AsyncTrainer.builder(actual)
        .workers(2)
        .mode(Mode.SYNC)
        .engine(Engine.DL4J)
        .build()
        .fit(batches(data, 5), 2);
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-9));
  }

  @ParameterizedTest
  @EnumSource(names = {"ONEDNN", "DL4J"})
  void graphWithTwoInputsAndOutputs_givesWhatFitGives(Engine engine) {
    Supplier<ComputationGraph> build =
        () ->
            init(
                base(sparse(), DataType.FLOAT)
                    .l2(0.01)
                    .graphBuilder()
                    .addInputs("a", "b")
                    .setInputTypes(InputType.feedForward(INPUTS), InputType.feedForward(8))
                    .addLayer("h", hidden().build(), "a")
                    .addVertex("sum", new ElementWiseVertex(ElementWiseVertex.Op.Add), "h", "b")
                    .addLayer("class", softmax().build(), "sum")
                    .addLayer(
                        "value",
                        new OutputLayer.Builder(LossFunction.MSE)
                            .nOut(2)
                            .activation(Activation.IDENTITY)
                            .build(),
                        "sum")
                    .setOutputs("class", "value")
                    .build());
    Random random = new Random(1);
    MultiDataSet batch =
        new org.nd4j.linalg.dataset.MultiDataSet(
            new INDArray[] {DATA.getFeatures(), gaussian(random, 47, 8)},
            new INDArray[] {DATA.getLabels(), gaussian(random, 47, 2)});
    ComputationGraph expected = build.get();
    ComputationGraph actual = build.get();
    InertialProx.attach(expected);
    IntStream.range(0, 6).forEach(k -> expected.fit(batch));
    AsyncTrainer.builder(actual)
        .workers(3)
        .mode(Mode.SYNC)
        .engine(engine)
        .build()
        .fit(new org.nd4j.linalg.dataset.adapter.SingletonMultiDataSetIterator(batch), 6);
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-5));
  }

  @Property(tries = 12, seed = "1")
  void sync_equalsOneWorkerForAnySplit(
      @ForAll @IntRange(min = 2, max = 9) int workers,
      @ForAll @IntRange(min = 3, max = 20) int batch) {
    MultiLayerNetwork expected = attached(mlp(sparse(), DataType.FLOAT));
    MultiLayerNetwork actual = mlp(sparse(), DataType.FLOAT);
    expected.fit(batches(DATA, batch));
    assertThat(
            AsyncTrainer.builder(actual)
                .workers(workers)
                .mode(Mode.SYNC)
                .build()
                .fit(batches(DATA, batch), 1)
                .maxStaleness())
        .isZero();
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-5));
  }

  @Test
  void fixedDelay_followsTheDelayedRecurrence() {
    ParameterVector x =
        ParameterVector.of(new float[] {1}, sparse().toBuilder().learningRate(0.02).build());
    TrainingResult result =
        AsyncTrainer.builder(x)
            .delay(3)
            .build()
            .fit(new Quadratic(new float[] {-2}, new float[] {1}, 10), 1, 3);
    List<Double> path = new ArrayList<>(List.of(1.0));
    for (int k = 0; k < 30; k++) {
      double v =
          path.get(k)
              - 0.02 * (path.get(Math.max(0, k - 3)) + 2)
              + 0.8 * (path.get(k) - path.get(Math.max(0, k - 1)));
      path.add(Math.signum(v) * Math.max(Math.abs(v) - 0.02 * 0.03, 0));
    }
    assertThat((double) x.values()[0]).isCloseTo(path.get(30), within(1e-5));
    assertThat(result.stalenessHistogram()).containsExactly(1, 1, 1, 27);
  }

  @Test
  void drawnDelay_repeatsWithItsSeedAndRespectsTheBound() {
    LongFunction<TrainingResult> run =
        seed ->
            AsyncTrainer.builder(mlp(sparse(), DataType.FLOAT))
                .delay(Delay.uniform(0, 6))
                .maxStaleness(3)
                .seed(seed)
                .build()
                .fit(batches(DATA, 1), 2);
    TrainingResult result = run.apply(1);
    assertThat(result.lastEpoch().loss())
        .isEqualTo(run.apply(1).lastEpoch().loss())
        .isNotEqualTo(run.apply(2).lastEpoch().loss());
    assertThat(result.maxStaleness()).isEqualTo(3);
    assertThat(result.droppedGradients()).isPositive().isEqualTo(94 - result.updates());
  }

  @ParameterizedTest
  @ValueSource(doubles = {0, 0.01})
  void aNonFiniteLoss_namesTheUpdateAndKeepsTheLastFiniteWeights(double l2) {
    DataSet poisoned = DATA.copy();
    poisoned.getFeatures().putScalar(35, 0, Double.NaN);
    Supplier<MultiLayerNetwork> build =
        () -> net(base(sparse(), DataType.FLOAT).l2(l2), hidden().build(), softmax().build());
    MultiLayerNetwork net = build.get();
    MultiLayerNetwork expected = build.get();
    assertThatThrownBy(
            () -> AsyncTrainer.builder(net).delay(2).build().fit(batches(poisoned, 10), 1))
        .hasMessageContainingAll("update 4", "staleness 2", "safeguard");
    AsyncTrainer.builder(expected)
        .delay(2)
        .build()
        .fit(batches((DataSet) DATA.getRange(0, 30), 10), 1);
    assertThat(weights(net)).isEqualTo(weights(expected));
  }

  @Test
  void listeners_seeWhatTheySeeUnderFitAndMayChangeTheRate() {
    Function<Consumer<MultiLayerNetwork>, List<String>> events =
        train -> {
          List<String> seen = new ArrayList<>();
          MultiLayerNetwork net = attached(mlp(sparse(), DataType.DOUBLE));
          net.setListeners(
              new PerformanceListener(1),
              new BaseTrainingListener() {
                @Override
                public void onEpochStart(Model model) {
                  seen.add("start " + net.getEpochCount());
                }

                @Override
                public void onEpochEnd(Model model) {
                  seen.add("end " + net.getIterationCount());
                  net.setLearningRate(0.3);
                }

                @Override
                public void iterationDone(Model model, int iteration, int epoch) {
                  seen.add(
                      String.format(
                          Locale.ROOT,
                          "%d %d %d %.8f %.8f",
                          iteration,
                          epoch,
                          model.batchSize(),
                          model.score(),
                          model.params().sumNumber().doubleValue()));
                }
              });
          train.accept(net);
          return seen;
        };
    assertThat(
            events.apply(
                net ->
                    AsyncTrainer.builder(net)
                        .workers(1)
                        .engine(Engine.DL4J)
                        .build()
                        .fit(batches(DATA, 20), 2)))
        .hasSize(10)
        .isEqualTo(events.apply(net -> net.fit(batches(DATA, 20), 2)));
  }

  @ParameterizedTest
  @EnumSource(names = {"ONEDNN", "DL4J"})
  void batchNormStatistics_stayRightUnderLongDelays(Engine engine) {
    MultiLayerNetwork net =
        net(
            base(sparse(), DataType.FLOAT),
            new BatchNormalization.Builder().useLogStd(false).build(),
            softmax().build());
    AsyncTrainer.builder(net).delay(30).engine(engine).build().fit(batches(DATA, 47), 120);
    assertThat(values(net.getParam("0_mean")))
        .containsExactly(values(DATA.getFeatures().mean(0)), within(1e-4));
    assertThat(values(net.getParam("0_var")))
        .containsExactly(values(DATA.getFeatures().var(false, 0)), within(1e-4));
  }

  @Test
  void evaluate_agreesWithDl4j() {
    MultiLayerNetwork net = mlp(sparse(), DataType.FLOAT);
    AsyncTrainer trainer =
        AsyncTrainer.builder(net).workers(8).validation(batches(DATA, 9)).build();
    EpochStats last = trainer.fit(batches(DATA, 10), 2).lastEpoch();
    org.nd4j.evaluation.classification.Evaluation expected = net.evaluate(batches(DATA, 47));
    assertThat(last.metric("testAccuracy")).isEqualTo(expected.accuracy());
    assertThat(last.metric("testLoss") + last.penalty()).isCloseTo(net.score(DATA), within(1e-5));
    assertThat(trainer.evaluate(batches(DATA, 5)).confusion(1, 2))
        .isEqualTo(expected.getConfusionMatrix().getCount(1, 2));
  }

  @Test
  void iterators_thatAreEmptyCannotResetOrThrow_areNamed() {
    AsyncTrainer trainer = AsyncTrainer.builder(mlp(sparse(), DataType.FLOAT)).build();
    assertThatThrownBy(() -> trainer.fit(new ListDataSetIterator<DataSet>(List.of(), 1), 1))
        .hasMessageContaining("empty");
    assertThatThrownBy(
            () ->
                trainer.fit(
                    new org.deeplearning4j.datasets.iterator.ExistingDataSetIterator(
                        List.of(DATA).iterator()),
                    2))
        .hasMessageContaining("cannot reset");
    DataSetIterator failing = batches(DATA, 5);
    failing.setPreProcessor(
        batch -> {
          throw new IllegalStateException("disk gone");
        });
    assertThatThrownBy(() -> trainer.fit(failing, 1)).hasMessageContaining("disk gone");
  }

  @Test
  void anIteratorThatReusesItsBuffer_isReadCorrectly() {
    INDArray shared = Nd4j.zeros(1, INPUTS);
    DataSetIterator reusing = batches(DATA, 1);
    reusing.setPreProcessor(batch -> batch.setFeatures(shared.assign(batch.getFeatures())));
    AsyncTrainer trainer = AsyncTrainer.builder(mlp(sparse(), DataType.FLOAT)).workers(8).build();
    assertThat(trainer.evaluate(reusing).loss())
        .isCloseTo(trainer.evaluate(batches(DATA, 1)).loss(), within(1e-9));
  }

  @Test
  void twoTrainersAtOnce_doNotDisturbEachOther() {
    Supplier<double[]> run =
        () -> {
          MultiLayerNetwork net = mlp(sparse(), DataType.FLOAT);
          AsyncTrainer.builder(net).delay(2).threadsPerWorker(1).build().fit(batches(DATA, 2), 10);
          return weights(net);
        };
    CompletableFuture<double[]> other =
        CompletableFuture.supplyAsync(run, task -> new Thread(task).start());
    assertThat(run.get()).isEqualTo(other.join()).isEqualTo(run.get());
  }

  @Test
  void randomIterate_isDrawnInProportionToTheStepSize() {
    ISchedule rate = new MapSchedule(ScheduleType.ITERATION, Map.of(0, 0.1, 1, 0.3));
    long firsts =
        LongStream.range(0, 400)
            .filter(
                seed ->
                    AsyncTrainer.builder(
                                ParameterVector.of(
                                    new float[] {1},
                                    InertialProx.builder().learningRate(rate).build()))
                            .workers(1)
                            .seed(seed)
                            .randomIterate(true)
                            .build()
                            .fit(new Quadratic(new float[] {0}, new float[] {1}, 2), 1, 1)
                            .randomIterate()
                            .orElseThrow()[0]
                        == 1)
            .count();
    // A quarter of 400, within 3.5 standard deviations.
    assertThat(firsts).isBetween(70L, 130L);
  }

  @Test
  void stationarity_matchesTheClosedForms() {
    // For φ = (x − 3)² + 0.5|x| at x = 1 the slope is −3.5, and the envelope's is that over 1 + 2μ.
    Stationarity measures =
        AsyncTrainer.builder(
                ParameterVector.of(new float[] {1}, InertialProx.builder().l1(0.5).build()))
            .build()
            .stationarity(Batches.of(new Quadratic(new float[] {3}, new float[] {2}, 5), 2));
    assertThat(measures.proxGradientResidual(0.1)).isCloseTo(3.5, within(1e-4));
    assertThat(measures.moreauGradient(0.1, 100)).isCloseTo(3.5 / 1.2, within(1e-2));
  }

  @Test
  void whatItCannotHonour_isRefused() {

    assertThatThrownBy(
            () ->
                AsyncTrainer.builder(mlp(new AdaDelta(), DataType.FLOAT))
                    .safeguard(true)
                    .build()
                    .fit(batches(DATA, 5), 1))
        .hasMessageContainingAll("safeguard", "AdaDelta");
    assertThatThrownBy(() -> WorkersTest.vectorTrainer().workers(0))
        .hasMessage("workers must be at least 1, but was 0");
    assertThatThrownBy(() -> WorkersTest.vectorTrainer().workers(2).delay(1).build())
        .hasMessageContaining("simulated delay");
  }
}
