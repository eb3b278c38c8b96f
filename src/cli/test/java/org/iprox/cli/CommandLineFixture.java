package org.iprox.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.Fixtures.weights;

import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Path;
import java.util.Arrays;
import org.iprox.zoo.Classifier;
import org.junit.jupiter.api.io.TempDir;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/** Runs the command in this JVM, in a temporary folder. */
abstract class CommandLineFixture {
  @TempDir Path folder;

  record Ran(int status, String out, String err) {
    Ran succeeded() {
      assertThat(status).as(err).isZero();
      return this;
    }

    void refused(String... words) {
      assertThat(status).as(err).isEqualTo(2);
      assertThat(err).contains(words).doesNotContain("\tat ");
    }
  }

  /** Splits at spaces, and puts the temporary folder in place of ~. */
  String[] words(String line) {
    return Arrays.stream(line.split(" "))
        .map(word -> word.replace("~", folder.toString()))
        .toArray(String[]::new);
  }

  Ran iprox(String line) {
    StringWriter out = new StringWriter();
    StringWriter err = new StringWriter();
    return new Ran(
        Main.run(words(line), new PrintWriter(out), new PrintWriter(err)),
        out.toString(),
        err.toString());
  }

  JsonNode summary(String run) throws IOException {
    return new ObjectMapper().readTree(folder.resolve(run + "/summary.json").toFile());
  }

  double[] saved(String run) {
    return weights(Classifier.load(folder.resolve(run + "/model.zip")).network());
  }

  /** The cells of the first row that {@code predict} prints. */
  String[] firstPrediction(String arguments) {
    return iprox("predict " + arguments).succeeded().out().lines().toList().get(1).split(",");
  }
}
