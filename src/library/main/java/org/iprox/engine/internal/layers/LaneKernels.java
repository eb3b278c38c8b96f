package org.iprox.engine.internal.layers;

import java.util.List;
import java.util.Optional;
import java.util.function.IntConsumer;
import org.iprox.kernel.internal.Vectors;
import org.iprox.kernel.internal.WarmUp;
import org.slf4j.LoggerFactory;

/**
 * The inner loops of {@link PooledConvolution}. They need the JDK's Vector API, and are compiled
 * apart.
 */
interface LaneKernels {
  /** The filters that {@link #convolve} takes at once. */
  int FILTERS = 3;

  /** The vectors of a patch that the backward loops take at once. */
  int CHUNKS = 5;

  /** Empty without the Vector API, or with vectors of fewer than four lanes. */
  Optional<LaneKernels> FOUND = load();

  private static Optional<LaneKernels> load() {
    Optional<String> obstacle =
        Vectors.obstacle()
            .or(
                () ->
                    Optional.of("the vectors are too short")
                        .filter(
                            unused ->
                                Vectors.load(LaneKernels.class, "VectorKernels").lanes() < 4));
    obstacle.ifPresent(
        cause ->
            LoggerFactory.getLogger(LaneKernels.class)
                .info("Narrow convolutions do without the faster vector kernels: {}.", cause));
    return obstacle.isPresent()
        ? Optional.empty()
        : Optional.of(
            new WarmUp<>(
                    () -> Vectors.load(LaneKernels.class, "VectorKernels"), LaneKernels::exercises)
                .await(2_000_000_000));
  }

  private static List<IntConsumer> exercises(LaneKernels kernels) {
    float[] in = new float[1024];
    float[] out = new float[1024];
    int[] offsets = new int[64];
    int[] winners = new int[64];
    int[] taps = new int[25];
    return List.of(
        round -> {
          kernels.convolve(in, 0, 0, 0, taps, in, 0, out);
          kernels.gather(in, offsets, in, round % offsets.length, taps, 0, out, 0);
          kernels.scatter(out, offsets, in, round % offsets.length, taps, 0, in, 0);
          for (int i = 0; i < 8; i++) {
            kernels.pool(in, 0, 0, offsets, out, 0, winners, 0);
          }
        });
  }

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
