package org.iprox.engine.internal.batch;

/** A minibatch. Making one is cheap; the worker that gets it does any heavy preparation. */
public interface Batch {
  int size();

  Batch slice(int from, int to);

  /** Into how many parts it can be cut. */
  default int mostParts() {
    return size();
  }

  /** The numbers that a network needs. */
  default Examples examples() {
    throw new IllegalStateException("this batch belongs to an Objective, not to a network");
  }

  /** Whether {@link #examples} costs nothing. */
  default boolean isReady() {
    return false;
  }
}
