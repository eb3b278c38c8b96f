package org.iprox.updater;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.CLASSES;
import static org.iprox.Fixtures.INPUTS;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.java;
import static org.iprox.Fixtures.logged;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.run;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.values;
import static org.iprox.Fixtures.weights;
import static org.iprox.Fixtures.zeros;

import java.io.File;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.earlystopping.EarlyStoppingConfiguration;
import org.deeplearning4j.earlystopping.saver.InMemoryModelSaver;
import org.deeplearning4j.earlystopping.scorecalc.DataSetLossCalculator;
import org.deeplearning4j.earlystopping.termination.MaxEpochsTerminationCondition;
import org.deeplearning4j.earlystopping.trainer.EarlyStoppingTrainer;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.transferlearning.FineTuneConfiguration;
import org.deeplearning4j.nn.transferlearning.TransferLearning;
import org.deeplearning4j.nn.updater.MultiLayerUpdater;
import org.deeplearning4j.nn.updater.UpdaterBlock;
import org.iprox.step.Regularizer;
import org.iprox.step.Regularizers;
import org.iprox.step.Schedules;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.GradientUpdater;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;
import org.nd4j.linalg.schedule.ExponentialSchedule;
import org.nd4j.linalg.schedule.FixedSchedule;
import org.nd4j.linalg.schedule.ISchedule;
import org.nd4j.linalg.schedule.ScheduleType;

class InertialProxTest {
  private static final DataSet DATA = data(20);

  private static void fit(MultiLayerNetwork net, int steps) {
    IntStream.range(0, steps).forEach(step -> net.fit(DATA));
  }

  /** The formula in plain doubles, on DL4J's gradient in a double-precision twin. */
  private static final class Reference {
    private final MultiLayerNetwork twin = mlp(new Sgd(), DataType.DOUBLE);
    private double[] x;
    private double[] previous;

    Reference(Model start) {
      x = weights(start);
      previous = x;
    }

    void step(double alpha, double beta, IntToDoubleFunction lambda) {
      twin.setParams(Nd4j.createFromArray(x));
      twin.setInput(DATA.getFeatures());
      twin.setLabels(DATA.getLabels());
      twin.computeGradientAndScore();
      double[] sum = values(twin.getFlattenedGradients());
      double[] next = new double[x.length];
      for (int i = 0; i < x.length; i++) {
        double v = x[i] - alpha * sum[i] / DATA.numExamples() + beta * (x[i] - previous[i]);
        next[i] = Math.signum(v) * Math.max(Math.abs(v) - alpha * lambda.applyAsDouble(i), 0);
      }
      previous = x;
      x = next;
    }

    static boolean isWeight(int i) {
      return i < 48 || (i >= 56 && i < 80);
    }
  }

  @ParameterizedTest
  @CsvSource({"DOUBLE,1e-12", "FLOAT,1e-5", "HALF,3e-2"})
  void step_followsTheFormulaUnderSchedulesAndSetLearningRate(DataType type, double tolerance) {
    ISchedule alpha = new ExponentialSchedule(ScheduleType.ITERATION, 0.2, 0.95);
    ISchedule beta = new ExponentialSchedule(ScheduleType.ITERATION, 0.9, 0.98);
    ISchedule lambda = new ExponentialSchedule(ScheduleType.ITERATION, 0.02, 1.05);
    MultiLayerNetwork net =
        attached(
            mlp(
                InertialProx.builder().learningRate(alpha).momentum(beta).l1(lambda).build(),
                type));
    Reference reference = new Reference(net);
    for (int k = 0; k < 30; k++) {
      if (k == 20) {
        net.setLearningRate(0.05);
      }
      double strength = lambda.valueAt(k, 0);
      reference.step(
          k < 20 ? alpha.valueAt(k, 0) : 0.05,
          beta.valueAt(k, 0),
          i -> Reference.isWeight(i) ? strength : 0);
      net.fit(DATA);
      assertThat(weights(net)).as("step %d", k).containsExactly(reference.x, within(tolerance));
    }
    assertThat(zeros(net.params())).isGreaterThan(10);
  }

