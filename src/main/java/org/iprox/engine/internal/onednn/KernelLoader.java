package org.iprox.engine.internal.onednn;

import java.lang.management.ManagementFactory;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;

/** Loads the {@link LaneKernels} once, and waits until the JIT has compiled them. */
final class KernelLoader {
  private static final String MODULE = "jdk.incubator.vector";
  private static final long MOST_WAITING_NANOS = 2_000_000_000;

  /** A compiled round takes a few microseconds, and any other hundreds. */
  private static final long COMPILED_NANOS = 4_000;

  /** Empty without the module, or without wide vectors. */
  static final Optional<LaneKernels> FOUND = load();

  private KernelLoader() {}

  private static Optional<LaneKernels> load() {
    try {
      if (ModuleLayer.boot().findModule(MODULE).isEmpty()) {
        // Where the launcher has allowed it. Unlike --add-modules, this prints no warning at each
        // start.
        Class.forName("jdk.internal.module.Modules")
            .getMethod("loadModule", String.class)
            .invoke(null, MODULE);
      }
      LaneKernels kernels =
          Class.forName(LaneKernels.class.getPackageName() + ".VectorKernels")
              .asSubclass(LaneKernels.class)
              .getDeclaredConstructor()
              .newInstance();
      // Without the optimising compiler they would stay thirty times slower than oneDNN.
      boolean optimised =
          ManagementFactory.getRuntimeMXBean().getInputArguments().stream()
              .noneMatch(option -> option.matches("-Xint|-XX:TieredStopAtLevel=[0-3]"));
      // Without its instruction, a fused multiply-add is emulated, which is far slower still.
      boolean fuses =
          Boolean.parseBoolean(
              ManagementFactory.getPlatformMXBean(com.sun.management.HotSpotDiagnosticMXBean.class)
                  .getVMOption("UseFMA")
                  .getValue());
      return kernels.lanes() >= 8 && optimised && fuses
          ? Optional.of(warmed(kernels))
          : Optional.empty();
    } catch (ReflectiveOperationException | LinkageError | IllegalArgumentException e) {
      return Optional.empty();
    }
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
