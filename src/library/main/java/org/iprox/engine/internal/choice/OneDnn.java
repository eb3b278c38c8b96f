package org.iprox.engine.internal.choice;

import java.util.Optional;
import org.bytedeco.javacpp.Loader;
import org.iprox.engine.internal.onednn.OneDnnBackend;
import org.jspecify.annotations.Nullable;

/**
 * Finds out whether oneDNN loads here. It touches none of its classes before that, since a user may
 * have excluded them.
 */
public final class OneDnn {
  private static final @Nullable String OBSTACLE = load();

  private OneDnn() {}

  public static Optional<String> obstacle() {
    return Optional.ofNullable(OBSTACLE);
  }

  public static boolean hasBfloat16() {
    return OBSTACLE == null && OneDnnBackend.hasBfloat16();
  }

  private static @Nullable String load() {
    if (Loader.getPlatform().endsWith("arm64")) {
      // There is none for macOS, and the one for Linux refers to code for x86.
      return "oneDNN has no working build for " + Loader.getPlatform();
    }
    try {
      Class.forName("org.bytedeco.dnnl.global.dnnl");
      return null;
    } catch (ClassNotFoundException e) {
      return "org.bytedeco:dnnl is not on the class path";
    } catch (LinkageError e) {
      return "oneDNN does not load on " + Loader.getPlatform() + " (" + e + ")";
    }
  }
}
