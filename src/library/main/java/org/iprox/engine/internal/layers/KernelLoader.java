package org.iprox.engine.internal.layers;

import java.util.Optional;
import java.util.concurrent.locks.LockSupport;
import org.iprox.kernel.internal.Vectors;
import org.slf4j.LoggerFactory;

/** Loads the {@link LaneKernels} once, and waits until the JIT has compiled them. */
final class KernelLoader {
  private static final int FEWEST_LANES = 4;
  private static final long MOST_WAITING_NANOS = 2_000_000_000;

  /** A compiled round takes a few microseconds, and any other hundreds. */
  private static final long COMPILED_NANOS = 4_000;

  /** Empty without the module, or without wide vectors. */
  static final Optional<LaneKernels> FOUND = load();

  private KernelLoader() {}

  private static Optional<LaneKernels> load() {
    Optional<String> obstacle = Vectors.obstacle();
    LaneKernels kernels =
        obstacle.isPresent() ? null : Vectors.load(LaneKernels.class, "VectorKernels");
    if (kernels != null && kernels.lanes() >= FEWEST_LANES) {
      return Optional.of(warmed(kernels));
    }
    LoggerFactory.getLogger(KernelLoader.class)
        .info(
            "Narrow convolutions do without the faster vector kernels: {}.",
            obstacle.orElse("the vectors are too short"));
    return Optional.empty();
  }

  /** Busy workers would starve the compiler, and crawl for seconds meanwhile. */
  private static LaneKernels warmed(LaneKernels kernels) {
    float[] in = new float[1024];
    float[] out = new float[1024];
    int[] offsets = new int[64];
    int[] winners = new int[64];
    int[] taps = new int[25];
    long start = System.nanoTime();
    for (int round = 0, quick = 0;
        quick < 20 && System.nanoTime() - start < MOST_WAITING_NANOS;
        round++) {
      long before = System.nanoTime();
      kernels.convolve(in, 0, 0, 0, taps, in, 0, out);
      kernels.gather(in, offsets, in, round % offsets.length, taps, 0, out, 0);
      kernels.scatter(out, offsets, in, round % offsets.length, taps, 0, in, 0);
      for (int i = 0; i < 8; i++) {
        kernels.pool(in, 0, 0, offsets, out, 0, winners, 0);
      }
      quick = System.nanoTime() - before < COMPILED_NANOS ? quick + 1 : 0;
      if (quick == 0 && round > 1000) {
        LockSupport.parkNanos(200_000);
      }
    }
    return kernels;
  }
}
