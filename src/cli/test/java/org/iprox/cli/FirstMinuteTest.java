package org.iprox.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.assertj.core.api.Assertions;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FirstMinuteTest extends CommandLineFixture {
  @Test
  @Tag("slow")
  void theFirstCommand_showsThePromise() throws IOException {
    Ran ran = iprox("train --sparsity 0.9 --out ~/run").succeeded();
    assertThat(summary("run").get("testAccuracy").asDouble()).isGreaterThanOrEqualTo(0.85);
    assertThat(summary("run").get("sparsity").asDouble()).isCloseTo(0.9, within(0.001));
    assertThat(ran.out())
        .containsSubsequence(
            "of the test samples right",
            "90.0% of its weights",
            " kB ",
            "multiply-adds of 281,640 and",
            "microseconds",
            "report.html",
            "Next: iprox export");
    String page = Files.readString(folder.resolve("run/report.html"));
    assertThat(page)
        .containsSubsequence(
            "of the test samples right",
            "Curves",
            "Confusion matrix",
            "Some mistakes",
            "Zeros and widths",
            "first layer",
            "Staleness",
            "Settings")
        .doesNotContain("<script", "http");
    String next = ran.out().substring(ran.out().indexOf("export ")).strip();
    iprox(next.replace("'", "").replace("model.iprox", "~/model.iprox")).succeeded();
    assertThat(Files.size(folder.resolve("model.iprox"))).isLessThan(30_000);
    assertThat(summary("run").get("sparseMultiplyAdds").asLong())
        .isBetween(1L, summary("run").get("multiplyAdds").asLong() - 1);
    String figures = iprox("evaluate ~/model.iprox --data sample").succeeded().out();
    assertThat(figures)
        .startsWith(
            String.format(
                Locale.ROOT,
                "Accuracy: %.2f%%",
                100 * summary("run").get("testAccuracy").asDouble()));
    assertThat(
            Double.parseDouble(
                figures.lines().findFirst().orElseThrow().replaceFirst(".*loss ", "")))
        .isCloseTo(summary("run").get("testLoss").asDouble(), within(1e-3));
  }

  @Test
  void oneEpochOfTheSample_learns_orSaysWhyNot() throws IOException {
    iprox("train --epochs 1 --out ~/short").succeeded();
    assertThat(summary("short").get("testAccuracy").asDouble()).isGreaterThan(0.3);
    assertThat(iprox("train --epochs 1 --workers 1 --out ~/paper").succeeded().err())
        .contains("too small to learn");
  }

  @ParameterizedTest
  @ValueSource(ints = {2, 16})
  @Tag("slow")
  void theReadmesCode_learnsOnAnyNumberOfCores(int cores) throws Exception {
    String code = Files.readString(Path.of("README.md")).split("```java\n")[1].split("```")[0];
    Map<Boolean, String> parts =
        code.lines()
            .collect(
                Collectors.partitioningBy(
                    line -> line.startsWith("import "), Collectors.joining("\n")));
    Path source =
        Files.writeString(
            folder.resolve("Readme.java"),
            parts.get(true)
                + "\nclass Readme { public static void main(String[] args) throws Exception {\n"
                + parts.get(false)
                + "\n}}");
    Process java =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-XX:ActiveProcessorCount=" + cores,
                "-XX:+UseSerialGC",
                "-cp",
                System.getProperty("java.class.path"),
                source.toString())
            .redirectErrorStream(true)
            .start();
    String out = new String(java.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
    assertThat(java.waitFor()).as(out).isZero();
    assertThat(out).containsPattern("accuracy 8[2-9]\\.").contains("90.0%");
  }

  @Test
  void usersText_staysTextInTheReport() throws IOException {
    Files.write(
        folder.resolve("t.csv"),
        Stream.concat(
                Stream.of("<script>a,b,label"),
                IntStream.range(0, 40)
                    .mapToObj(
                        i ->
                            i % 2 * 3
                                + i % 3
                                + ","
                                + i % 7
                                + ","
                                + (i % 2 == 0 ? "<img src=x>" : "a&b")))
            .toList());
    iprox("train --features 1 --epochs 20 --data ~/t.csv --out ~/run").succeeded();
    assertThat(folder.resolve("run/report.html"))
        .content()
        .contains("&lt;script&gt;a", "&lt;img src=x&gt;", "a&amp;b")
        .doesNotContain("<script", "<img src=x");
  }

  @Test
  void theHistory_growsWithEachEpoch_alsoAfterAResume() throws IOException {
    List<Integer> rows = new ArrayList<>();
    PrintWriter watcher =
        new PrintWriter(new StringWriter()) {
          @Override
          public void println(String line) {
            if (line.startsWith("epoch ")) {
              rows.add(Assertions.linesOf(folder.resolve("run/history.csv")).size() - 1);
            }
          }
        };
    for (String epochs : List.of("2", "4")) {
      Main.run(
          words("train --limit 80 --resume --out ~/run --epochs " + epochs),
          new PrintWriter(new StringWriter()),
          watcher);
    }
    assertThat(rows).containsExactly(1, 2, 3, 4);
  }

  @Test
  void theBar_fitsEightyColumns() {
    assertThat(Terminal.bar("epoch 3/20", 0.5, Duration.ofSeconds(65)))
        .isEqualTo("[########--------] 50%  1:05 left  epoch 3/20");
    assertThat(Terminal.bar("long ".repeat(30), 0.999, Duration.ofHours(100)))
        .hasSize(79)
        .contains("100:00:00 left");
  }

  @Test
  void theHelp_showsTheCommonFlagsFirst() {
    assertThat(iprox("train --help").succeeded().out())
        .containsSubsequence(
            "Common:",
            "--data",
            "Targets:",
            "--sparsity",
            "The step:",
            "Rarely needed:",
            "--stationarity");
  }
}
