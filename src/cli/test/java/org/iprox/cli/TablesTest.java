package org.iprox.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.data.DataReader;
import org.iprox.data.Samples;
import org.iprox.zoo.Classifier;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;

class TablesTest extends CommandLineFixture {
  private static final String CASES = "src/library/test/resources/tables/";

  private void write(String name, String header, int rows, IntFunction<String> row)
      throws IOException {
    Files.write(
        folder.resolve(name),
        Stream.concat(Stream.of(header), IntStream.range(0, rows).mapToObj(row)).toList());
  }

  private List<String> features(String run) throws IOException {
    List<String> names = new ArrayList<>();
    summary(run).get("features").forEach(name -> names.add(name.asText()));
    return names;
  }

  @ParameterizedTest
  @CsvSource({
    "r-write-table.txt,1",
    "boxes.libsvm,1",
    "genotypes.csv,1",
    "commented.arff,1",
    "missing-label.csv,1",
    "mixed-columns.csv --label grew,0.85"
  })
  void aTable_justTrains(String data, double least) throws IOException {
    iprox("train --out ~/run --data " + CASES + data).succeeded();
    assertThat(summary("run").get("model").asText()).isEqualTo("linear");
    assertThat(summary("run").get("testAccuracy").asDouble()).isGreaterThanOrEqualTo(least);
  }

  @Test
  void aModel_matchesColumnsByName_andKnowsWhatItWasTrainedOn() throws IOException {
    iprox("train --out ~/run --data " + CASES + "boxes.csv").succeeded();
    assertThat(iprox("evaluate ~/run --data " + CASES + "boxes-other-order.csv").succeeded().out())
        .contains("100.00% of 20");
    Ran own = iprox("evaluate ~/run --data " + CASES + "boxes.csv").succeeded();
    assertThat(own.err() + own.out()).contains("trained on 48 of its 60", "of 12 samples");
    assertThat(
            iprox("predict ~/run " + CASES + "boxes-to-predict.csv")
                .succeeded()
                .out()
                .lines()
                .skip(1)
                .map(line -> line.replaceAll(".*?,(\\w+),.*,", "$1 ")))
        .containsExactly(
            "tall B-000", "wide B-001", "tall B-002", "wide B-003", "tall B-004", "wide B-005");
    write("cased.csv", " HEIGHT ,Width", 1, i -> "9,2");
    assertThat(iprox("predict ~/run ~/cased.csv").succeeded().out()).contains(",tall,");
    write("other.csv", "width,depth", 1, i -> "9,2");
    iprox("predict ~/run ~/other.csv").refused("lacks 'height'", "'depth'");
  }

  @ParameterizedTest
  @ValueSource(strings = {"linear", "mlp"})
  void features_keepsWholeColumns_andPredictNeedsNoOthers(String model) throws IOException {
    assertThat(
            iprox(
                    "train "
                        + model
                        + " --features 2 --label grew --out ~/a --data "
                        + CASES
                        + "mixed-columns.csv")
                .succeeded()
                .out())
        .contains("soil", "water");
    assertThat(features("a")).containsExactlyInAnyOrder("soil", "water");
    write("new.csv", "water,soil", 2, i -> i == 0 ? "3,moon dust" : "NA,clay");
    Ran ran = iprox("predict ~/a ~/new.csv").succeeded();
    assertThat(ran.out().lines()).hasSize(3);
    assertThat(ran.err()).contains("soil=moon dust");
    iprox("train " + model + " --features 2 --out ~/b --data " + CASES + "whole-number-target.csv")
        .succeeded();
    assertThat(features("b")).containsExactlyInAnyOrder("x2", "x5");
    assertThat(summary("b").get("testR2").asDouble()).isGreaterThan(0.99);
  }

  @ParameterizedTest
  @ValueSource(strings = {"linear", "mlp"})
  @Tag("slow")
  void features_findsTenColumnsInAThousand(String model) throws IOException {
    Random random = new Random(3);
    write(
        "wide.csv",
        IntStream.range(0, 1000)
            .mapToObj(i -> "c" + i)
            .collect(Collectors.joining(",", "", ",target")),
        500,
        row -> {
          double[] x = DoubleStream.generate(random::nextGaussian).limit(1000).toArray();
          double y =
              IntStream.range(0, 10)
                      .mapToDouble(i -> (i % 2 == 0 ? 1 : -1.5) * x[100 * i + 7])
                      .sum()
                  + random.nextGaussian() / 2;
          return Arrays.stream(x)
              .mapToObj(value -> String.valueOf((float) value))
              .collect(Collectors.joining(",", "", "," + y));
        });
    iprox("train " + model + " --features 10 --out ~/run --data ~/wide.csv").succeeded();
    assertThat(features("run"))
        .hasSize(10)
        .filteredOn(name -> name.matches("c(\\d0)?7"))
        .hasSizeGreaterThanOrEqualTo(9);
  }

