package org.iprox.cli;

import java.nio.file.Files;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** Lets single-file programs use the library. */
@Command(
    name = "classpath",
    description = "Print the class path of iprox, DL4J and their dependencies.",
    footer = {"", "Example:", "  java -cp \"$(iprox classpath)\" Train.java"})
final class ClasspathCommand extends Subcommand {
  @Option(names = "--runtime", description = "Only the predictor's one jar.")
  boolean runtime;

  @Override
  void run() {
    Path jar =
        Path.of(System.getProperty("iprox.lib", "lib"))
            .toAbsolutePath()
            .resolveSibling("runtime")
            .resolve("iprox-runtime.jar");
    if (runtime && !Files.exists(jar)) {
      throw new IllegalArgumentException(
          jar + " is missing. Run this through the launcher ./iprox.");
    }
    out().println(runtime ? jar : System.getProperty("java.class.path"));
  }
}
