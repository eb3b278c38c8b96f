package org.iprox.data;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.iprox.data.DataFiles.describe;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ArffTest {
  private static final String HEADER =
      """
      % A comment with {braces}
      @relation t
      @ATTRIBUTE 'the size' real % in {0..9}
      @attribute who {NA, @me, 'a, b', '?'}
      @attribute class{no yes}
      @DATA % follows
      """;

  @TempDir Path folder;

  private List<String> read(String rows) throws IOException {
    return describe(
        DataFiles.reader(new ArrayList<>())
            .readTest(Files.writeString(folder.resolve("t.arff"), HEADER + rows).toString()));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "0,NA,no\n2,@me,yes\n?,'a, b',yes\n4,'?',no\n",
        "0 NA no % fine\n% 9,NA,no\n2\t@me\tyes\n?, \"a, b\" ,yes,\n4,'?',no,{1}\n",
        "{}\n{0 2, 1 @me, 2 yes}\n{0 ?,1 'a, b',2 yes} % sparse\n{0 4, 1 '?'}\n"
      })
  void eachWayToWriteRows_givesTheSameSamples(String rows) throws IOException {
    assertThat(read(rows))
        .containsExactly(
            "no[0.0, 0.0, 0.0, 0.0, 1.0]",
            "yes[2.0, 0.0, 1.0, 0.0, 0.0]",
            "yes[2.0, 0.0, 0.0, 1.0, 0.0]",
            "no[4.0, 1.0, 0.0, 0.0, 0.0]");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      value = {
        "NA,NA,no|not a number",
        "1,na,no|not among the declared",
        "1,,no|empty",
        "1,'NA,no|never closed",
        "1,NA,no,{2}|weight",
        "{3 1}|sparse row",
        "{0 1|sparse row",
        "1,NA|2 values"
      })
  void whatBreaksTheDeclaration_isRefused(String row, String cause) {
    assertThatThrownBy(() -> read("1,NA,yes\n" + row)).hasMessageContainingAll("line 8", cause);
  }

  @Test
  void aRowThatBeginsWithAnAtSign_isARow() throws IOException {
    Path file =
        Files.writeString(
            folder.resolve("a.arff"),
            "@relation r\n@attribute u {@a,b}\n@attribute y integer\n@data\n@a,1\nb,0\n@a,1\n");
    Samples samples = DataFiles.reader(new ArrayList<>()).readTest(file.toString());
    assertThat(samples.size()).isEqualTo(3);
    assertThat(samples.task()).isEqualTo(Task.REGRESSION);
  }
}
