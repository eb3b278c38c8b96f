package org.iprox.engine.internal.tape;

/** How an array lies in memory. Beside {@link Strides}, a back end may have formats of its own. */
public interface Format {
  long[] dims();

  /** The room that it takes. */
  long floats();
}
