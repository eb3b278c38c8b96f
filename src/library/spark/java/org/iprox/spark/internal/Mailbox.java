package org.iprox.spark.internal;

import java.nio.ByteBuffer;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.UnaryOperator;

/**
 * Passes one job's requests from Spark's RPC thread to the thread that called {@code fit}. Steps
 * and listeners run there, so a slow one times nobody out.
 */
final class Mailbox {
  private static final long PROMPT_MILLIS = 100;

  private record Letter(ByteBuffer request, CompletableFuture<ByteBuffer> reply) {}

  private final BlockingQueue<Letter> letters = new LinkedBlockingQueue<>();
  private final Map<Long, CompletableFuture<ByteBuffer>> late = new ConcurrentHashMap<>();
  private final Set<Long> begun = ConcurrentHashMap.newKeySet();
  private volatile long lastBeginning;

  /** An empty request says that the task has a core, or comes back for a late reply. */
  ByteBuffer post(long task, long attempt, ByteBuffer request) {
    if (!begun.contains(task)) {
      lastBeginning = System.nanoTime();
      begun.add(task);
    }
    CompletableFuture<ByteBuffer> reply =
        request.hasRemaining() ? new CompletableFuture<>() : late.remove(attempt);
    if (reply == null) {
      return Messages.signal(Messages.WAIT);
    }
    long wait = request.hasRemaining() && letters.isEmpty() ? PROMPT_MILLIS : 0;
    if (request.hasRemaining()) {
      letters.add(new Letter(request, reply));
    }
    try {
      return reply.get(wait, TimeUnit.MILLISECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return Messages.signal(Messages.DONE);
    } catch (TimeoutException | ExecutionException e) {
      late.put(attempt, reply);
      return Messages.signal(Messages.LATER);
    }
  }

  /** Answers the next request, if one comes within that time. */
  void serve(UnaryOperator<ByteBuffer> answer, long millis) throws InterruptedException {
    Letter letter = letters.poll(millis, TimeUnit.MILLISECONDS);
    if (letter != null) {
      letter.reply().complete(answer.apply(letter.request()));
    }
  }

  int tasksBegun() {
    return begun.size();
  }

  long nanosSinceOneBegan() {
    return begun.isEmpty() ? 0 : System.nanoTime() - lastBeginning;
  }
}
