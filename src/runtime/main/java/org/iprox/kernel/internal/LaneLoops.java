package org.iprox.kernel.internal;

/**
 * The loops around a product that need the Vector API. Each rounds its count up to whole vectors.
 */
public interface LaneLoops {
  /** Beyond it every activation is flat, and the square of the exponential is still a float. */
  float WIDEST_EXPONENT = 40;

  int lanes();

  void copy(float[] from, int start, float[] to, int at, int count);

  /** Each move is a place and a source of one vector, which may take every second number. */
  void gather(int[] moves, boolean even, float[] from, int start, float[] to, int at);

  void fill(float value, float[] to, int at, int count);

  void finish(float[] sums, int start, float[] to, int at, int count, Ending ending);

  /**
   * With m = e^(factor·x) − 1, it replaces x by (slope·m + top) / (m + offset), bit for bit as the
   * plain loops do.
   */
  void squash(float[] x, int count, float factor, float slope, float top, float offset);
}
