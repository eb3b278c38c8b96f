package org.iprox.train;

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
}
