package org.iprox.kernel.internal;

import java.lang.management.ManagementFactory;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Finds out whether kernels may use the JDK's Vector API here, and loads them if so. */
public final class Vectors {
  private static final String MODULE = "jdk.incubator.vector";

  /** Whether this JVM can run vector kernels fast at all. */
  static final boolean USABLE = obstacle().isEmpty();

  private Vectors() {}

  /** Why the Vector API would be missing or slow on this JVM, if it would. */
  public static Optional<String> obstacle() {
    if (ModuleLayer.boot().findModule(MODULE).isEmpty()) {
      return Optional.of("the JVM was started without --add-modules " + MODULE);
    }
    if (ModuleLayer.boot().findModule("jdk.management").isEmpty()
        || option("TieredStopAtLevel").isEmpty()) {
      return Optional.of("the JVM does not show HotSpot's options");
    }
    if (option("TieredStopAtLevel").matches("[0-3]")
        || option("UseCompiler").equals("false")
        || option("UseJVMCICompiler").equals("true")
        || System.getProperty("java.vm.info", "").contains("emulated-client")) {
      return Optional.of("the compiler C2 is switched off");
    }
    return option("UseFMA").equals("true")
        ? Optional.empty()
        : Optional.of("there is no instruction for fused multiply-adds");
  }

  public static boolean hasAvx2() {
    return option("UseAVX").matches("[2-9]");
  }

  private static String option(String name) {
    try {
      return ManagementFactory.getPlatformMXBean(com.sun.management.HotSpotDiagnosticMXBean.class)
          .getVMOption(name)
          .getValue();
    } catch (IllegalArgumentException e) {
      return "";
    }
  }

  /**
   * Makes the implementation of this name in the interface's package. It is compiled apart, so no
   * code can name it.
   */
  public static <T> T load(Class<T> kernels, String name) {
    // Requiring an incubating module would warn whoever compiles against ours.
    ModuleLayer.boot().findModule(MODULE).ifPresent(Vectors.class.getModule()::addReads);
    try {
      return Class.forName(kernels.getPackageName() + "." + name, true, kernels.getClassLoader())
          .asSubclass(kernels)
          .getConstructor()
          .newInstance();
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("iprox was built without its vector kernels", e);
    }
  }

  /** Steps that initialise the Vector API's slowest classes, so that no one call pays for all. */
  static List<Runnable> preparations() {
    return Stream.of("VectorOperators", "FloatVector", "IntVector")
        .<Runnable>map(
            name ->
                () -> {
                  try {
                    Class.forName(MODULE + "." + name);
                  } catch (ClassNotFoundException e) {
                    throw new LinkageError("the Vector API lacks " + name, e);
                  }
                })
        .toList();
  }
}
