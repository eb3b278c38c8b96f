package org.iprox.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.java;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.weights;

import java.awt.Color;
import java.awt.image.BufferedImage;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import javax.imageio.ImageIO;
import org.iprox.data.DataFiles;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;
import org.nd4j.shade.jackson.databind.JsonNode;

class MainTest extends CommandLineFixture {
  @Test
  void train_learnsTheSampleAndFillsTheRunFolder() throws IOException {
    Ran ran = iprox("train --lr 0.01 --l1 2e-3 --epochs 3 --workers 2 --out ~/run").succeeded();
    assertThat(ran.err().lines().filter(line -> line.startsWith("epoch "))).hasSize(3);
    JsonNode summary = summary("run");
    assertThat(summary.fieldNames())
        .toIterable()
        .contains(
            "testLoss",
            "objective",
            "droppedGradients",
            "meanStaleness",
            "maxStaleness",
            "samplesPerSecond",
            "seed",
            "lr",
            "momentum",
            "l1",
            "batch",
            "workers",
            "mode");
    assertThat(summary.get("testAccuracy").asDouble()).isGreaterThan(0.5);
    assertThat(summary.get("sparsity").asDouble()).isGreaterThan(0.3);
    assertThat(summary.get("updates").asInt()).isEqualTo(450);
    assertThat(summary.get("engine").asText()).isEqualTo("onednn");
    assertThat(Files.readAllLines(folder.resolve("run/history.csv"))).hasSize(4);
    assertThat(Files.readString(folder.resolve("run/report.html")))
        .contains("data:image/png")
        .doesNotContain("http", "<script");
    assertThat(iprox("evaluate ~/run --data sample").succeeded().out())
        .contains(
            String.format(Locale.ROOT, "%.2f%%", 100 * summary.get("testAccuracy").asDouble()),
            "Ankle boot");

    // A trained model goes on under its own updater.
    iprox("train ~/run/model.zip --epochs 1 --out ~/more").succeeded();
    assertThat(summary("more").get("sparsity").asDouble()).isGreaterThan(0.3);
  }

  @Test
  void resume_takesTheStoredSettingsAndRefusesOthers() {
    String settings =
        "train --limit 300 --delay 3 --lr 0.02 --schedule diminishing --regularizer l1-box:-0.1,0.1"
            + " --strength 1e-3 ";
    iprox(settings + "--epochs 3 --out ~/whole").succeeded();
    iprox(settings + "--epochs 1 --out ~/parts").succeeded();
    iprox(settings + "--out ~/parts").refused("already holds a run", "--resume");
    iprox("train --resume --lr 0.5 --out ~/parts").refused("--lr was 0.02");
    iprox("train --resume --data datasets/fashion-mnist-sample --out ~/parts")
        .refused("other data");
    iprox("train --resume --epochs 2 --out ~/parts").succeeded();
    iprox(settings + "--resume --epochs 3 --out ~/parts").succeeded();
    assertThat(saved("parts")).isEqualTo(saved("whole"));
  }

  @Test
  void ctrlC_savesAndTheResumedRunEqualsAnUnbrokenOne() throws Exception {
    String command = "train bilinear --workers 1 --limit 2000 --epochs 60 --out ~/";
    iprox(command + "whole").succeeded();
    Process process =
        new ProcessBuilder(
                java(
                    System.getProperty("java.class.path"),
                    words(Main.class.getName() + " " + command + "parts")))
            .redirectErrorStream(true)
            .start();
    BufferedReader output = process.inputReader();
    assertThat(output.lines().anyMatch(line -> line.startsWith("epoch 1 "))).isTrue();
    iprox(command + "parts --resume").refused("in use");
    process.toHandle().destroy();
    assertThat(output.lines()).anyMatch(line -> line.contains("iprox train --resume --out"));
    process.waitFor();
    iprox(command + "parts --resume").succeeded();
    assertThat(folder.resolve("parts/parameters.csv"))
        .hasSameTextualContentAs(folder.resolve("whole/parameters.csv"));
  }

