package org.iprox.train.internal.schedule;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.function.IntToDoubleFunction;
import org.junit.jupiter.api.Test;

class ThreadTunerTest {
  /** Returns the time of 3,000 batches, given a batch's seconds by its threads. */
  private static double seconds(IntToDoubleFunction batch) {
    ThreadTuner tuner = new ThreadTuner();
    double total = 0;
    for (int i = 0; i < 3000; i++) {
      int threads = tuner.threads(8);
      tuner.record(threads, 8, batch.applyAsDouble(threads), 10);
      total += batch.applyAsDouble(threads);
    }
    return total;
  }

  @Test
  void idleCores_areUsed() {
    assertThat(seconds(threads -> 0.1 / threads)).isLessThan(1.1 * 3000 * 0.1 / 8);
  }

  @Test
  void aStepThatGainsNothing_doesNotHideTheNextOnes() {
    assertThat(seconds(threads -> Math.min(0.1, 0.2 / threads))).isLessThan(1.1 * 3000 * 0.2 / 8);
  }

  @Test
  void onABusyMachine_tryingMoreThreadsCostsLittle() {
    assertThat(seconds(threads -> threads == 1 ? 0.1 : 1)).isLessThan(1.15 * 3000 * 0.1);
  }
}
