package org.iprox.bench.internal;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.Optional;

/** Finds a Python for the peers, and gives it their scripts. */
final class Python {
  private Python() {}

  /**
   * The first that has the module, of the one in IPROX_PYTHON and those that a system usually has.
   */
  static Optional<String> with(String module) throws InterruptedException {
    for (String python :
        List.of(
            Objects.requireNonNullElse(System.getenv("IPROX_PYTHON"), "python3"),
            "/usr/bin/python3")) {
      if (runs(python, "-c", "import " + module)) {
        return Optional.of(python);
      }
    }
    return Optional.empty();
  }

  static boolean runs(String... command) throws InterruptedException {
    try {
      return new ProcessBuilder(command)
              .redirectErrorStream(true)
              .redirectOutput(ProcessBuilder.Redirect.DISCARD)
              .start()
              .waitFor()
          == 0;
    } catch (IOException e) {
      return false;
    }
  }

  static Path script(String name, Path folder) throws IOException {
    try (InputStream script = Python.class.getResourceAsStream("/org/iprox/bench/" + name)) {
      Files.copy(requireNonNull(script), folder.resolve(name));
    }
    return folder.resolve(name);
  }
}
