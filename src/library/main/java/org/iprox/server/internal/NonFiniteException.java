package org.iprox.server.internal;

/** A gradient that the server refused, since it would have made the weights non-finite. */
public final class NonFiniteException extends RuntimeException {
  private static final long serialVersionUID = 1;

  NonFiniteException(String what, int update, int staleness) {
    super(
        "Training diverged: %s at update %s (staleness %s). The last finite weights are kept."
            .formatted(what, update, staleness));
  }
}
