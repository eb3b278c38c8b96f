package org.iprox.engine.internal.choice;

import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.iprox.engine.internal.GradientEngine;
import org.jspecify.annotations.Nullable;

/**
 * The engines that one trainer keeps for a few seconds between its calls, so that a program which
 * calls {@code fit} once a batch does not assemble them each time.
 */
public final class Reserve {
  private final Deque<GradientEngine> idle = new ArrayDeque<>();
  private Duration time = Duration.ZERO;
  private @Nullable Object purpose;
  private @Nullable CompletableFuture<Void> expiry;

  /** Until this is called it keeps nothing. */
  public synchronized void keepFor(Duration value) {
    time = value;
  }

  /** Asking for another configuration's engines frees the kept ones first. */
  synchronized Optional<GradientEngine> take(Object key) {
    serve(key);
    return Optional.ofNullable(idle.pollLast());
  }

  synchronized void keep(Object key, GradientEngine engine) {
    if (time.isZero()) {
      engine.close();
      return;
    }
    serve(key);
    idle.add(engine);
    if (expiry != null) {
      expiry.cancel(false);
    }
    expiry =
        new CompletableFuture<Void>()
            .completeOnTimeout(null, time.toMillis(), TimeUnit.MILLISECONDS);
    expiry.thenRun(() -> serve(null));
  }

  private synchronized void serve(@Nullable Object key) {
    if (!Objects.equals(key, purpose)) {
      idle.forEach(GradientEngine::close);
      idle.clear();
      purpose = key;
    }
  }
}
