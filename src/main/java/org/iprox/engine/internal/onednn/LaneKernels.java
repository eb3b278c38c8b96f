package org.iprox.engine.internal.onednn;

import java.util.Optional;

/**
 * The inner loops of {@link PooledConvolution}. They need the JDK's Vector API, and are compiled
 * apart.
 */
interface LaneKernels {
  /** The filters that {@link #convolve} takes at once. */
  int FILTERS = 3;

  /** The vectors of a patch that the backward loops take at once. */
  int CHUNKS = 5;

  /** Empty without the module, or without wide vectors. */
  Optional<LaneKernels> FOUND = load();

  private static Optional<LaneKernels> load() {
    try {
      if (ModuleLayer.boot().findModule("jdk.incubator.vector").isEmpty()) {
        // Where the launcher has allowed it. Unlike --add-modules, this prints no warning at each
        // start.
        Class.forName("jdk.internal.module.Modules")
            .getMethod("loadModule", String.class)
            .invoke(null, "jdk.incubator.vector");
      }
      LaneKernels kernels =
          Class.forName(LaneKernels.class.getPackageName() + ".VectorKernels")
              .asSubclass(LaneKernels.class)
              .getDeclaredConstructor()
              .newInstance();
      return kernels.lanes() >= 8 ? Optional.of(kernels) : Optional.empty();
    } catch (ReflectiveOperationException | LinkageError e) {
      return Optional.empty();
    }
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
   * Keeps the largest of four vectors and its number, or the floor and −1. The first of equals
   * wins.
   */
  void pool(float[] windows, int from, float floor, float[] maxima, float[] winners, int at);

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
      int offset,
      float[] weights,
      int at);
}
