package org.iprox.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.File;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.stream.Collectors;
import org.bytedeco.javacpp.Loader;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class NativesTest {
  @Test
  void withoutNatives_theErrorNamesThePlatformAndTheRemedy(@TempDir Path folder) throws Exception {
    String classes =
        Arrays.stream(System.getProperty("java.class.path").split(File.pathSeparator))
            .filter(jar -> !jar.matches(".*nd4j-native-[^/\\\\]*(x86_64|arm64)\\.jar"))
            .collect(Collectors.joining(File.pathSeparator));
    Process java =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-Dorg.bytedeco.javacpp.cachedir=" + folder.resolve("cache"),
                "-cp",
                classes,
                "org.iprox.cli.Main",
                "train",
                "--out",
                folder.resolve("run").toString())
            .redirectErrorStream(true)
            .start();
    String out = new String(java.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
    assertThat(java.waitFor()).as(out).isEqualTo(1);
    assertThat(out)
        .contains(
            "do not load on " + Loader.getPlatform(), "-Djavacpp.platform." + Loader.getPlatform());
  }
}
