package org.iprox.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.java;
import static org.iprox.Fixtures.run;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.zip.CRC32;
import org.iprox.data.internal.TextFile;
import org.iprox.internal.Vec;
import org.iprox.runtime.Predictor;
import org.iprox.zoo.Classifier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ServingTest extends CommandLineFixture {
  private static final Path FIXTURES = Path.of("src/library/test/resources/format-3");

  @ParameterizedTest
  @CsvSource({"mixed-columns.csv,','", "prices-german.csv,;", "genotypes.csv,','"})
  void aRowAsAMap_isReadAsItsTableWas(String name, String separator) throws IOException {
    Path table = Path.of("src/library/test/resources/tables", name);
    iprox("train mlp --epochs 2 --data " + table + " --out ~/run").succeeded();
    iprox("export ~/run --out ~/model.iprox").succeeded();
    assertThat(iprox("predict ~/model.iprox " + table).succeeded().out())
        .isEqualTo(iprox("predict ~/run " + table).succeeded().out());
    Predictor predictor = Predictor.load(folder.resolve("model.iprox"));
    List<Classifier.Prediction> expected =
        Classifier.load(folder.resolve("run/model.zip")).predict(table);
    List<String> lines = TextFile.decode(Files.readAllBytes(table)).lines().toList();
    String cut = separator + "(?=([^\"]*\"[^\"]*\")*[^\"]*$)";
    String[] names = lines.get(0).toUpperCase(Locale.ROOT).split(cut);
    for (int line = 1; line < 40; line++) {
      String[] cells = lines.get(line).split(cut, -1);
      Map<String, Object> row = new HashMap<>();
      IntStream.range(0, names.length).forEach(i -> row.put(names[i], cells[i].replace("\"", "")));
      assertThat(predictor.predict(row).label()).isEqualTo(expected.get(line - 1).label());
      assertThat((Double) predictor.predict(row).probability())
          .isEqualTo((Double) expected.get(line - 1).probability());
    }
    assertThatThrownBy(() -> predictor.predict(Map.of())).hasMessageContaining("lacks the column");
  }

  @Test
  void aStoredPredictor_answersAsWhenItWasWritten() throws IOException {
    for (String line : Files.readAllLines(FIXTURES.resolve("outputs.txt"))) {
      String[] words = line.split(" ");
      int[] shape = Arrays.stream(words[1].split("x")).mapToInt(Integer::parseInt).toArray();
      float[] input =
          Vec.of(
                  IntStream.range(0, Arrays.stream(shape).reduce(1, Math::multiplyExact))
                      .mapToDouble(i -> i * 7 % 5)
                      .toArray())
              .floats();
      float[] expected =
          Vec.of(Arrays.stream(words).skip(2).mapToDouble(Double::parseDouble).toArray()).floats();
      assertThat(Predictor.load(FIXTURES.resolve(words[0])).output(input, shape))
          .as(words[0])
          .containsExactly(expected, within(1e-5f));
    }
    assertThat(
            iprox(
                    "predict "
                        + FIXTURES.resolve("table.iprox")
                        + " "
                        + FIXTURES.resolve("table.csv"))
                .succeeded()
                .out()
                .lines()
                .map(line -> line.split(",")[1]))
        .isEqualTo(Files.readAllLines(FIXTURES.resolve("predictions.txt")));
  }

  @Test
  void aFileThatIsNoPredictor_isRefused() throws IOException {
    Files.writeString(folder.resolve("x.iprox"), "soil,water");
    iprox("predict ~/x.iprox ~/x.csv").refused("not an .iprox file");
    iprox("export " + FIXTURES.resolve("table.iprox") + " --out ~/x.onnx").refused("only answers");
  }

  @Test
  void damagedFiles_areRefusedUnderASmallHeap() throws Exception {
    assertThat(run(java(System.getProperty("java.class.path"), "-Xmx32m", Fuzzer.class.getName())))
        .contains("refused");
  }

  /**
   * Cuts and changes the fixtures, with and without mending their checksums. Only an IOException
   * may come of it.
   */
  static final class Fuzzer {
    public static void main(String[] args) throws IOException {
      Random random = new Random(1);
      int refused = 0;
      for (String line : Files.readAllLines(FIXTURES.resolve("outputs.txt"))) {
        byte[] whole = Files.readAllBytes(FIXTURES.resolve(line.split(" ")[0]));
        for (int round = 0; round < 600; round++) {
          byte[] bytes =
              Arrays.copyOf(whole, round % 3 == 0 ? random.nextInt(whole.length) : whole.length);
          if (round % 3 > 0) {
            int at = random.nextInt(bytes.length - 12);
            bytes[at] ^= (byte) (1 + random.nextInt(255));
            Arrays.fill(bytes, at + 1, at + 1 + random.nextInt(2) * random.nextInt(7), (byte) 0xfe);
          }
          boolean mended = round % 3 == 2;
          if (mended) {
            CRC32 crc = new CRC32();
            crc.update(bytes, 0, bytes.length - 4);
            ByteBuffer.wrap(bytes).putInt(bytes.length - 4, (int) crc.getValue());
          }
          try {
            Predictor.load(new ByteArrayInputStream(bytes));
            if (!mended) {
              throw new AssertionError("damage went unnoticed in " + line);
            }
          } catch (IOException e) {
            refused++;
          }
        }
      }
      System.out.println(refused + " refused");
    }
  }

  @ParameterizedTest
  @CsvSource({
    "numbered,format-4/rows.libsvm,0,0.9865469",
    "channels-last,images/colour.png,frog,0.62362933"
  })
  void aStoredCardOfVersion4_andItsPredictor_answerAsWhenTheyWereWritten(
      String model, String input, String label, double probability) {
    for (String ending : List.of(".zip", ".iprox")) {
      Path stored = FIXTURES.resolveSibling("format-4").resolve(model + ending);
      String[] first = firstPrediction(stored + " " + FIXTURES.resolveSibling(input));
      assertThat(first[1]).isEqualTo(label);
      assertThat(Double.parseDouble(first[2])).isCloseTo(probability, within(1e-5));
    }
  }
}