  @Test
  void perLayerStrengthsAndBiasUpdater_followTheFormula() {
    InertialProx biases = sparse().toBuilder().l1(0.01).regularizeBiases(true).build();
    MultiLayerNetwork net =
        attached(
            net(
                base(sparse(), DataType.DOUBLE),
                hidden().biasUpdater(biases).build(),
                softmax().updater(sparse().toBuilder().l1(0.005).build()).build()));
    Reference reference = new Reference(net);
    fit(net, 15);
    IntStream.range(0, 15)
        .forEach(
            k -> reference.step(0.1, 0.8, i -> i < 48 ? 0.03 : i < 56 ? 0.01 : i < 80 ? 0.005 : 0));
    assertThat(weights(net)).containsExactly(reference.x, within(1e-12));
  }

  @Test
  void withoutL1_needsNoAttachAndCanBeAttachedLater() {
    MultiLayerNetwork net = mlp(sparse().toBuilder().l1(0).build(), DataType.DOUBLE);
    Reference reference = new Reference(net);
    fit(net, 5);
    fit(attached(net), 5);
    IntStream.range(0, 10).forEach(k -> reference.step(0.1, 0.8, i -> 0));
    assertThat(weights(net)).containsExactly(reference.x, within(1e-12));
  }

  @Test
  void withoutAttach_failsWithTheMissingLineAndRecovers() {
    MultiLayerNetwork net = mlp(sparse(), DataType.FLOAT);
    assertThatThrownBy(() -> net.fit(DATA)).hasMessageContaining("InertialProx.attach(net);");
    MultiLayerNetwork fresh = attached(mlp(sparse(), DataType.FLOAT));
    fit(attached(net), 3);
    fit(fresh, 3);
    assertThat(weights(net)).isEqualTo(weights(fresh));
  }

  @Test
  void lasso_findsTheSoftThresholdedSolutionWithExactZeros() {
    // With the identity as the design, the loss is the mean of (w − y)², so w = soft(y, 3λ).
    double[] y = {2, -1.5, 0.2, -0.25, 0.05, 1};
    MultiLayerNetwork net =
        attached(
            net(
                base(sparse().toBuilder().learningRate(0.5).l1(0.1).build(), DataType.DOUBLE),
                new OutputLayer.Builder(LossFunction.MSE)
                    .nOut(1)
                    .hasBias(false)
                    .activation(Activation.IDENTITY)
                    .build()));
    IntStream.range(0, 300)
        .forEach(k -> net.fit(Nd4j.eye(6), Nd4j.createFromArray(y).reshape(6, 1)));
    assertThat(weights(net)).containsExactly(new double[] {1.7, -1.2, 0, 0, 0, 0.7}, within(1e-9));
    assertThat(zeros(net.params())).isEqualTo(3);
  }

  @Test
  void score_includesThePenaltyOnceHoweverOftenAttached() {
    MultiLayerNetwork net = attached(attached(mlp(sparse(), DataType.DOUBLE)));
    double norm =
        net.getParam("0_W").norm1Number().doubleValue()
            + net.getParam("1_W").norm1Number().doubleValue();
    assertThat(net.score(DATA))
        .isCloseTo(mlp(new Sgd(), DataType.DOUBLE).score(DATA) + 0.03 * norm, within(1e-12));
  }

  @Test
  void graph_stepsAsTheSameStackDoes() {
    MultiLayerNetwork stack = attached(mlp(sparse(), DataType.FLOAT));
    ComputationGraph graph = mlp(sparse(), DataType.FLOAT).toComputationGraph();
    InertialProx.attach(graph);
    fit(stack, 10);
    IntStream.range(0, 10).forEach(k -> graph.fit(DATA));
    assertThat(weights(graph)).containsExactly(weights(stack), within(1e-6));
  }

  @Test
  void weightsAndGradientInDifferentOrders_areMatchedByIndex() {
    INDArray weights = gaussian(new Random(1), 3, 4).dup('f');
    INDArray gradient = gaussian(new Random(2), 3, 4);
    double[] x = values(weights);
    double[] g = values(gradient);
    GradientUpdater<InertialProx> updater =
        sparse().toBuilder()
            .l1(5)
            .build()
            .instantiate(Map.of("displacement", Nd4j.zeros(3, 4).dup('f')), true);
    new ProxHook(Regularizers.l1(), new FixedSchedule(5), null, false, 0, null, null)
        .apply(weights, gradient, 0.1, 0, 0);
    updater.applyUpdater(gradient, 0, 0);
    double[] expected =
        IntStream.range(0, 12)
            .mapToDouble(i -> x[i] - 0.1 * g[i])
            .map(v -> Math.signum(v) * Math.max(Math.abs(v) - 0.5, 0))
            .toArray();
    assertThat(values(weights.subi(gradient))).containsExactly(expected, within(1e-6));
  }

