package org.iprox.train;

import java.io.IOException;
import java.util.Objects;
import java.util.concurrent.ExecutionException;
import java.util.function.Supplier;
import org.iprox.server.internal.NonFiniteException;

/**
 * A run that ended early. The model keeps the last finite weights; the cause says what happened.
 *
 * <pre>{@code
 * try {
 *   trainer.fit(batches, 10);
 * } catch (TrainingException e) {
 *   System.err.println(e.diverged() ? "Try a smaller step." : e.getMessage());
 * }
 * }</pre>
 */
public final class TrainingException extends RuntimeException {
  private static final long serialVersionUID = 1;

  TrainingException(String message, Throwable cause) {
    super(message, cause);
  }

  /** Returns whether the run ended because the loss, a gradient or a step was not finite. */
  public boolean diverged() {
    return getCause() instanceof NonFiniteException;
  }

  /** Work that an interrupt can end. */
  interface Interruptible<T> {
    T call() throws InterruptedException, ExecutionException, IOException;
  }

  static <T> T guarded(Supplier<String> advice, Interruptible<T> work) {
    try {
      return work.call();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new TrainingException("Training was interrupted.", e);
    } catch (IOException e) {
      throw new TrainingException(
          "A checkpoint could not be read or written; the last good one is kept: " + e, e);
    } catch (ExecutionException e) {
      Throwable cause = Objects.requireNonNullElse(e.getCause(), e);
      throw new TrainingException(
          cause instanceof NonFiniteException
              ? cause.getMessage() + " " + advice.get()
              : "A worker failed: " + cause,
          cause);
    }
  }
}
