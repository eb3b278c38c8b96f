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

  /** Zeros on the heap, for the server. All that one lender gives are alike. */
  default Vec zeros(int length, boolean wide) {
    return Vec.zeros(length, wide);
  }

  @Override
  default void close() {}
}