  @Test
  void sameDiff_followsTheFormulaAcrossSaving(@TempDir Path folder) {
    INDArray target = gaussian(new Random(1), 3, 4).castTo(DataType.DOUBLE);
    SameDiff graph = SameDiff.create();
    SDVariable weights = graph.var("w", Nd4j.ones(DataType.DOUBLE, 3, 4));
    graph
        .math()
        .square(weights.sub(graph.placeHolder("y", DataType.DOUBLE, 3, 4)))
        .sum()
        .markAsLoss();
    graph.setTrainingConfig(
        org.nd4j.autodiff.samediff.TrainingConfig.builder()
            .updater(sparse().toBuilder().l1(1).build())
            .dataSetFeatureMapping("y")
            .markLabelsUnused()
            .build());
    DataSet batch = new DataSet(target, null);
    assertThatThrownBy(() -> graph.fit(batch)).hasStackTraceContaining("InertialProx.attach");
    InertialProx.attach(graph);
    IntStream.range(0, 5).forEach(k -> graph.fit(batch));
    graph.save(folder.resolve("graph.fb").toFile(), true);
    SameDiff restored = SameDiff.load(folder.resolve("graph.fb").toFile(), true);
    restored.setTrainingConfig(
        org.nd4j.autodiff.samediff.TrainingConfig.fromJson(graph.getTrainingConfig().toJson()));
    IntStream.range(0, 7).forEach(k -> restored.fit(batch));

    double[] expected =
        Arrays.stream(values(target))
            .map(
                y -> {
                  double x = 1;
                  double previous = 1;
                  for (int k = 0; k < 12; k++) {
                    double v = x - 0.1 * 2 * (x - y) + 0.8 * (x - previous);
                    previous = x;
                    x = Math.signum(v) * Math.max(Math.abs(v) - 0.1, 0);
                  }
                  return x;
                })
            .toArray();
    assertThat(values(restored.getVariable("w").getArr())).containsExactly(expected, within(1e-12));
  }

  @Test
  void saveAndRestoreInANewJvm_continuesBitForBit(@TempDir Path folder) throws Exception {
    MultiLayerNetwork net =
        attached(
            mlp(
                sparse().toBuilder().learningRate(Schedules.diminishingRate(0.3, 2)).build(),
                DataType.FLOAT));
    File file = folder.resolve("model.zip").toFile();
    fit(net, 10);
    net.save(file, true);
    run(java(System.getProperty("java.class.path"), TenMoreSteps.class.getName(), file.toString()));
    fit(net, 10);
    assertThat(weights(MultiLayerNetwork.load(file, true))).isEqualTo(weights(net));
  }

  static final class TenMoreSteps {
    public static void main(String[] args) throws IOException {
      MultiLayerNetwork net = MultiLayerNetwork.load(new File(args[0]), true);
      fit(net, 10);
      net.save(new File(args[0]), true);
    }
  }

  @Test
  void cloneJsonYamlAndASharedConfiguration_shareNoState() {
    MultiLayerNetwork net = attached(mlp(sparse(), DataType.FLOAT));
    MultiLayerConfiguration conf = net.getLayerWiseConfigurations();
    List<MultiLayerNetwork> all =
        new ArrayList<>(
            List.of(
                net,
                init(conf),
                init(MultiLayerConfiguration.fromJson(conf.toJson())),
                init(MultiLayerConfiguration.fromYaml(conf.toYaml()))));
    for (int k = 0; k < 10; k++) {
      if (k == 5) {
        all.add(net.clone());
      }
      all.forEach(each -> each.fit(DATA));
    }
    assertThat(all).allSatisfy(each -> assertThat(weights(each)).isEqualTo(weights(net)));
  }

  @Test
  void earlyStopping_returnsASparseModel() {
    var conf =
        new EarlyStoppingConfiguration.Builder<MultiLayerNetwork>()
            .epochTerminationConditions(new MaxEpochsTerminationCondition(20))
            .scoreCalculator(new DataSetLossCalculator(batches(DATA, 20), true))
            .modelSaver(new InMemoryModelSaver<>())
            .build();
    assertThat(
            zeros(
                new EarlyStoppingTrainer(
                        conf, attached(mlp(sparse(), DataType.FLOAT)), batches(DATA, 10))
                    .fit()
                    .getBestModel()
                    .params()))
        .isGreaterThan(10);
  }

