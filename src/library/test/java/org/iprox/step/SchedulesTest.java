package org.iprox.step;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.iprox.Quadratic;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.ParameterVector;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.schedule.ISchedule;
import org.nd4j.shade.jackson.databind.ObjectMapper;

class SchedulesTest {
  /** Each with its value at the update k = 16, in the epoch e = 80. */
  static Stream<Arguments> schedules() {
    return Stream.of(
        Arguments.of(Schedules.constant(0.3), 0.3),
        Arguments.of(Schedules.byEpochRate(0.9), 0.9 / 9),
        Arguments.of(Schedules.byEpochMomentum(0.9), 2.0 / 3),
        Arguments.of(Schedules.byEpochMomentum(0.5), 0.5),
        Arguments.of(Schedules.fixedHorizonRate(2, 10_000), 2.0 / 100),
        Arguments.of(Schedules.fixedHorizonMomentum(2, 10_000), 2.0 / 10),
        Arguments.of(Schedules.diminishingRate(1, 10), 1.0 / 5),
        Arguments.of(Schedules.diminishingMomentum(1, 0.9, 1), 1.0 / 2),
        Arguments.of(Schedules.diminishingMomentum(3, 0.9, 1), 0.9),
        Arguments.of(
            Schedules.coupledMomentum(0.8, Schedules.diminishingRate(1, 1)),
            0.8 * Math.sqrt(15.0 / 16)),
        Arguments.of(
            Schedules.coupledMomentum(0.8, Schedules.byEpochRate(1), 15),
            0.8 * Math.sqrt(80.0 / 81)),
        Arguments.of(Schedules.cosine(4, 45), 3));
  }

  @ParameterizedTest
  @MethodSource("schedules")
  void value_followsTheFormulaAfterJson(ISchedule schedule, double expected) throws IOException {
    ObjectMapper mapper = NeuralNetConfiguration.mapper();
    ISchedule restored = mapper.readValue(mapper.writeValueAsString(schedule), ISchedule.class);
    assertThat(restored).isEqualTo(schedule);
    assertThat(restored.valueAt(15, 80)).isCloseTo(expected, within(1e-12));
  }

  @Test
  void coupled_equalsMomentumSgd() {
    ISchedule rate = Schedules.diminishingRate(0.1, 1);
    ParameterVector x =
        ParameterVector.of(
            new float[] {1},
            InertialProx.builder()
                .learningRate(rate)
                .momentum(Schedules.coupledMomentum(0.7, rate))
                .build());
    AsyncTrainer.builder(x)
        .workers(1)
        .build()
        .fit(new Quadratic(new float[] {0}, new float[] {1}, 20), 1, 1);
    double expected = 1;
    double mean = 0;
    for (int k = 1; k <= 20; k++) {
      mean = 0.7 * mean + 0.3 * expected;
      expected -= 0.1 / Math.sqrt(k) / 0.3 * mean;
    }
    assertThat((double) x.values()[0]).isCloseTo(expected, within(1e-6));
  }

  @Test
  void coupled_epochRateWithoutEpochLength() {
    assertThatThrownBy(() -> Schedules.coupledMomentum(0.9, Schedules.byEpochRate(1)))
        .hasMessageContaining("updatesPerEpoch");
  }
}
