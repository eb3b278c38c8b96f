package org.iprox.engine.internal.choice;

import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.iprox.engine.internal.Loans;
import org.iprox.internal.NativeFloats;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;

/**
 * The engines and vectors that one trainer keeps for a few seconds between its calls, so that a
 * program which calls {@code fit} once a batch does not make them each time.
 */
public final class Reserve {
  private final Map<Object, Deque<Idle>> idle = new HashMap<>();
  private Duration time = Duration.ZERO;
  private @Nullable Object purpose;
  private @Nullable CompletableFuture<Void> expiry;

  private record Idle(Object thing, Runnable free) {}

  /** Until this is called it keeps nothing. */
  public synchronized void keepFor(Duration value) {
    time = value;
  }

  /** Asking for what another configuration needs frees all that is kept. */
  synchronized <T> Optional<T> take(Object key, Object kind, Class<T> type) {
    serve(key);
    return Optional.ofNullable(shelf(kind).pollLast()).map(found -> type.cast(found.thing()));
  }

  @SuppressWarnings("FutureReturnValueIgnored") // Nobody waits for the expiry.
  synchronized void keep(Object key, Object kind, Object thing, Runnable free) {
    if (time.isZero()) {
      free.run();
      return;
    }
    serve(key);
    shelf(kind).add(new Idle(thing, free));
    if (expiry != null) {
      expiry.cancel(false);
    }
    expiry =
        new CompletableFuture<Void>()
            .completeOnTimeout(null, time.toMillis(), TimeUnit.MILLISECONDS);
    expiry.thenRun(() -> serve(null));
  }

  Loans loans(Object key) {
    List<Runnable> returns = new ArrayList<>();
    return new Loans() {
      @Override
      public Vec snapshot(Vec like) {
        return lend("snapshot", like.length());
      }

      @Override
      public Vec gradient(Vec like) {
        return lend("gradient", like.length());
      }

      @Override
      public Vec zeros(int length, boolean wide) {
        Optional<Vec> used = take(key, "zeros", Vec.class);
        used.ifPresent(vector -> vector.clear(0, length));
        Vec zeros = used.orElseGet(() -> Vec.zeros(length, wide));
        returns.add(() -> keep(key, "zeros", zeros, () -> {}));
        return zeros;
      }

      private Vec lend(String kind, int length) {
        NativeFloats memory =
            take(key, kind, NativeFloats.class).orElseGet(() -> new NativeFloats(length));
        returns.add(() -> keep(key, kind, memory, memory::close));
        return Vec.of(memory);
      }

      @Override
      public void close() {
        returns.forEach(Runnable::run);
        returns.clear();
      }
    };
  }

  private Deque<Idle> shelf(Object kind) {
    return idle.computeIfAbsent(kind, unused -> new ArrayDeque<>());
  }

  private synchronized void serve(@Nullable Object key) {
    if (!Objects.equals(key, purpose)) {
      idle.values().forEach(shelf -> shelf.forEach(each -> each.free().run()));
      idle.clear();
      purpose = key;
    }
  }
}
