package org.iprox.data;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.iprox.data.DataFiles.describe;
import static org.iprox.data.DataFiles.reader;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

class CsvTest {
  private static final String CLEAN =
      "label,width,height\ncafé,1.5,20\ndog,-2.25,3\ncafé,0,1e2\ndog,4,5\n";
  private static final List<String> SAMPLES =
      List.of("café[1.5, 20.0]", "dog[-2.25, 3.0]", "café[0.0, 100.0]", "dog[4.0, 5.0]");

  @TempDir Path folder;

  private Samples read(byte[] content) throws IOException {
    return reader(new ArrayList<>())
        .readTest(Files.write(folder.resolve("data.csv"), content).toString());
  }

  static Stream<byte[]> savedOtherwise() throws IOException {
    String semicolons = CLEAN.replace(',', ';').replace('.', ',');
    Stream<String> texts =
        Stream.of(
            CLEAN,
            "\uFEFF" + CLEAN,
            CLEAN.replace("\n", "\r\n"),
            CLEAN.replace('\n', '\r'),
            CLEAN.strip(),
            CLEAN.replace(',', '\t'),
            CLEAN.replace(",", " , "),
            semicolons,
            "sep=;\n" + semicolons,
            semicolons.replaceAll("[^;\n]+", "\"$0\"").replace(';', ','),
            CLEAN.replace("\n", "\n\n,,\n"),
            CLEAN.replace("\n", ",\n"),
            "Pets, 2024\n\n" + CLEAN,
            "Pets,,\n" + CLEAN,
            CLEAN.substring(19),
            "Pets,,\n,,\n" + CLEAN.substring(19),
            "sep=,\n" + CLEAN.substring(19),
            CLEAN.replaceAll("(?m)^([^,]+),(.*)$", "$2,$1"),
            CLEAN.replace("label", "kind"),
            CLEAN.replace("é", "e\u0301"),
            CLEAN.replace("width", "\"width,\nin cm\""),
            ",label,width,height\n0,café,1.5,20\n1,dog,-2.25,3\n2,café,0,1e2\n3,dog,4,5");
    return Stream.concat(
        texts.map(text -> text.getBytes(UTF_8)),
        Stream.of(
            CLEAN.getBytes("UTF-16"),
            CLEAN.getBytes("x-UTF-16LE-BOM"),
            CLEAN.getBytes("UTF-16LE"),
            CLEAN.getBytes("windows-1252"),
            DataFiles.gzip(CLEAN.getBytes(UTF_8))));
  }

  @ParameterizedTest
  @MethodSource("savedOtherwise")
  void howeverSaved_givesTheSameSamples(byte[] content) throws IOException {
    assertThat(describe(read(content))).isEqualTo(SAMPLES);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "-2.25|1f|'1f' is not a number",
        "1e2|1e99|not finite",
        "4,5|4|line 5: it has 2 values",
        "dog,4|\"dog,4|line 5: a quote is never closed",
        "dog,4|0.5,4|measurement",
        "dog,4|Total,4|line 5: the row 'Total' looks like a summary",
        "1.5|\"1,5\"|mixes points and commas"
      })
  void aBadCell_isNamedWithItsLine(String good, String bad, String message) {
    assertThatThrownBy(() -> read(CLEAN.replace(good, Objects.toString(bad, "")).getBytes(UTF_8)))
        .isInstanceOf(InvalidDataException.class)
        .hasMessageContainingAll("data.csv", message);
  }

  @Test
  void ambiguity_isRefusedUntilTheUserSettlesIt() throws IOException {
    assertThatThrownBy(() -> read("label;a\nx;1,234\nz;2".getBytes(UTF_8)))
        .hasMessageContaining("decimals or thousands");
    assertThatThrownBy(() -> read("0,2.5,1\n1,3.5,0\n0,1.5,0\n".getBytes(UTF_8)))
        .hasMessageContaining("--label");
    assertThat(
            describe(
                DataReader.builder()
                    .labelColumn("3")
                    .build()
                    .readTest(folder.resolve("data.csv").toString())))
        .startsWith("1[0.0, 2.5]");
  }

  @Test
  void utf8WithAStrayByte_isNotGarbled() {
    byte[] content = CLEAN.getBytes(UTF_8);
    content[1] = (byte) 0xe9;
    assertThatThrownBy(() -> read(content)).hasMessageContaining("mostly UTF-8");
  }

  @Test
  void headerlessPixels_takeTheFirstColumn() throws IOException {
    String rows =
        IntStream.range(0, 40)
            .mapToObj(i -> i % 4 + ",200".repeat(63) + "," + (i == 7 ? 9 : 0))
            .collect(Collectors.joining("\n"));
    assertThat(read(rows.getBytes(UTF_8)).classes()).containsExactly("0", "1", "2", "3");
  }

  @Test
  void aTestFile_isMatchedByColumnName() throws IOException {
    Files.writeString(folder.resolve("train.csv"), CLEAN);
    Files.writeString(folder.resolve("test.csv"), "height,label,width\n7,dog,8\n");
    assertThat(describe(reader(new ArrayList<>()).read(folder).test()))
        .containsExactly("dog[8.0, 7.0]");
  }

  @Test
  void withoutATestSplit_aSeededPartIsHeldOutAndSaidSo() throws IOException {
    Path file =
        Files.writeString(
            folder.resolve("all.csv"),
            IntStream.range(0, 100)
                .mapToObj(i -> "c" + i % 2 + "," + i)
                .collect(Collectors.joining("\n")));
    List<String> notes = new ArrayList<>();
    DataSplit split = reader(notes).read(file);
    assertThat(describe(split.test()))
        .hasSize(20)
        .doesNotContainAnyElementsOf(describe(split.train()))
        .isEqualTo(describe(reader(notes).read(file).test()))
        .isNotEqualTo(describe(DataReader.builder().seed(9).build().read(file).test()));
    assertThat(notes).anyMatch(note -> note.contains("holding out 20"));
  }
}
