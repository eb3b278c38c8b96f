package org.iprox.train.internal.schedule;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;

class WorkSharingTest {
  @Test
  void anIdleWorker_takesOverTasks() throws InterruptedException {
    WorkSharing sharing = new WorkSharing(1, new Effort());
    AtomicBoolean done = new AtomicBoolean();
    Thread helper =
        new Thread(
            () -> {
              while (!done.get()) {
                sharing.await(0, done::get);
              }
            });
    helper.start();
    Set<Thread> threads = ConcurrentHashMap.newKeySet();
    CountDownLatch both = new CountDownLatch(2);
    // The first task ends only once another thread has begun the second.
    sharing.forEach(
        8,
        task -> {
          threads.add(Thread.currentThread());
          both.countDown();
          try {
            both.await(20, TimeUnit.SECONDS);
          } catch (InterruptedException e) {
            throw new IllegalStateException(e);
          }
        });
    done.set(true);
    sharing.wake(1, 1);
    helper.join();
    assertThat(threads).containsExactlyInAnyOrder(helper, Thread.currentThread());
  }
}
