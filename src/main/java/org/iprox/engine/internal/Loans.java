package org.iprox.engine.internal;

import org.iprox.internal.Vec;

/**
 * Lends vectors of the kind that an engine reads and writes in place. Closing takes them all back.
 */
public interface Loans extends AutoCloseable {
  Loans ON_HEAP = new Loans() {};

  /** A vector like this one, with any content. */
  default Vec snapshot(Vec like) {
    return like.zerosLike();
  }

  /** A vector like this one, with zeros wherever the engine writes no gradient. */
  default Vec gradient(Vec like) {
    return like.zerosLike();
  }

  @Override
  default void close() {}
}
