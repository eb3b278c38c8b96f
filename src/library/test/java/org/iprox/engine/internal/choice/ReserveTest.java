package org.iprox.engine.internal.choice;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;

class ReserveTest {
  @Test
  void whatIsKept_servesTheSameConfiguration_andIsFreedForAnother() {
    Reserve reserve = new Reserve();
    reserve.keepFor(Duration.ofHours(1));
    List<String> freed = new ArrayList<>();
    List.of("first", "second")
        .forEach(thing -> reserve.keep("network", "engine", thing, () -> freed.add(thing)));
    assertThat(reserve.take("network", "engine", String.class)).contains("second");
    assertThat(freed).isEmpty();
    assertThat(reserve.take("another", "engine", String.class)).isEmpty();
    assertThat(freed).containsExactly("first");
  }

  @Test
  void whatNobodyAsksFor_isFreed() throws InterruptedException {
    Reserve reserve = new Reserve();
    reserve.keepFor(Duration.ofMillis(1));
    CountDownLatch freed = new CountDownLatch(1);
    reserve.keep("network", "engine", "idle", freed::countDown);
    assertThat(freed.await(1, TimeUnit.MINUTES)).isTrue();
  }
}
