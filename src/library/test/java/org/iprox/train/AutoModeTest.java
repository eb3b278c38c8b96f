package org.iprox.train;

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
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.weights;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.Quadratic;
import org.iprox.data.DataReader;
import org.iprox.data.DataSplit;
import org.iprox.data.Samples;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.DataSet;

class AutoModeTest {
  private static final DataSet DATA = data(400);

  private static MultiLayerNetwork gentle() {
    return mlp(InertialProx.builder().learningRate(0.002).l1(0.01).build(), DataType.FLOAT);
  }

  private static AsyncTrainer.Builder auto(MultiLayerNetwork net, int workers) {
    return AsyncTrainer.builder(net).mode(Mode.AUTO).workers(workers).threadsPerWorker(1);
  }

  @Test
  void isTheDefault_unlessWorkersModeOrDelayIsSet() {
    assertThat(AsyncTrainer.builder(gentle()).build().toString()).contains("mode=AUTO");
    assertThat(AsyncTrainer.builder(gentle()).workers(2).build().toString()).contains("mode=ASYNC");
    assertThat(AsyncTrainer.builder(gentle()).delay(2).build().toString()).contains("mode=ASYNC");
  }

  @ParameterizedTest
  @ValueSource(ints = {16, 64})
  void theReadmesNetwork_endsWhereOneWorkerDoes(int workers) {
    DataSplit split = DataReader.builder().build().read("sample").standardized().map(Samples::flat);
    List<TrainingResult> runs = new ArrayList<>();
    for (int count : new int[] {1, workers}) {
      MultiLayerNetwork net =
          init(
              base(InertialProx.builder().learningRate(0.001).l1(5e-3).build(), DataType.FLOAT)
                  .list(
                      hidden().nOut(64).activation(Activation.RELU).build(),
                      softmax().nOut(10).build())
                  .setInputType(InputType.feedForward(784))
                  .build());
      runs.add(
          auto(net, count)
              .validation(split.test().batches(200))
              .build()
              .fit(split.train().batches(10), 6));
    }
    assertThat(runs.get(1).maxStaleness()).isPositive();
    // One epoch's accuracy swings by two points with the mere order of a sum.
    double[] accuracies =
        runs.stream()
            .mapToDouble(
                run ->
                    run.history().stream()
                        .mapToDouble(epoch -> epoch.metric("testAccuracy"))
                        .average()
                        .orElseThrow())
            .toArray();
    assertThat(accuracies[1]).isCloseTo(accuracies[0], within(0.01));
    assertThat(runs.get(1).lastEpoch().sparsity())
        .isCloseTo(runs.get(0).lastEpoch().sparsity(), within(0.03));
  }

  @Test
  void harmlessStaleness_isAllowedWithinItsBound() {
    assertThat(auto(gentle(), 16).build().fit(batches(DATA, 1), 4).meanStaleness())
        .isGreaterThan(2);
    TrainingResult bounded = auto(gentle(), 16).maxStaleness(1).build().fit(batches(DATA, 1), 4);
    assertThat(bounded.maxStaleness()).isEqualTo(1);
    assertThat(bounded.droppedGradients()).isZero();
  }

  @Test
  void anObjectiveOnWhichAsyncDiverges_reachesItsMinimiser() {
    ParameterVector x =
        ParameterVector.of(new float[2], InertialProx.builder().learningRate(0.05).l1(0.3).build());
    AsyncTrainer.builder(x)
        .mode(Mode.AUTO)
        .workers(20)
        .build()
        .fit(new Quadratic(new float[] {3, 0.02f}, new float[] {1, 4}, 500), 1, 2);
    assertThat(x.values()).containsExactly(new float[] {2.7f, 0}, within(5e-3f));
  }

  @Test
  void batchNorm_seesWholeBatches() {
    Supplier<MultiLayerNetwork> build =
        () ->
            net(
                base(sparse(), DataType.FLOAT),
                hidden().build(),
                new BatchNormalization.Builder().build(),
                softmax().build());
    MultiLayerNetwork expected = attached(build.get());
    MultiLayerNetwork actual = build.get();
    expected.fit(batches(DATA, 100), 2);
    auto(actual, 16).maxStaleness(0).build().fit(batches(DATA, 100), 2);
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-4));
  }

  @Test
  void interruptedWithBatchesUnderWay_resumesBitForBit(@TempDir Path folder) {
    MultiLayerNetwork whole = gentle();
    auto(whole, 6).build().fit(batches(DATA, 1), 2);
    Thread caller = Thread.currentThread();
    ProgressListener interrupter =
        new ProgressListener() {
          @Override
          public void onEpoch(EpochStats stats) {}

          @Override
          public void onUpdate(long batches) {
            if (batches == 300) {
              caller.interrupt();
            }
          }
        };
    assertThatThrownBy(
            () ->
                auto(gentle(), 6)
                    .checkpoints(folder)
                    .listener(interrupter)
                    .build()
                    .fit(batches(DATA, 1), 2))
        .hasCauseInstanceOf(InterruptedException.class);
    assertThat(Thread.interrupted()).isTrue();
    MultiLayerNetwork resumed = gentle();
    auto(resumed, 6).checkpoints(folder).resume(true).build().fit(batches(DATA, 1), 2);
    assertThat(weights(resumed)).isEqualTo(weights(whole));
  }

  @Test
  void sixtyFourWorkers_runFarAheadWhereThatIsHarmless_andEndWhereOneDoes() {
    List<float[]> ends = new ArrayList<>();
    for (int workers : new int[] {1, 64}) {
      ParameterVector x =
          ParameterVector.of(
              new float[2], InertialProx.builder().learningRate(2e-5).l1(0.3).build());
      TrainingResult result =
          AsyncTrainer.builder(x)
              .mode(Mode.AUTO)
              .workers(workers)
              .build()
              .fit(new Quadratic(new float[] {3, 0.02f}, new float[] {1, 4}, 8000), 1, 1);
      assertThat(result.maxStaleness()).isEqualTo(workers - 1);
      ends.add(x.values());
    }
    assertThat(ends.get(1)).containsExactly(ends.get(0), within(0.01f));
  }
}