  @Test
  void batchNorm_isNeitherShrunkNorAreItsStatisticsStepped() {
    Function<IUpdater, MultiLayerNetwork> build =
        updater ->
            attached(
                net(
                    base(updater, DataType.DOUBLE),
                    new BatchNormalization.Builder().build(),
                    softmax().build()));
    MultiLayerNetwork net = build.apply(sparse().toBuilder().l1(100).build());
    MultiLayerNetwork stock = build.apply(new Sgd());
    fit(net, 5);
    fit(stock, 5);
    assertThat(values(net.getParam("0_mean"))).isEqualTo(values(stock.getParam("0_mean")));
    assertThat(values(net.getParam("0_log10stdev")))
        .isEqualTo(values(stock.getParam("0_log10stdev")));
    assertThat(zeros(net.getParam("0_gamma"))).isZero();
    assertThat(SparsityReport.of(net).warnings()).singleElement().asString().contains("layer1");
  }

  @Test
  void transferLearning_keepsFrozenLayersAndDemandsAttachForNewOnes() {
    MultiLayerNetwork trained = mlp(new Adam(0.01), DataType.FLOAT);
    fit(trained, 5);
    MultiLayerNetwork net =
        new TransferLearning.Builder(trained)
            .fineTuneConfiguration(
                new FineTuneConfiguration.Builder()
                    .updater(sparse().toBuilder().l1(0.1).build())
                    .build())
            .setFeatureExtractor(0)
            .build();
    assertThatThrownBy(() -> net.fit(DATA)).hasMessageContaining("attach");
    fit(attached(net), 40);
    assertThat(values(net.getParam("0_W"))).isEqualTo(values(trained.getParam("0_W")));
    assertThat(zeros(net.getParam("1_W"))).isPositive();
  }

  @Test
  void wrappedRecurrentLayers_areShrunkAfterRestoring() {
    MultiLayerNetwork net =
        attached(
            init(
                base(sparse().toBuilder().l1(50).build(), DataType.FLOAT)
                    .list(
                        new Bidirectional(new LSTM.Builder().nOut(3).build()),
                        new LastTimeStep(new LSTM.Builder().nOut(3).build()),
                        softmax().build())
                    .setInputType(InputType.recurrent(2))
                    .build()));
    MultiLayerNetwork restored =
        init(MultiLayerConfiguration.fromJson(net.getLayerWiseConfigurations().toJson()));
    restored.fit(gaussian(new Random(1), 20, 2, 4), DATA.getLabels());
    assertThat(restored.paramTable())
        .allSatisfy(
            (name, array) ->
                assertThat(!name.endsWith("W") || zeros(array) == array.length())
                    .as(name)
                    .isTrue());
  }

  @Test
  void weightDecay_leavesZerosExact() {
    MultiLayerNetwork net =
        attached(
            net(
                base(sparse().toBuilder().l1(100).build(), DataType.FLOAT).weightDecay(0.1),
                softmax().build()));
    net.fit(DATA);
    assertThat(zeros(net.getParam("0_W"))).isEqualTo(INPUTS * CLASSES);
  }

  @Test
  void stockL1OnTheSameWeights_warnsOnce() {
    MultiLayerNetwork net =
        net(base(sparse(), DataType.FLOAT).l1(0.01), hidden().build(), softmax().build());
    assertThat(logged(() -> fit(attached(attached(net)), 2)).lines())
        .singleElement()
        .asString()
        .contains("DL4J's own l1");
  }

  @Test
  void coupledRegularizers_actOnEachArrayOfAMergedBlock() {
    MultiLayerNetwork net =
        attached(
            mlp(sparse().toBuilder().regularizer(Regularizers.simplex(2)).build(), DataType.FLOAT));
    fit(net, 3);
    assertThat(Stream.of("0_W", "1_W"))
        .allSatisfy(
            name ->
                assertThat(net.getParam(name).sumNumber().doubleValue())
                    .isCloseTo(2, within(1e-5)));
  }

