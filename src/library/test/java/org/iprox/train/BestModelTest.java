package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.CLASSES;
import static org.iprox.Fixtures.INPUTS;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.weights;
import static org.iprox.Fixtures.zeros;

import java.nio.file.Path;
import java.util.Random;
import java.util.function.Supplier;
import org.deeplearning4j.earlystopping.EarlyStoppingConfiguration;
import org.deeplearning4j.earlystopping.scorecalc.DataSetLossCalculator;
import org.deeplearning4j.earlystopping.termination.MaxEpochsTerminationCondition;
import org.deeplearning4j.earlystopping.trainer.EarlyStoppingTrainer;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Adam;

class BestModelTest {
  /** Thirty samples with a third of their labels wrong are soon overfitted. */
  private static DataSetIterator noisy() {
    DataSet data = data(30);
    for (int i = 0; i < 10; i++) {
      data.getLabels().putRow(i, Nd4j.eye(CLASSES).getRow(i % CLASSES));
    }
    return batches(data, 10);
  }

  private static AsyncTrainer.Builder patient(MultiLayerNetwork net) {
    return AsyncTrainer.builder(net).workers(1).validation(batches(data(200), 100)).patience(3);
  }

  private static MultiLayerNetwork fresh() {
    return mlp(new Adam(0.02), DataType.FLOAT);
  }

  @Test
  void patience_stopsAndLeavesTheBestWeights() {
    MultiLayerNetwork net = fresh();
    TrainingResult result = patient(net).build().fit(noisy(), 500);
    EpochStats best = result.bestEpoch().orElseThrow();
    assertThat(result.history())
        .hasSize(best.epoch() + 3)
        .allMatch(row -> row.metric("testLoss") >= best.metric("testLoss"));
    assertThat(net.score(data(200))).isCloseTo(best.metric("testLoss"), within(1e-5));
  }

  @Test
  void theBestEpoch_survivesAResume(@TempDir Path folder) {
    MultiLayerNetwork whole = fresh();
    int best = patient(whole).build().fit(noisy(), 500).bestEpoch().orElseThrow().epoch();
    patient(fresh()).checkpoints(folder).build().fit(noisy(), best + 1);
    MultiLayerNetwork resumed = fresh();
    patient(resumed).checkpoints(folder).resume(true).build().fit(noisy(), 500);
    assertThat(weights(resumed)).isEqualTo(weights(whole));
  }

  @Test
  void patience_withoutValidation_isRefused() {
    assertThatThrownBy(() -> AsyncTrainer.builder(fresh()).patience(2).build())
        .hasMessageContaining("validation");
  }

  @Test
  void dl4jsEarlyStopping_namesTheMissingLineAndThenWorks() {
    MultiLayerConfiguration conf = mlp(sparse(), DataType.FLOAT).getLayerWiseConfigurations();
    Supplier<MultiLayerNetwork> train =
        () ->
            new EarlyStoppingTrainer(
                    new EarlyStoppingConfiguration.Builder<MultiLayerNetwork>()
                        .epochTerminationConditions(new MaxEpochsTerminationCondition(5))
                        .scoreCalculator(new DataSetLossCalculator(batches(data(50), 50), true))
                        .build(),
                    conf.clone(),
                    batches(data(100), 10))
                .fit()
                .getBestModel();
    assertThatThrownBy(train::get).hasMessageContaining("InertialProx.attach(conf);");
    InertialProx.attach(conf);
    assertThat(zeros(train.get().getParam("0_W"))).isPositive();
  }

  @Test
  void sequenceOutputs_getDl4jsAccuracy() {
    MultiLayerNetwork net =
        init(
            base(sparse(), DataType.FLOAT)
                .list(
                    new LSTM.Builder().nOut(4).build(),
                    new RnnOutputLayer.Builder()
                        .activation(Activation.SOFTMAX)
                        .nOut(CLASSES)
                        .build())
                .setInputType(InputType.recurrent(INPUTS))
                .build());
    DataSet steps = data(60);
    INDArray mask = gaussian(new Random(1), 12, 5).gt(-0.5).castTo(DataType.FLOAT);
    DataSet data =
        new DataSet(
            steps.getFeatures().reshape(12, 5, INPUTS).permute(0, 2, 1).dup(),
            steps.getLabels().reshape(12, 5, CLASSES).permute(0, 2, 1).dup(),
            mask,
            mask);
    org.nd4j.evaluation.classification.Evaluation expected = net.evaluate(batches(data, 12));
    assertThat(AsyncTrainer.builder(net).build().evaluate(batches(data, 5)).accuracy())
        .isEqualTo(expected.accuracy());
  }
}