  @Test
  void ownModelAndTable_trainPredictAndKeepTextAsText() throws IOException {
    Files.writeString(
        folder.resolve("net.json"),
        net(
                base(new Adam(0.05), DataType.FLOAT),
                hidden().name("<b>").build(),
                softmax()
                    .nOut(1)
                    .lossFunction(LossFunction.XENT)
                    .activation(Activation.SIGMOID)
                    .build())
            .getLayerWiseConfigurations()
            .toJson());
    Files.writeString(
        folder.resolve("t.csv"),
        IntStream.range(0, 100)
            .mapToObj(
                i -> (i % 2 == 0 ? "=1+1" : "<script>") + "," + (1000 + i % 2) + ",1,2,3,4," + i)
            .collect(Collectors.joining("\n", "label,a,b,c,d,e,f\n", "")));
    Files.writeString(folder.resolve("new.csv"), "f,a,b,c,d,e\n5,1000,1,2,3,4\n5,1001,1,2,3,4\n");
    iprox("train ~/net.json --data ~/t.csv --epochs 20 --out ~/run").succeeded();
    assertThat(iprox("predict ~/run ~/new.csv").succeeded().out())
        .contains("new.csv:1,'=1+1,", "new.csv:2,<script>,");
    assertThat(Files.readString(folder.resolve("run/report.html")))
        .contains("&lt;script&gt;", "&lt;b&gt;")
        .doesNotContain("<script>", "<b>");
    assertThat(iprox("train ~/net.json --data ~/t.csv --l1 0.1 --out ~/sparse").succeeded().err())
        .contains("Replacing the model's Adam");
    iprox("train lenet5 --data ~/t.csv --out ~/bad").refused("t.csv", "shape");
    iprox("train ~/net.json --out ~/bad").refused("cannot take");
    iprox("train ~/t.csv --out ~/bad").refused("t.csv");
    iprox("export ~/run --out ~/t.csv").refused("exists");
  }

  @Test
  void imageFolder_trainsAndPredicts() throws IOException {
    for (int i = 0; i < 20; i++) {
      DataFiles.write(
          folder.resolve("pictures/" + (i % 2 == 0 ? "red/" : "blue/") + i + ".png"),
          DataFiles.image(
              BufferedImage.TYPE_INT_RGB,
              16 + i % 3,
              16,
              i % 2 == 0 ? Color.RED : Color.BLUE,
              "png"));
    }
    DataFiles.write(
        folder.resolve("big.jpg"),
        DataFiles.image(BufferedImage.TYPE_INT_RGB, 90, 70, Color.RED, "jpg"));
    iprox(
            "train lenet5 --data ~/pictures --epochs 40 --lr 0.05 --augment false --workers 1 --out"
                + " ~/run")
        .succeeded();
    assertThat(iprox("predict ~/run/model.zip ~/big.jpg ~/pictures/blue/1.png").succeeded().out())
        .contains("big.jpg,red,", "1.png,blue,");
  }

  @Test
  void phaseRetrieval_writesThePictureAndTheMeasures() throws IOException {
    iprox(
            "train phase-retrieval --data photograph --dimension 100 --measurements 800 --epochs"
                + " 100 --stationarity 0.1 --out ~/run")
        .succeeded();
    assertThat(summary("run").get("distance").asDouble()).isLessThan(0.05);
    assertThat(summary("run").has("moreauGradient")).isTrue();
    assertThat(ImageIO.read(folder.resolve("run/recovered.png").toFile()).getWidth())
        .isEqualTo(2 * 250 + 4);
  }

