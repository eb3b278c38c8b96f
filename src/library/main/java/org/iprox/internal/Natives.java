package org.iprox.internal;

import org.apache.commons.lang3.exception.ExceptionUtils;
import org.bytedeco.javacpp.Loader;
import org.nd4j.linalg.factory.Nd4j;

/** Starts ND4J, and explains why it cannot. */
public final class Natives {
  private Natives() {}

  public static void start() {
    try {
      Nd4j.getBackend();
    } catch (LinkageError e) {
      throw new IllegalStateException(explain(e, Loader.getPlatform()), e);
    }
  }

  /** Whether this failure is that of ND4J's start. */
  public static boolean isMissing(Throwable failure) {
    return ExceptionUtils.getThrowableList(failure).stream()
        .anyMatch(
            cause ->
                cause instanceof UnsatisfiedLinkError
                    || (cause instanceof NoClassDefFoundError
                        && String.valueOf(cause.getMessage()).contains("org.nd4j")));
  }

  public static String explain(Throwable failure, String platform) {
    return "ND4J's native libraries do not load on "
        + platform
        + " ("
        + ExceptionUtils.getRootCauseMessage(failure)
        + "). "
        + (platform.matches("(linux|macosx)-(x86_64|arm64)|windows-x86_64")
            ? "The class path needs org.nd4j:nd4j-native and org.bytedeco:openblas with the classifier %s: build on this machine, or with -Djavacpp.platform.%s."
                .formatted(platform, platform)
            : "iprox has them for Linux and macOS on x86-64 and ARM64, and for Windows on x86-64:"
                + " use a 64-bit Java for one of those.");
  }
}
