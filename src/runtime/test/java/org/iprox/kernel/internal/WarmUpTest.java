package org.iprox.kernel.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class WarmUpTest {
  private long now;
  private long exerciseNanos = 100_000;
  private Runnable meanwhile = () -> {};

  private final WarmUp<String> warmUp =
      new WarmUp<>(
          () -> "kernels",
          kernels ->
              List.of(
                  round -> {
                    now += exerciseNanos;
                    meanwhile.run();
                  }),
          () -> now);

  @Test
  void kernelsTakeOver_onlyOnceTheyAreFast() {
    warmUp.after(1_000_000);
    assertThat(now).as("a short program exercises nothing").isZero();
    IntStream.range(0, 100).forEach(call -> warmUp.after(10_000_000));
    assertThat(warmUp.ready()).isNull();
    exerciseNanos = 500;
    warmUp.after(10_000_000);
    assertThat(warmUp.ready()).isEqualTo("kernels");
    assertThat(warmUp.isPending()).isFalse();
  }

  @Test
  void aCallIsHeldUpBriefly_howeverMuchCreditOthersRaise() {
    meanwhile = () -> warmUp.after(now < 1_000_000_000 ? 1_000_000 : 0);
    warmUp.after(1_000_000_000);
    assertThat(now).isBetween(exerciseNanos, 21_000_000L);
  }
}