  @Test
  void l1_meetsTheLassosOptimalityConditions() throws IOException {
    Random random = new Random(5);
    write(
        "t.csv",
        "a,b,c,d,e,target",
        200,
        row -> {
          double[] x = DoubleStream.generate(random::nextGaussian).limit(5).toArray();
          return 100 * x[0]
              + ","
              + (x[0] + x[1])
              + ","
              + x[2]
              + ","
              + x[3] / 50
              + ","
              + x[4]
              + ","
              + (70 + 9 * x[0] - 4 * x[3] + random.nextGaussian());
        });
    iprox("train --l1 0.5 --out ~/run --data ~/t.csv").succeeded();
    Samples train =
        DataReader.builder().seed(1).build().read(folder.resolve("t.csv")).standardized().train();
    DataSet all = train.iterator(train.size()).next();
    MultiLayerNetwork net =
        (MultiLayerNetwork) Classifier.load(folder.resolve("run/model.zip")).network();
    INDArray pull =
        all.getFeatures()
            .transpose()
            .mmul(all.getLabels().sub(net.output(all.getFeatures())))
            .div(train.size());
    for (int i = 0; i < 5; i++) {
      double weight = net.getParam("0_W").getDouble(i);
      assertThat(pull.getDouble(i))
          .isCloseTo(0.5 * Math.signum(weight), within(weight == 0 ? 0.5 : 0.005));
    }
    assertThat(features("run")).containsExactly("a", "d");
  }

  @Test
  void unequalClasses_getANoteAndTheirOwnFigures() throws IOException {
    write("t.csv", "x,label", 200, i -> i % 10 == 0 ? 5 + i % 3 + ",rare" : i % 4 + ",common");
    assertThat(iprox("train --epochs 20 --out ~/run --data ~/t.csv").succeeded().out())
        .contains("very unequal", "recall", "rare");
  }

  @Test
  void inputOnAnotherScale_getsAWarning() throws IOException {
    Random random = new Random(1);
    write(
        "t.csv",
        "a,b,label",
        80,
        i ->
            random.nextInt(120)
                + 130 * (i % 2)
                + ","
                + random.nextInt(256)
                + ","
                + "xy".charAt(i % 2));
    write("small.csv", "a,b", 40, i -> random.nextDouble() + "," + random.nextDouble());
    iprox("train --epochs 5 --out ~/run --data ~/t.csv").succeeded();
    assertThat(iprox("predict ~/run ~/small.csv").succeeded().err()).contains("scale");
    assertThat(iprox("predict ~/run ~/t.csv").succeeded().err()).doesNotContain("scale");
  }

  @ParameterizedTest
  @CsvSource({
    "late-features.libsvm --features 2,late-features-to-predict.libsvm,0",
    "prices-german.csv,prices-german-to-predict.csv,teuer"
  })
  void newRows_areReadAsTheTrainingRowsWere(String data, String rows, String label) {
    iprox("train --out ~/run --data " + CASES + data).succeeded();
    assertThat(
            iprox("predict ~/run " + CASES + rows)
                .succeeded()
                .out()
                .lines()
                .skip(1)
                .map(line -> line.split(",")[1]))
        .containsOnly(label);
  }

  @Test
  void aDeclaredNumber_isARegression() throws IOException {
    iprox("train --out ~/run --data " + CASES + "loose.arff").succeeded();
    assertThat(summary("run").get("testR2").asDouble()).isGreaterThan(0.99);
  }

  @Test
  void labelsThatMakeNoSense_areRefused() {
    iprox("train --out ~/a --data " + CASES + "several-labels.libsvm")
        .refused("line 2", "several labels");
    iprox("train --out ~/b --data " + CASES + "name-last.csv")
        .refused("147 classes", "--label", "'doors', 'price', 'power'");
  }

  @Test
  void theLastUpdatesOnAllSamples_areShownAndCounted() throws IOException {
    assertThat(iprox("train --out ~/run --data " + CASES + "boxes.csv").succeeded().err())
        .contains("Converged after");
    List<String[]> rows =
        Files.readAllLines(folder.resolve("run/history.csv")).stream()
            .skip(1)
            .map(line -> line.split(","))
            .toList();
    assertThat(rows).hasSizeGreaterThan(summary("run").get("epochs").asInt());
    assertThat(summary("run").get("updates").asText()).isEqualTo(rows.get(rows.size() - 1)[1]);
    assertThat(summary("run").get("seconds").asDouble())
        .isCloseTo(rows.stream().mapToDouble(row -> Double.parseDouble(row[7])).sum(), within(1e-3))
        .isLessThan(summary("run").get("totalSeconds").asDouble());
  }
}
