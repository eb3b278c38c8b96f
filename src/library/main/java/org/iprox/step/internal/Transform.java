package org.iprox.step.internal;

/** One link of a {@link Chain}. It works on a piece in place. */
public interface Transform {
  void apply(Piece piece);

  /** Called after the last piece of a range. */
  default void finish(Piece piece) {}
}
