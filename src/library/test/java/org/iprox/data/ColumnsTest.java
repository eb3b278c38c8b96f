package org.iprox.data;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.iprox.data.DataFiles.describe;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.image.ImageFile;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class ColumnsTest {
  @TempDir Path folder;
  private final List<String> notes = new ArrayList<>();

  private String file(String name, String text) throws IOException {
    return Files.writeString(folder.resolve(name), text).toString();
  }

  private List<String> read(String name, String text) throws IOException {
    return describe(DataFiles.reader(notes).readTest(file(name, text)));
  }

  private static String rows(String header, int count, IntFunction<String> row) {
    return IntStream.range(0, count)
        .mapToObj(row)
        .collect(Collectors.joining("\n", header + "\n", "\n"));
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "NA", "?", "NaN", "null", " N/A "})
  void aMissingCell_getsTheMean_andARowWithoutALabelGoes(String gap) throws IOException {
    assertThat(read("t.csv", "label,x,y\na,1,5\nb,%s,6\na,4,7\n%<s,100,8\n".formatted(gap)))
        .containsExactly("a[1.0, 5.0]", "b[2.5, 6.0]", "a[4.0, 7.0]");
    assertThat(notes)
        .anyMatch(note -> note.contains("1 row without a label"))
        .anyMatch(note -> note.contains("missing cells of 'x'"));
  }

  @Test
  void textColumns_becomeIndicators_whateverTheirCase() throws IOException {
    assertThat(read("t.csv", "label,soil,wet\na,clay,yes\nb,Sand,no\na,loam,Yes\nb,sand,no\n"))
        .containsExactly(
            "a[1.0, 0.0, 0.0, 1.0]",
            "b[0.0, 0.0, 1.0, 0.0]",
            "a[0.0, 1.0, 0.0, 1.0]",
            "b[0.0, 0.0, 1.0, 0.0]");
    assertThat(notes).anyMatch(note -> note.contains("'Sand/sand' for one category"));
  }

  @Test
  void fillValues_comeFromTheTrainingPartAlone() throws IOException {
    DataSplit data =
        DataFiles.reader(notes)
            .read(
                file(
                    "t.csv",
                    rows(
                        "label,x",
                        50,
                        i -> "ab".charAt(i % 2) + "," + (i % 5 == 0 ? "NA" : i * i % 37 + ".0"))));
    double mean =
        IntStream.range(0, 40)
            .mapToDouble(i -> data.train().features(i)[0])
            .filter(x -> x % 1 == 0)
            .average()
            .orElseThrow();
    assertThat(
            Stream.of(data.train(), data.test())
                .flatMap(part -> IntStream.range(0, part.size()).mapToObj(i -> part.features(i)[0]))
                .filter(x -> x % 1 != 0))
        .hasSize(10)
        .containsOnly((float) mean);
  }

  @Test
  void identifiersDatesAndFreeText_goWithANote_unlessAskedFor() throws IOException {
    String file =
        file(
            "t.csv",
            rows(
                "customer_id,day,remark,x,label",
                28,
                i ->
                    "%d,2024-02-%02d,seen %d times,%d,%s"
                        .formatted(977 * i % 101, i + 1, i, i % 3, i % 2 == 0 ? "a" : "b")));
    assertThat(DataFiles.reader(notes).readTest(file).shape()).containsExactly(1);
    assertThat(String.join("\n", notes))
        .contains(
            "--use 'customer_id'", "'day', which holds dates", "'remark', which holds free text");
    assertThat(
            DataReader.builder()
                .useColumns("Customer_ID")
                .ignoreColumns("x")
                .build()
                .readTest(file)
                .features(1))
        .containsExactly(977 % 101);
    assertThatThrownBy(() -> DataReader.builder().ignoreColumns("z").build().readTest(file))
        .hasMessageContainingAll("'z'", "'remark'");
  }

  static Stream<Arguments> oneTable() {
    return Stream.of(
        Arguments.of("t.txt", "label  x y\n1   1200.5 0\n0 0   3\n"),
        Arguments.of("t.txt", "\"x\" \"y\" \"label\"\n\"1\" 1200.5 0 1\n\"2\" 0 3 0\n"),
        Arguments.of("t.csv", "label,x,y\n1,\"1,200.5\",0\n0,0,3\n"),
        Arguments.of("t.csv", "label;x;y\n1;1.200,5;0\n0;0;3\n"),
        Arguments.of("t.csv", "label,x,y\n1,\"$1,200.50\",0%\n0,$0,3 %\n"),
        Arguments.of("t.libsvm", "+1 1:1200.5 # first\n0 2:3\n"),
        Arguments.of(
            "t.arff",
            "% note\n"
                + "@RELATION r\n"
                + "@attribute x numeric\n"
                + "@attribute 'y' REAL\n"
                + "@attribute class {0,1}\n"
                + "@data\n"
                + "1200.5,0,1\n"
                + "0,3,0\n"));
  }

  @ParameterizedTest
  @MethodSource("oneTable")
  void eachFormat_givesTheSameSamples(String name, String text) throws IOException {
    assertThat(read(name, text)).containsExactly("1[1200.5, 0.0]", "0[0.0, 3.0]");
  }

  @Test
  void aWideLibSvmFile_staysSparse() throws IOException {
    Samples samples =
        DataFiles.reader(notes)
            .read(file("t.libsvm", rows("", 20_000, i -> i % 2 + " " + (i + 1) + ":1 50000:2")))
            .standardized()
            .train();
    // Dense, these would take 4 GB.
    assertThat(samples.shape()).containsExactly(50_000);
    assertThat(samples.size()).isEqualTo(16_000);
  }

  @Test
  void theTask_isToldFromTheLabels_orGiven() throws IOException {
    String counts = file("t.csv", rows("x,target", 60, i -> i % 7 + "," + 13 * i));
    assertThat(DataFiles.reader(notes).readTest(counts).target(2)).isEqualTo(26);
    assertThat(DataReader.builder().task(Task.CLASSIFICATION).build().readTest(counts).classes())
        .hasSize(60);
    String grades = file("t.csv", rows("x,target", 60, i -> i % 7 + "," + i % 3));
    assertThat(DataFiles.reader(notes).readTest(grades).task()).isEqualTo(Task.CLASSIFICATION);
    assertThat(DataReader.builder().task(Task.REGRESSION).build().readTest(grades).task())
        .isEqualTo(Task.REGRESSION);
  }

  @ParameterizedTest
  @CsvSource({
    "colour-cmyk.tif,colour.png,1",
    "colour-cmyk.jpg,colour.png,3",
    "colour.webp,colour.png,1",
    "grey-float-0-255.tif,grey.png,0.5",
    "grey.pgm,grey.png,0"
  })
  void unusualImages_giveTheSamePicture(String name, String plain, double levels) {
    Path images = Path.of("src/library/test/resources/images");
    float[] read = Row.of(ImageFile.read(images.resolve(name)).levels()).values();
    float[] wanted = Row.of(ImageFile.read(images.resolve(plain)).levels()).values();
    assertThat(read).hasSameSizeAs(wanted);
    assertThat(
            IntStream.range(0, read.length)
                .mapToDouble(i -> Math.abs(read[i] - wanted[i]))
                .average()
                .orElseThrow())
        .isLessThanOrEqualTo(levels);
  }

  @Test
  void aColumnOfTicksAndBlanks_isYesOrNo() throws IOException {
    assertThat(read("t.csv", "label,milk,x\na,t,1\nb,,2\na,t,3\nb,?,4\n"))
        .containsExactly("a[1.0, 1.0]", "b[0.0, 2.0]", "a[1.0, 3.0]", "b[0.0, 4.0]");
  }

  @Test
  void aLineWithTheTablesSize_isNoSample() throws IOException {
    assertThat(read("t.csv", "3,3,cat,dog\n1.5,2.5,3.5,0\n4.5,5.5,6.5,1\n7.5,8.5,9.5,0\n"))
        .containsExactly("0[1.5, 2.5, 3.5]", "1[4.5, 5.5, 6.5]", "0[7.5, 8.5, 9.5]");
  }

  @Test
  void anAccountantsNegatives_areNegative() throws IOException {
    assertThat(read("t.csv", "label,x,y\na,(1.5),2\nb,3,4.5-\n"))
        .containsExactly("a[-1.5, 2.0]", "b[3.0, -4.5]");
  }
}
