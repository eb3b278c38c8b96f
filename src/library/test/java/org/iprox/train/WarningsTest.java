package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.logged;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;

import java.util.ArrayList;
import java.util.List;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.step.Schedules;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.impl.LossMCXENT;
import org.nd4j.linalg.schedule.ISchedule;

class WarningsTest {
  private static final DataSet DATA = data(400);

  private static String warnings(AsyncTrainer.Builder trainer, DataSet data, int epochs) {
    return String.join("\n", trainer.build().fit(batches(data, 10), epochs).warnings());
  }

  private static AsyncTrainer.Builder alone(MultiLayerNetwork net) {
    return AsyncTrainer.builder(net).workers(1);
  }

  private static MultiLayerNetwork withRate(ISchedule rate) {
    return mlp(InertialProx.builder().learningRate(rate).build(), DataType.FLOAT);
  }

  @Test
  void staleness_isNamedOnlyWhereItHurts() {
    assertThat(warnings(AsyncTrainer.builder(withRate(Schedules.constant(0.2))).delay(15), DATA, 3))
        .contains("Staleness is hurting", "--safeguard");
    assertThat(
            warnings(AsyncTrainer.builder(withRate(Schedules.constant(0.002))).delay(2), DATA, 10))
        .isEmpty();
  }

  @ParameterizedTest
  @CsvSource({"15,0.2", "31,0.1"})
  void stalenessThatTheSafeguardAbsorbs_getsNoWarning(int delay, double rate) {
    TrainingResult result =
        AsyncTrainer.builder(withRate(Schedules.constant(rate)))
            .delay(delay)
            .safeguard(true)
            .validation(batches(DATA, 100))
            .build()
            .fit(batches(DATA, 10), 30);
    assertThat(result.lastEpoch().metric("testAccuracy")).isGreaterThan(0.9);
    assertThat(result.warnings()).isEmpty();
  }

  @Test
  void theSafeguard_isSuggestedOnlyWhereItWouldRun() {
    MultiLayerNetwork decayed =
        net(
            base(InertialProx.builder().learningRate(0.2).build(), DataType.FLOAT)
                .weightDecay(1e-4),
            hidden().build(),
            softmax().build());
    assertThat(warnings(AsyncTrainer.builder(decayed).delay(15), DATA, 3))
        .contains("Staleness is hurting")
        .doesNotContain("safeguard");
  }

  @Test
  void collapse_isNamedWhenNothingWasLearned() {
    MultiLayerNetwork dead = mlp(InertialProx.builder().l1(10).build(), DataType.FLOAT);
    assertThat(warnings(alone(dead).validation(batches(DATA, 100)), DATA, 6)).contains("collapsed");
  }

  @Test
  void classWeightsThatGiveUpTheCommonClass_areNoCollapse() {
    MultiLayerNetwork net =
        net(
            base(new Sgd(0.002), DataType.FLOAT),
            hidden().build(),
            softmax().lossFunction(new LossMCXENT(Nd4j.createFromArray(0.01f, 30f, 30f))).build());
    List<DataSet> skewed = new ArrayList<>();
    for (DataSet sample : data(3000).asList()) {
      if (sample.outcome() == 0 || skewed.size() % 6 == 0) {
        skewed.add(sample);
      }
    }
    DataSet data = DataSet.merge(skewed);
    TrainingResult result =
        alone(net).validation(batches(data, 100)).build().fit(batches(data, 10), 3);
    assertThat(result.lastEpoch().metric("testAccuracy")).isLessThan(0.7);
    assertThat(result.warnings()).isEmpty();
  }

  @Test
  void sparsifyingATrainedNetwork_isNoCollapse() {
    MultiLayerNetwork dense = withRate(Schedules.constant(0.05));
    alone(dense).build().fit(batches(DATA, 10), 30);
    MultiLayerNetwork net =
        mlp(InertialProx.builder().learningRate(0.02).l1(0.03).build(), DataType.FLOAT);
    net.setParams(dense.params());
    TrainingResult result = alone(net).build().fit(batches(DATA, 10), 8);
    assertThat(result.lastEpoch().loss()).isGreaterThan(5 * dense.score(DATA));
    assertThat(result.warnings()).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({"40,true", "80,false"})
  void aScheduleThatRunsOut_isNamedByTheTrainerAndByFit(int updates, boolean spent) {
    ISchedule rate = Schedules.cosine(0.05, updates);
    assertThat(warnings(alone(withRate(rate)), DATA, 2).contains("has run out")).isEqualTo(spent);
    assertThat(logged(() -> withRate(rate).fit(batches(DATA, 10), 2)).contains("has run out"))
        .isEqualTo(spent);
  }

  @ParameterizedTest
  @CsvSource({"10,true", "0.03,false"})
  void plainFit_saysWhenEveryWeightIsZero(double lambda, boolean emptied) {
    MultiLayerNetwork net = attached(mlp(sparse().toBuilder().l1(lambda).build(), DataType.FLOAT));
    assertThat(logged(() -> net.fit(batches(DATA, 100))).contains("every weight"))
        .isEqualTo(emptied);
  }
}
