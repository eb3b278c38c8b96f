package org.iprox.train.internal.schedule;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.server.internal.Servers.server;

import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class AutoPolicyTest {
  private final AutoPolicy policy = new AutoPolicy(server(1, 100), 100);

  AutoPolicyTest() {
    policy.workers = 9;
    policy.harm.batches = 10_000;
  }

  private void calm(int measurements) {
    IntStream.range(0, measurements).forEach(i -> policy.measured(0, 1));
  }

  @Test
  void aSurge_halvesTheStaleness() {
    calm(10);
    IntStream.range(0, 30).forEach(i -> policy.harm.observe(1));
    policy.applied(null);
    assertThat(policy.lanes()).isEqualTo(9);
    policy.harm.observe(3);
    policy.applied(null);
    assertThat(policy.lanes()).isEqualTo(5);
  }

  @Test
  void afterASwing_itWaitsForFourHarmlessMeasurements() {
    calm(1);
    assertThat(policy.lanes()).isEqualTo(2);
    // This brings the tolerated staleness just below 1, from where one calm measurement lifts it
    // again.
    policy.measured(0.35, 1);
    assertThat(policy.lanes()).isEqualTo(1);
    calm(3);
    assertThat(policy.lanes()).isEqualTo(1);
    calm(1);
    assertThat(policy.lanes()).isEqualTo(2);
  }
}
