package org.iprox.engine.internal.layers;

/**
 * The inner loops of {@link PooledConvolution}. They need the JDK's Vector API, and are compiled
 * apart.
 */
interface LaneKernels {
  /** The filters that {@link #convolve} takes at once. */
  int FILTERS = 3;

  /** The vectors of a patch that the backward loops take at once. */
  int CHUNKS = 5;

  int lanes();

  /**
   * Computes 2 × 2 pixels of some filters, for a sample in each lane.
   *
   * @param corner the input's offset of the first window, to which {@code taps} are added
   * @param filters from {@code first} on, the biases and then each tap's weights
   * @param windows gets each filter's four vectors
   */
  void convolve(
      float[] input,
      int corner,
      int right,
      int down,
      int[] taps,
      float[] filters,
      int first,
      float[] windows);

  /**
   * Keeps the largest of four vectors and its patch, or the floor and −1. The first of equals wins.
   */
  void pool(
      float[] windows,
      int from,
      float floor,
      int[] patches,
      float[] maxima,
      int at,
      int[] winners,
      int place);

  /** Adds each patch, times its delta, to the sums from {@code at} on. */
  void gather(
      float[] input,
      int[] patches,
      float[] deltas,
      int count,
      int[] chunks,
      int chunk,
      float[] sums,
      int at);

  /** Adds the weights from {@code at} on, times each delta, to that delta's patch. */
  void scatter(
      float[] spread,
      int[] patches,
      float[] deltas,
      int count,
      int[] chunks,
      int chunk,
      float[] weights,
      int at);
}
