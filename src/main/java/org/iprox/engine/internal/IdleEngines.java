package org.iprox.engine.internal;

import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Keeps the engines of the last network for a few seconds, so that a program which calls {@code
 * fit} once a batch does not assemble them each time.
 */
final class IdleEngines {
  private static final Executor LATER =
      CompletableFuture.delayedExecutor(5, TimeUnit.SECONDS, Runnable::run);
  private static final Deque<GradientEngine> IDLE = new ArrayDeque<>();
  private static @Nullable Object owner;
  private static boolean watching;
  private static long expiry;

  private IdleEngines() {}

  /** Asking for another network's engines frees the kept ones first. */
  static synchronized Optional<GradientEngine> take(Object key) {
    changeOwner(key);
    return Optional.ofNullable(IDLE.pollLast());
  }

  static synchronized void keep(Object key, GradientEngine engine, Duration time) {
    changeOwner(key);
    IDLE.add(engine);
    expiry = System.nanoTime() + time.toNanos();
    if (!watching) {
      watching = true;
      LATER.execute(IdleEngines::expire);
    }
  }

  private static synchronized void expire() {
    watching = expiry - System.nanoTime() > 0;
    if (watching) {
      LATER.execute(IdleEngines::expire);
    } else {
      changeOwner(null);
    }
  }

  private static void changeOwner(@Nullable Object key) {
    if (!Objects.equals(key, owner)) {
      IDLE.forEach(GradientEngine::close);
      IDLE.clear();
      owner = key;
    }
  }
}