  @Test
  void collapseAndDivergence_suggestTheSafeguard() throws IOException {
    iprox("train --delay 63 --lr 0.02 --epochs 2 --out ~/collapsed").succeeded();
    assertThat(summary("collapsed").get("warnings").toString()).contains("--safeguard");
    Ran diverged =
        iprox(
            "train phase-retrieval --dimension 50 --lr 100 --delay 2 --epochs 500 --out"
                + " ~/diverged");
    assertThat(diverged.status()).isEqualTo(1);
    assertThat(diverged.err()).contains("diverged", "staleness 2", "--safeguard");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "--momentum 1.5|momentum must be in [0, 1), but was 1.5",
        "--epochs 0|--epochs",
        "--batch 0|--batch",
        "--workers 0|workers",
        "--lr NaN|--lr",
        "--mode fast|--mode",
        "--data nowhere|nowhere",
        "resnet|named models",
        "--regularizer box:1|--regularizer",
        "--schedule soon|--schedule",
        "--dimension 5|does not apply",
        "--delay 2 --workers 2|simulated delay",
        "--delay -1|--delay",
        "--fast|Unknown option",
        "phase-retrieval --dimension 1000000|10000000000000 bytes"
      })
  void badInput_exitsWithTwoAndLeavesTheFolderUsable(String flags, String cause) {
    iprox("train --out ~/run " + flags).refused(cause);
    assertThat(folder.resolve("run/run.json")).doesNotExist();
  }

  @Test
  void aRecordWithTextForANumber_isRefused() throws IOException {
    Files.writeString(
        folder.resolve("run.json"), "{\"format\":1,\"given\":{\"seed\":\"7\"},\"settings\":{}}");
    iprox("train --resume --out ~").refused("run.json must give seed as a number");
  }

  @Test
  void aFolderOfOtherFiles_isLeftAlone() throws IOException {
    Files.writeString(folder.resolve("model.zip"), "mine");
    iprox("train --resume --out ~").refused("not empty");
    assertThat(folder.toFile().list()).containsExactly("model.zip");
  }

  @Test
  void reproduce_drawsItsFigureAndGoesOn() throws IOException {
    String command =
        "reproduce bilinear --data sample --limit 500 --only beta-0.5,async-20 --out ~/study"
            + " --epochs ";
    iprox(command + 1).succeeded();
    assertThat(iprox(command + 2).succeeded().out())
        .contains("20 simulated", "1 published", "0.8472");
    assertThat(summary("study/async-20").get("updates").asInt()).isEqualTo(10);
    assertThat(ImageIO.read(folder.resolve("study/figure.png").toFile()).getWidth())
        .isGreaterThan(1000);
  }

  @Test
  void helpAndCompletion_nameEveryCommand() {
    String[] commands = {
      "train", "evaluate", "predict", "export", "reproduce", "bench", "classpath"
    };
    assertThat(iprox("--help").succeeded().out()).contains(commands);
    assertThat(iprox("completion").succeeded().out())
        .contains(commands)
        .contains("--max-staleness");
    assertThat(commands)
        .allSatisfy(
            command ->
                assertThat(iprox(command + " --help").succeeded().out()).contains("Example"));
  }

  @ParameterizedTest
  @CsvSource({
    "format-1,run,table.csv,predictions.txt,4",
    "format-2,run,table.csv,predictions.txt,4",
    "format-3,run,table.csv,predictions.txt,4",
    "format-2,columns-run,columns.csv,columns-predictions.txt,60"
  })
  void aStoredRunFolder_opensAndResumes(
      String format, String run, String table, String predictions, int epochs) throws IOException {
    Path fixture = Path.of("src/library/test/resources", format);
    try (Stream<Path> files = Files.walk(fixture)) {
      for (Path file : files.skip(1).toList()) {
        Files.copy(file, folder.resolve(fixture.relativize(file).toString()));
      }
    }
    // The stored run names its model and data where they lay when it was written.
    Path settings = folder.resolve(run + "/run.json");
    Files.writeString(
        settings,
        Files.readString(settings)
            .replaceAll("[^\"]*src/test/resources", "src/library/test/resources"));
    JsonNode before = summary(run);
    assertThat(
            iprox("predict ~/" + run + " ~/" + table)
                .succeeded()
                .out()
                .lines()
                .map(line -> line.split(",")[1]))
        .isEqualTo(Files.readAllLines(folder.resolve(predictions)));
    double[] weights = saved(run);
    iprox("train --resume --out ~/" + run).succeeded();
    assertThat(saved(run)).isEqualTo(weights);
    iprox(
            "train --resume "
                + (before.has("patience") ? "--patience 60 " : "")
                + "--epochs "
                + epochs
                + " --out ~/"
                + run)
        .succeeded();
    assertThat(summary(run).get("updates").asInt()).isEqualTo(2 * before.get("updates").asInt());
  }
}
