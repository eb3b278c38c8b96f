package org.iprox.runtime;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import java.util.zip.CRC32;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Opens the files that releases have written. */
class StoredFilesTest {
  private static final Path FIXTURES = Path.of("src/library/test/resources");

  @TempDir Path folder;

  /** A line has a file, its input's shape, whether that has a mask, and the outputs. */
  static Stream<Arguments> cases() throws IOException {
    List<Arguments> cases = new ArrayList<>();
    for (String format : List.of("format-3", "format-4")) {
      Path operations = FIXTURES.resolve(format).resolve("operations");
      Files.readAllLines(operations.resolve("outputs.txt"))
          .forEach(
              line ->
                  cases.add(Arguments.of(operations.resolve(line.split(" ")[0]), line.split(" "))));
    }
    return cases.stream();
  }

  private static Values input(String[] words) {
    int[] shape = Arrays.stream(words[1].split("x")).mapToInt(Integer::parseInt).toArray();
    int steps = shape[shape.length - 1];
    float[] values = new float[Arrays.stream(shape).reduce(1, Math::multiplyExact)];
    for (int i = 0; i < values.length; i++) {
      values[i] =
          !words[0].startsWith("mask-zero") ? i * 7 % 5 : i % steps >= 4 ? 0 : i * 7 % 5 + 1;
    }
    float[] mask = new float[words[2].equals("masked") ? shape[0] * steps : 0];
    for (int i = 0; i < mask.length; i++) {
      mask[i] = i % steps < steps - 1 - i / steps ? 1 : 0;
    }
    return Values.of(values, shape).withMask(mask);
  }

  @ParameterizedTest
  @MethodSource("cases")
  void everyOperation_answersAsWhenItWasWritten_alsoOnceSavedAnew(Path file, String[] words)
      throws IOException {
    float[] expected = new float[words.length - 3];
    for (int i = 0; i < expected.length; i++) {
      expected[i] = Float.parseFloat(words[i + 3]);
    }
    Predictor.load(file).save(folder.resolve("anew.iprox"));
    for (Path each : List.of(file, folder.resolve("anew.iprox"))) {
      assertThat(Predictor.load(each).outputs(List.of(input(words))).get(0).values())
          .containsExactly(expected, within(1e-6f));
    }
  }

  @ParameterizedTest
  @MethodSource("cases")
  @Tag("slow")
  void damageUnderAValidChecksum_isRefusedWithAReason(Path file, String[] words)
      throws IOException {
    Predictor.load(file).save(folder.resolve("anew.iprox"));
    Random random = new Random(1);
    int refused = 0;
    for (byte[] whole :
        List.of(Files.readAllBytes(file), Files.readAllBytes(folder.resolve("anew.iprox")))) {
      for (int at = 16; at < Math.min(whole.length - 4, 1200); at++) {
        byte[] bytes = whole.clone();
        bytes[at] =
            (byte)
                (random.nextBoolean() ? random.nextInt(8) : bytes[at] + 2 * random.nextInt(-2, 3));
        CRC32 crc = new CRC32();
        crc.update(bytes, 0, bytes.length - 4);
        ByteBuffer.wrap(bytes).putInt(bytes.length - 4, (int) crc.getValue());
        try {
          Predictor.load(new ByteArrayInputStream(bytes)).outputs(List.of(input(words)));
        } catch (IOException | IllegalArgumentException e) {
          refused++;
        }
      }
    }
    assertThat(refused).isPositive();
  }
}