  @Test
  void box_holdsToTheLastBit() {
    MultiLayerNetwork net =
        attached(
            mlp(
                sparse().toBuilder()
                    .learningRate(5)
                    .regularizer(Regularizers.box(0.001, 0.003))
                    .build(),
                DataType.DOUBLE));
    net.fit(DATA);
    assertThat(Arrays.stream(values(net.getParam("0_W"))))
        .allMatch(value -> value >= 0.001 && value <= 0.003);
  }

  @Test
  void groupLasso_killsWholeUnitsAndFilters() {
    MultiLayerNetwork net =
        attached(
            init(
                base(
                        sparse().toBuilder().regularizer(Regularizers.groupLasso(), 0.06).build(),
                        DataType.FLOAT)
                    .list(
                        new ConvolutionLayer.Builder(2, 2).nOut(9).build(),
                        hidden().build(),
                        softmax().updater(new Sgd(0.1)).build())
                    .setInputType(InputType.convolutionalFlat(2, 3, 1))
                    .build()));
    fit(net, 150);
    List<SparsityReport.Row> rows = SparsityReport.of(net).layers();
    assertThat(rows.get(0).deadUnits())
        .isBetween(1, 8)
        .isEqualTo((int) zeros(net.getParam("0_W").norm1(1, 2, 3)));
    assertThat(rows.get(1).deadUnits())
        .isBetween(1, 7)
        .isEqualTo((int) zeros(net.getParam("1_W").norm1(0)));
    assertThat(rows.get(0).zeros()).isEqualTo(4L * rows.get(0).deadUnits());
  }

  record Floor(double least) implements Regularizer {
    @Override
    public void prox(double[] v, int units, double t) {
      Arrays.setAll(v, i -> Math.max(least, v[i]));
    }

    @Override
    public double value(double[] x, int units) {
      return 0;
    }
  }

  @Test
  void ownRegularizer_survivesJsonOrIsRefusedAtOnce() {
    String json =
        attached(mlp(sparse().toBuilder().regularizer(new Floor(0.25)).build(), DataType.FLOAT))
            .getLayerWiseConfigurations()
            .toJson();
    MultiLayerNetwork net = init(MultiLayerConfiguration.fromJson(json));
    net.fit(DATA);
    assertThat(net.getParam("0_W").minNumber().doubleValue()).isEqualTo(0.25);
    Regularizer anonymous =
        new Regularizer() {
          @Override
          public void prox(double[] v, int units, double t) {
            Arrays.fill(v, 0);
          }

          @Override
          public double value(double[] x, int units) {
            return 0;
          }
        };
    assertThatThrownBy(() -> InertialProx.builder().regularizer(anonymous))
        .hasMessageContaining("survive JSON");
  }

  @Test
  void builder_namesTheRuleAndTheValue() {
    assertThatThrownBy(() -> InertialProx.builder().momentum(1.5))
        .hasMessage("momentum must be in [0, 1), but was 1.5");
    assertThatThrownBy(() -> InertialProx.builder().learningRate(0))
        .hasMessageContaining("learningRate");
    assertThatThrownBy(() -> InertialProx.builder().l1(Double.NaN)).hasMessageContaining("l1");
  }

  @Test
  void equals_coversEverySetting() {
    assertThat(
            List.of(
                sparse(),
                sparse().toBuilder().learningRate(1).build(),
                sparse().toBuilder().momentum(0).build(),
                sparse().toBuilder().l1(1).build(),
                sparse().toBuilder().regularizeBiases(true).build(),
                sparse().toBuilder().regularizer(Regularizers.groupLasso(), 0.03).build()))
        .doesNotHaveDuplicates()
        .contains(sparse().clone());
  }

  @Test
  void step_allocatesNothingThatGrowsWithTheModel() {
    MultiLayerNetwork net =
        attached(
            net(base(sparse(), DataType.FLOAT), hidden().nOut(200_000).build(), softmax().build()));
    UpdaterBlock block = ((MultiLayerUpdater) net.getUpdater()).getUpdaterBlocks().get(0);
    block.update(0, 0);
    var threads =
        (com.sun.management.ThreadMXBean) java.lang.management.ManagementFactory.getThreadMXBean();
    long before = threads.getCurrentThreadAllocatedBytes();
    block.update(1, 0);
    assertThat(threads.getCurrentThreadAllocatedBytes() - before).isLessThan(100_000);
  }
}
