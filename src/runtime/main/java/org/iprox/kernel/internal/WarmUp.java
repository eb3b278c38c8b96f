package org.iprox.kernel.internal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Function;
import java.util.function.IntConsumer;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Loads a set of vector kernels, and decides when they take over. Until the JIT has compiled them
 * they are hundreds of times slower than plain loops, so they are exercised first.
 *
 * @param <K> the kernels' interface
 */
public final class WarmUp<K> {
  /** A compiled exercise takes under a microsecond or two, and any other tens. */
  private static final long COMPILED_NANOS = 4_000;

  private static final int QUICK_ROUNDS = 48;
  private static final long PATIENCE_NANOS = 30_000_000_000L;

  /**
   * A caller's answer waits for this and one exercise, or for a quarter of a long call's own time.
   */
  private static final long SLICE_NANOS = 1_000_000;

  private static final long LONGEST_SLICE_NANOS = 20_000_000;

  private final Supplier<K> loader;
  private final Function<K, List<IntConsumer>> maker;
  private final LongSupplier clock;
  private final AtomicBoolean busy = new AtomicBoolean();

  /**
   * Loading the Vector API takes about this long, which a program that asks a few times should not
   * pay.
   */
  private final AtomicLong credit = new AtomicLong(-50_000_000);

  private volatile @Nullable K warm;
  private volatile boolean pending;
  private final Deque<Runnable> preparations = new ArrayDeque<>();
  private @Nullable K kernels;
  private List<IntConsumer> exercises = List.of();
  private long spent;
  private int calls;
  private int quickCalls;

  /** Each exercise is given the number of its round. */
  public WarmUp(Supplier<K> loader, Function<K, List<IntConsumer>> exercises) {
    this(loader, exercises, System::nanoTime);
    preparations.addAll(Vectors.preparations());
    pending = Vectors.USABLE;
  }

  WarmUp(Supplier<K> loader, Function<K, List<IntConsumer>> exercises, LongSupplier clock) {
    this.loader = loader;
    this.maker = exercises;
    this.clock = clock;
    pending = true;
  }

  /** The kernels, once they are fast. */
  public @Nullable K ready() {
    return warm;
  }

  public boolean isPending() {
    return pending;
  }

  /**
   * Reports time that was spent without them. The caller spends at most as long again on exercises.
   */
  public void after(long nanos) {
    if (credit.addAndGet(nanos) > 0 && busy.compareAndSet(false, true)) {
      long used =
          exercise(
              Math.min(
                  credit.get(), Math.max(SLICE_NANOS, Math.min(LONGEST_SLICE_NANOS, nanos / 4))));
      credit.addAndGet(-used);
      busy.set(false);
    }
  }

  /**
   * Waits up to so long, and returns the kernels in any state. Busy workers would starve the
   * compiler.
   */
  public synchronized K await(long nanos) {
    for (long waited = 0;
        pending && (kernels == null || waited < nanos);
        waited += exercise(SLICE_NANOS) + SLICE_NANOS) {
      LockSupport.parkNanos(SLICE_NANOS);
    }
    return requireNonNull(kernels);
  }

  private long exercise(long nanos) {
    long start = clock.getAsLong();
    long now = start;
    while (pending && now - start < nanos) {
      long before = now;
      if (!preparations.isEmpty()) {
        preparations.remove().run();
      } else if (kernels == null) {
        kernels = loader.get();
      } else if (exercises.isEmpty()) {
        exercises = maker.apply(kernels);
      } else {
        exercises.get(calls % exercises.size()).accept(calls++ / exercises.size());
      }
      now = clock.getAsLong();
      quickCalls = calls > 0 && now - before < COMPILED_NANOS ? quickCalls + 1 : 0;
      warm = quickCalls > QUICK_ROUNDS * exercises.size() ? kernels : null;
      pending = warm == null && spent < PATIENCE_NANOS;
    }
    spent += now - start;
    return now - start;
  }
}
