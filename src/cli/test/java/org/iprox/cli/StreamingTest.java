package org.iprox.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.java;
import static org.iprox.Fixtures.logged;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.run;
import static org.iprox.Fixtures.softmax;

import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.export.Predictors;
import org.iprox.runtime.Predictor;
import org.iprox.zoo.Classifier;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.learning.config.Sgd;

/** Large inputs, failing outputs, and what the commands say of doubtful ones. */
class StreamingTest extends CommandLineFixture {
  private static final String TABLES = "src/library/test/resources/tables/";

  private void write(String name, String header, int rows, IntFunction<String> row)
      throws IOException {
    Files.write(
        folder.resolve(name),
        (Iterable<String>)
            Stream.concat(Stream.of(header), IntStream.range(0, rows).mapToObj(row))::iterator);
  }

  private static String box(int i) {
    return (1 + i % 7) + "," + (0.5 + i % 11) + "," + (1 + i % 7 > 0.5 + i % 11 ? "wide" : "tall");
  }

  private String underHeap(String heap, String line) throws Exception {
    return run(
        java(
            System.getProperty("java.class.path"),
            Stream.concat(Stream.of(heap, Main.class.getName()), Arrays.stream(words(line)))
                .toArray(String[]::new)));
  }

  private void exportBoxes() {
    iprox("train linear --data " + TABLES + "boxes.csv --out ~/run").succeeded();
    iprox("export ~/run --out ~/boxes.iprox").succeeded();
  }

  @Test
  @Tag("slow")
  void tablesLargerThanTheHeap_arePredictedAndEvaluated() throws Exception {
    exportBoxes();
    write("many.csv", "width,height,label", 77 * 5000, StreamingTest::box);
    write("few.csv", "width,height,label", 77, StreamingTest::box);
    String accuracy =
        iprox("evaluate ~/boxes.iprox --data ~/few.csv").succeeded().out().split(" of ")[0];
    assertThat(underHeap("-Xmx40m", "evaluate ~/boxes.iprox --data ~/many.csv"))
        .contains(accuracy + " of 385000 samples");
    assertThat(
            underHeap("-Xmx40m", "predict ~/boxes.iprox ~/many.csv")
                .lines()
                .filter(line -> line.contains("many.csv:")))
        .hasSize(385_000)
        .last()
        .asString()
        .contains("many.csv:385000,tall");
  }

  @Test
  void aFailedWrite_failsTheCommand() {
    exportBoxes();
    for (String line :
        List.of(
            "predict ~/boxes.iprox " + TABLES + "boxes.csv",
            "evaluate ~/boxes.iprox --data " + TABLES + "boxes.csv",
            "classpath")) {
      PrintWriter closed = new PrintWriter(new StringWriter());
      closed.close();
      StringWriter err = new StringWriter();
      assertThat(Main.run(words(line), closed, new PrintWriter(err))).isEqualTo(1);
      assertThat(err.toString()).contains("could not be written");
    }
  }

  @Test
  void aHeapTooSmallForTheWeights_isNamed() throws Exception {
    Predictors.of(
            net(
                base(new Sgd(), DataType.FLOAT),
                hidden().nOut(2000).build(),
                hidden().nOut(2000).build(),
                softmax().build()))
        .save(folder.resolve("large.iprox"));
    for (String heap : List.of("-Xmx24m", "-Xmx64m")) {
      assertThat(
              run(
                  java(
                      System.getProperty("java.class.path"),
                      heap,
                      Loader.class.getName(),
                      folder.resolve("large.iprox").toString())))
          .contains("heap", "-Xmx");
    }
  }

  /** Prints what goes wrong in loading and asking a predictor. */
  static final class Loader {
    public static void main(String[] args) {
      try {
        Predictor predictor = Predictor.load(Path.of(args[0]));
        for (int samples = 1; samples < 100; samples *= 2) {
          predictor.output(new float[6 * samples], samples, 6);
        }
      } catch (IOException | IllegalStateException e) {
        System.out.println(e.getMessage());
      }
    }
  }

  @Test
  void longCodes_stayApart_andABooleanFindsItsCategory() throws IOException {
    iprox("train mlp --data " + TABLES + "long-codes.csv --out ~/run").succeeded();
    assertThat(summary("run").get("testAccuracy").asDouble()).isEqualTo(1);
    Predictor predictor = Predictors.of(Classifier.load(folder.resolve("run/model.zip")));
    for (String line : Files.readAllLines(Path.of(TABLES + "long-codes.csv")).subList(1, 60)) {
      String[] cells = line.split(",");
      Object article = cells[0].startsWith("SET") ? cells[0] : (Object) Long.valueOf(cells[0]);
      boolean member = cells[1].equals("yes");
      for (Object cell : List.of(member, member ? 1 : 0, String.valueOf(member))) {
        assertThat(predictor.predict(Map.of("article", article, "member", cell)))
            .isEqualTo(predictor.predict(Map.of("article", cells[0], "member", cells[1])))
            .extracting(Predictor.Prediction::label)
            .isEqualTo(cells[2]);
      }
    }
  }

  @Test
  @Tag("slow")
  void doubtfulTables_getHonestAdvice() throws IOException {
    Random random = new Random(1);
    write(
        "noise.csv",
        "x,day,label",
        300,
        i ->
            random.nextInt(2)
                + ",2024-01-"
                + (10 + i % 19)
                + ","
                + (random.nextBoolean() ? "a" : "b"));
    assertThat(
            logged(
                () ->
                    assertThat(
                            iprox("train linear --data ~/noise.csv --out ~/noise")
                                .succeeded()
                                .err())
                        .contains("dates. Those are not supported")
                        .doesNotContain("--use")))
        .contains("chance");
    write(
        "wide.csv",
        IntStream.range(0, 80).mapToObj(i -> "x" + i).collect(Collectors.joining(",")) + ",label",
        60,
        i ->
            random.doubles(80).mapToObj(String::valueOf).collect(Collectors.joining(","))
                + ","
                + "abc".charAt(i % 3));
    assertThat(logged(() -> iprox("train mlp --data ~/wide.csv --out ~/wide").succeeded()))
        .contains("by heart");
    exportBoxes();
    Files.writeString(
        folder.resolve("sums.csv"), "name,width,height\nred,3,4\nblue,5,1\nTotal,8,5\n");
    assertThat(iprox("predict ~/boxes.iprox ~/sums.csv").succeeded().err())
        .contains("line 4", "looks like a summary");
  }
}
