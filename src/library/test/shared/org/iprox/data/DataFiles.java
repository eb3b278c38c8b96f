package org.iprox.data;

import static org.assertj.core.api.Assertions.assertThat;

import java.awt.Color;
import java.awt.image.BufferedImage;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.zip.GZIPOutputStream;
import javax.imageio.ImageIO;

/** Writes small files in the formats that the readers take. */
public final class DataFiles {
  private DataFiles() {}

  public static DataReader reader(List<String> notes) {
    return DataReader.builder().notes(notes::add).build();
  }

  public static byte[] idx(int magic, byte[] content, int... dims) {
    ByteBuffer bytes = ByteBuffer.allocate(4 + 4 * dims.length + content.length).putInt(magic);
    Arrays.stream(dims).forEach(bytes::putInt);
    return bytes.put(content).array();
  }

  /** Byte i is i modulo the period. */
  public static byte[] counting(int length, int period) {
    byte[] bytes = new byte[length];
    for (int i = 0; i < length; i++) {
      bytes[i] = (byte) (i % period);
    }
    return bytes;
  }

  public static byte[] gzip(byte[] bytes) throws IOException {
    ByteArrayOutputStream packed = new ByteArrayOutputStream();
    try (OutputStream out = new GZIPOutputStream(packed)) {
      out.write(bytes);
    }
    return packed.toByteArray();
  }

  public static Path write(Path file, byte[] bytes) throws IOException {
    Files.createDirectories(file.getParent());
    return Files.write(file, bytes);
  }

  public static byte[] image(int type, int width, int height, Color colour, String format)
      throws IOException {
    BufferedImage image = new BufferedImage(width, height, type);
    for (int i = 0; i < width * height; i++) {
      image.setRGB(i % width, i / width, colour.getRGB());
    }
    return encode(image, format);
  }

  public static byte[] encode(BufferedImage image, String format) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    assertThat(ImageIO.write(image, format, bytes)).isTrue();
    return bytes.toByteArray();
  }

  /** Each sample as its label and values. */
  public static List<String> describe(Samples samples) {
    return IntStream.range(0, samples.size())
        .mapToObj(
            i -> samples.classes().get(samples.label(i)) + Arrays.toString(samples.features(i)))
        .toList();
  }
}
