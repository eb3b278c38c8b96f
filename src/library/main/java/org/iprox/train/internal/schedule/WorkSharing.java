package org.iprox.train.internal.schedule;

import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.function.IntConsumer;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.iprox.internal.Ranges;
import org.jspecify.annotations.Nullable;

/**
 * Lets workers without a batch help with the server's ranges, and sleep when there is nothing to
 * do.
 */
@SuppressWarnings(
    "ThreadPriorityCheck") // A helper that waits must not hold a core that a worker needs.
final class WorkSharing implements Ranges {
  /** Waking a thread is slow, so a worker looks out for this long before it sleeps. */
  private static final long SPIN_NANOS = 20_000;

  private static final long YIELD_NANOS = 400_000;
  private static final long REST_NANOS = 1_000_000_000;

  /** A sleeping worker is woken for every so many tasks. */
  private static final int TASKS_EACH = 4;

  private final AtomicReferenceArray<@Nullable Thread> sleepers;
  private final Effort effort;
  private volatile @Nullable Round round;

  private static final class Round {
    private final int count;
    private final IntConsumer task;
    private final AtomicInteger next = new AtomicInteger();
    private final AtomicInteger done = new AtomicInteger();
    private volatile @Nullable Throwable failure;

    Round(int count, IntConsumer task) {
      this.count = count;
      this.task = task;
    }
  }

  WorkSharing(int workers, Effort effort) {
    this.sleepers = new AtomicReferenceArray<>(workers);
    this.effort = effort;
  }

  @Override
  public void forEach(int count, IntConsumer task) {
    if (count < 2) {
      IN_TURN.forEach(count, task);
      return;
    }
    long start = System.nanoTime();
    Round own = new Round(count, task);
    round = own;
    wake(count / TASKS_EACH - 1, sleepers.length());
    help();
    while (own.done.get() < count) {
      Thread.yield();
    }
    round = null;
    effort.serial().add(start - System.nanoTime());
    Throwable failure = own.failure;
    if (failure != null) {
      throw ExceptionUtils.asRuntimeException(failure);
    }
  }

  private boolean hasTasks() {
    Round present = round;
    return present != null && present.next.get() < present.count;
  }

  void help() {
    Round present = round;
    long start = System.nanoTime();
    for (int i;
        present != null && (i = present.next.getAndIncrement()) < present.count;
        present.done.incrementAndGet()) {
      try {
        present.task.accept(i);
      } catch (RuntimeException | Error e) {
        present.failure = e;
      }
    }
    effort.parallel().add(System.nanoTime() - start);
  }

  /** Wakes up to so many of the first workers. */
  void wake(int count, int among) {
    for (int worker = 0, left = count; worker < among && left > 0; worker++) {
      Thread sleeper = sleepers.get(worker) == null ? null : sleepers.getAndSet(worker, null);
      if (sleeper != null) {
        LockSupport.unpark(sleeper);
        left--;
      }
    }
  }

  /** Returns when there may be something to do; or false, after a long rest. */
  boolean await(int worker, BooleanSupplier wanted) {
    long start = System.nanoTime();
    for (long waited = 0; waited < YIELD_NANOS; waited = System.nanoTime() - start) {
      if (wanted.getAsBoolean()) {
        return true;
      }
      if (hasTasks()) {
        help();
        return true;
      }
      if (waited < SPIN_NANOS) {
        Thread.onSpinWait();
      } else {
        Thread.yield();
      }
    }
    sleepers.set(worker, Thread.currentThread());
    if (!wanted.getAsBoolean() && !hasTasks()) {
      LockSupport.parkNanos(REST_NANOS);
    }
    sleepers.set(worker, null);
    return System.nanoTime() - start < REST_NANOS;
  }
}
