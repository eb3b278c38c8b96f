package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.util.IntSummaryStatistics;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class DelayTest {
  @Test
  void equalWorkers_haveAFixedDelay_andUnequalOnesTheSameMean() {
    assertThat(LongStream.range(0, 5).map(i -> Delay.workers(3, 0).of(i, 0))).containsOnly(2L);
    Delay varying = Delay.workers(20, 0.3);
    IntSummaryStatistics delays =
        IntStream.range(0, 20_000).map(i -> varying.of(i, 7)).summaryStatistics();
    assertThat(delays.getAverage()).isCloseTo(19, within(0.05));
    assertThat(delays.getMin()).isLessThan(10);
    assertThat(delays.getMax()).isBetween(35, varying.max());
  }
}
