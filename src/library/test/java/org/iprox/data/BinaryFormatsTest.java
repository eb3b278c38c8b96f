package org.iprox.data;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.data.DataFiles.counting;
import static org.iprox.data.DataFiles.describe;
import static org.iprox.data.DataFiles.gzip;
import static org.iprox.data.DataFiles.idx;
import static org.iprox.data.DataFiles.image;
import static org.iprox.data.DataFiles.write;

import java.awt.Color;
import java.awt.image.BufferedImage;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Random;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveOutputStream;
import org.iprox.internal.Vec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class BinaryFormatsTest {
  private static final byte[] IMAGES = idx(0x803, counting(24 * 6, 251), 24, 2, 3);
  private static final byte[] LABELS = idx(0x801, counting(24, 12), 24);

  @TempDir Path folder;

  private final List<String> notes = new ArrayList<>();

  private Samples read(Path path) {
    return DataFiles.reader(notes).readTest(path.toString());
  }

  private Samples readIdx(byte[] images, byte[] labels) throws IOException {
    write(folder.resolve("train-images-idx3-ubyte"), images);
    write(folder.resolve("train-labels-idx1-ubyte"), labels);
    return read(folder);
  }

  @Test
  void idx_isFoundUnderAnyUsualNameAndCompression() throws IOException {
    write(folder.resolve("MNIST/raw/TRAIN-images.idx3-ubyte"), gzip(IMAGES));
    write(folder.resolve("MNIST/raw/train-labels-idx1-ubyte.gz"), LABELS);
    Samples samples = read(folder);
    assertThat(samples.shape()).containsExactly(1, 2, 3);
    assertThat(samples.classes()).hasSize(12);
    assertThat(describe(samples).get(23)).isEqualTo("11[138.0, 139.0, 140.0, 141.0, 142.0, 143.0]");
    write(folder.resolve("FashionMNIST/raw/train-labels-idx1-ubyte"), LABELS);
    assertThatThrownBy(() -> read(folder)).hasMessageContaining("several IDX data sets");
  }

  @Test
  void idx_damageIsNamed() {
    Map<String, byte[]> damaged =
        Map.of(
            "truncated",
            Arrays.copyOf(IMAGES, 100),
            "magic number",
            LABELS,
            "has 24 labels",
            idx(0x803, new byte[6], 1, 2, 3),
            "too large",
            idx(0x803, new byte[0], 2_000_000_000, 28, 28),
            "empty",
            idx(0x803, new byte[0], 0, 2, 3),
            "longer",
            Arrays.copyOf(IMAGES, 200));
    damaged.forEach(
        (cause, images) ->
            assertThatThrownBy(() -> readIdx(images, LABELS))
                .isInstanceOf(InvalidDataException.class)
                .hasMessageContainingAll("train-images-idx3-ubyte", cause));
  }

  @Test
  void idx_testLabelOutOfRange() throws IOException {
    readIdx(IMAGES, LABELS);
    write(folder.resolve("t10k-images-idx3-ubyte"), IMAGES);
    write(folder.resolve("t10k-labels-idx1-ubyte"), idx(0x801, counting(24, 24), 24));
    assertThatThrownBy(() -> DataFiles.reader(notes).read(folder))
        .hasMessageContainingAll("t10k-labels", "'12'", "out of range");
  }

  private static byte[] cifarBatch(int records) {
    byte[] bytes = counting(records * 3073, 199);
    IntStream.range(0, records).forEach(i -> bytes[i * 3073] = (byte) (i % 10));
    return bytes;
  }

  private static byte[] tar(Map<String, byte[]> entries) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (TarArchiveOutputStream out = new TarArchiveOutputStream(bytes)) {
      for (Map.Entry<String, byte[]> entry : new TreeMap<>(entries).entrySet()) {
        TarArchiveEntry header = new TarArchiveEntry(entry.getKey());
        header.setSize(entry.getValue().length);
        out.putArchiveEntry(header);
        out.write(entry.getValue());
        out.closeArchiveEntry();
      }
    }
    return bytes.toByteArray();
  }

  @Test
  void cifar_isTheSameFromAFolderAndAnArchiveWhichIsNeverUnpacked() throws IOException {
    write(folder.resolve("bin/data_batch_2.bin"), cifarBatch(12));
    Path archive =
        write(
            folder.resolve("in/cifar.tar.gz"),
            gzip(tar(Map.of("cifar/data_batch_2.bin", cifarBatch(12), "../escaped", new byte[1]))));
    assertThat(describe(read(archive)))
        .hasSize(12)
        .isEqualTo(describe(read(folder.resolve("bin"))))
        .first()
        .asString()
        .startsWith("0[1.0, 2.0");
    assertThat(notes).anyMatch(note -> note.contains("missing data_batch_1.bin, data_batch_3.bin"));
    assertThat(folder.resolve("escaped")).doesNotExist();
  }

  @Test
  void cifar_pickleVersionIsRefusedByName() throws IOException {
    write(folder.resolve("data_batch_1"), new byte[9]);
    assertThatThrownBy(() -> read(folder)).hasMessageContaining("Python-pickle");
  }

  @Test
  void images_ofEveryKindGiveTheirColours() throws IOException {
    write(folder.resolve("a/1.png"), image(BufferedImage.TYPE_INT_RGB, 4, 4, Color.RED, "png"));
    write(folder.resolve("a/2.BMP"), image(BufferedImage.TYPE_INT_RGB, 9, 7, Color.RED, "bmp"));
    write(
        folder.resolve("a/3.png"), image(BufferedImage.TYPE_BYTE_INDEXED, 4, 4, Color.RED, "png"));
    write(folder.resolve("a/4.jpg"), image(BufferedImage.TYPE_INT_RGB, 4, 4, Color.RED, "jpg"));
    write(
        folder.resolve("b/1.png"),
        image(BufferedImage.TYPE_INT_ARGB, 4, 4, new Color(0, 0, 0, 155), "png"));
    for (int type : new int[] {BufferedImage.TYPE_BYTE_GRAY, BufferedImage.TYPE_USHORT_GRAY}) {
      BufferedImage grey = new BufferedImage(4, 4, type);
      grey.getRaster()
          .setSamples(
              0,
              0,
              4,
              4,
              0,
              IntStream.generate(() -> type == BufferedImage.TYPE_BYTE_GRAY ? 100 : 100 * 257)
                  .limit(16)
                  .toArray());
      write(folder.resolve("b/" + type + ".png"), DataFiles.encode(grey, "png"));
    }
    write(folder.resolve("a/.DS_Store"), new byte[5]);
    write(folder.resolve("b/Thumbs.db"), new byte[5]);
    Samples samples = read(folder);
    assertThat(samples.shape()).containsExactly(3, 4, 4);
    assertThat(IntStream.range(0, samples.size()))
        .hasSize(7)
        .allSatisfy(
            i ->
                assertThat(
                        new float[] {
                          samples.features(i)[5], samples.features(i)[21], samples.features(i)[37]
                        })
                    .containsExactly(
                        samples.label(i) == 0
                            ? new float[] {255, 0, 0}
                            : new float[] {100, 100, 100},
                        within(1.5f)));
  }

  @Test
  void jpeg_isTurnedUprightAndRefusedIfTruncated() throws IOException {
    BufferedImage brightOnTheLeft = new BufferedImage(32, 16, BufferedImage.TYPE_BYTE_GRAY);
    brightOnTheLeft
        .getRaster()
        .setSamples(0, 0, 16, 16, 0, IntStream.generate(() -> 255).limit(256).toArray());
    byte[] jpeg = DataFiles.encode(brightOnTheLeft, "jpg");
    // An Exif block with one entry: orientation 6, "turn clockwise".
    byte[] exif =
        HexFormat.of()
            .parseHex(
                "ffe100224578696600004d4d002a000000080001011200030000000100060000" + "00000000");
    write(
        folder.resolve("a/1.jpg"),
        ByteBuffer.allocate(jpeg.length + exif.length)
            .put(jpeg, 0, 20)
            .put(exif)
            .put(jpeg, 20, jpeg.length - 20)
            .array());
    Samples samples = read(folder);
    assertThat(samples.shape()).containsExactly(1, 32, 16);
    assertThat(new float[] {samples.features(0)[15], samples.features(0)[31 * 16]})
        .containsExactly(new float[] {255, 0}, within(2f));
    write(folder.resolve("a/1.jpg"), Arrays.copyOf(jpeg, jpeg.length - 8));
    assertThatThrownBy(() -> read(folder)).hasMessageContainingAll("1.jpg", "truncated");
  }

  @Test
  void fuzzedFiles_areReadOrRefusedButNeverCrash() throws IOException {
    Map<String, byte[]> seeds =
        new TreeMap<>(
            Map.of(
                "idx/train-images-idx3-ubyte",
                IMAGES,
                "gz/train-images-idx3-ubyte",
                gzip(IMAGES),
                "cifar/data_batch_1.bin",
                cifarBatch(2),
                "tar/c.tar",
                tar(Map.of("data_batch_1.bin", cifarBatch(1))),
                "csv/t.csv",
                "Title\nlabel;a;b\n\"x\";1,5;2\ny;3;4\nx;5;6\n".getBytes(UTF_8),
                "png/a/1.png",
                image(BufferedImage.TYPE_INT_ARGB, 3, 3, Color.RED, "png"),
                "bmp/a/1.bmp",
                image(BufferedImage.TYPE_INT_RGB, 3, 3, Color.RED, "bmp")));
    write(folder.resolve("idx/train-labels-idx1-ubyte"), LABELS);
    write(folder.resolve("gz/train-labels-idx1-ubyte"), LABELS);
    Random random = new Random(1);
    for (Map.Entry<String, byte[]> seed : seeds.entrySet()) {
      int refused = 0;
      for (int trial = 0; trial < 300; trial++) {
        byte[] bytes =
            Arrays.copyOf(
                seed.getValue(),
                random.nextInt(4) == 0
                    ? 1 + random.nextInt(seed.getValue().length)
                    : seed.getValue().length);
        for (int flips = random.nextInt(4); flips > 0; flips--) {
          bytes[random.nextInt(Math.min(160, bytes.length))] =
              random.nextBoolean()
                  ? (byte) random.nextInt()
                  : (byte) "\";,\n0".charAt(random.nextInt(5));
        }
        write(folder.resolve(seed.getKey()), bytes);
        Throwable thrown =
            catchThrowable(
                () -> read(folder.resolve(seed.getKey().substring(0, seed.getKey().indexOf('/')))));
        if (thrown != null) {
          assertThat(thrown)
              .as("%s, trial %d", seed.getKey(), trial)
              .isInstanceOf(InvalidDataException.class);
          refused++;
        }
      }
      assertThat(refused).as(seed.getKey()).isBetween(1, 299);
    }
  }

  @Test
  void augmentation_shiftsByAtMostFourAndMirrorsHalfOfTheTime() throws IOException {
    byte[] dots = new byte[2 * 144];
    dots[5 * 12 + 5] = 1;
    dots[5 * 12 + 6] = 2;
    Samples samples =
        readIdx(idx(0x803, dots, 2, 12, 12), idx(0x801, counting(2, 2), 2)).augmented();
    Set<List<Integer>> seen = new HashSet<>();
    for (long seed = 0; seed < 3000; seed++) {
      List<Double> pixels =
          Arrays.stream(Vec.of(samples.inputs(new int[] {0}, OptionalLong.of(seed))).doubles())
              .boxed()
              .toList();
      int left = Math.min(pixels.indexOf(1.0), pixels.indexOf(2.0));
      seen.add(List.of(left / 12 - 5, left % 12 - 5, pixels.indexOf(2.0) - pixels.indexOf(1.0)));
    }
    assertThat(seen)
        .hasSize(9 * 9 * 2)
        .allMatch(
            move ->
                Math.abs(move.get(0)) <= 4
                    && Math.abs(move.get(1)) <= 4
                    && Math.abs(move.get(2)) == 1);
  }
}
