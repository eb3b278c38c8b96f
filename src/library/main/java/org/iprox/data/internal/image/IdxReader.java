package org.iprox.data.internal.image;

import static java.util.Objects.requireNonNull;

import java.io.DataInputStream;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.Table;
import org.jspecify.annotations.Nullable;

/** Reads MNIST's format: a big-endian header, then one byte for each pixel or label. */
public final class IdxReader {
  private static final Pattern NAME =
      Pattern.compile("(.*?)(train|t10k|test)[-_.](images|labels)[-_.]idx\\d[-_.]ubyte(\\.gz)?");
  private static final int IMAGES_MAGIC = 0x803;
  private static final int LABELS_MAGIC = 0x801;

  private IdxReader() {}

  public static boolean named(Path file) {
    return NAME.matcher(Input.lowerName(file)).matches();
  }

  public static Table.Split readSet(Path folder, List<Path> files) {
    Map<String, Map<String, Path>> sets = new TreeMap<>();
    for (Path file : files) {
      Matcher name = NAME.matcher(Input.lowerName(file));
      if (name.matches()) {
        Path parent = requireNonNull(file.toAbsolutePath().getParent());
        // Some archives unpack each file into a folder of its own name.
        String set =
            (named(parent) ? parent.getParent() : parent) + File.separator + name.group(1) + "*";
        sets.computeIfAbsent(set, unused -> new HashMap<>())
            .putIfAbsent(
                (name.group(2).equals("train") ? "train-" : "t10k-") + name.group(3), file);
      }
    }
    if (sets.size() > 1) {
      throw new InvalidDataException(
          folder,
          "it holds several IDX data sets, so give a folder with just one of " + sets.keySet());
    }
    Map<String, Path> set = sets.values().iterator().next();
    Table train = readPair(folder, set, "train-");
    Table test = readPair(folder, set, "t10k-");
    return train == null
        ? new Table.Split(requireNonNull(test), null)
        : new Table.Split(train, test);
  }

  private static @Nullable Table readPair(Path folder, Map<String, Path> set, String part) {
    Path images = set.get(part + "images");
    Path labels = set.get(part + "labels");
    if (images == null && labels == null) {
      return null;
    }
    if (images == null || labels == null) {
      throw new InvalidDataException(
          folder,
          "the file "
              + part
              + (images == null ? "images-idx3-ubyte" : "labels-idx1-ubyte")
              + " is missing");
    }
    return read(
        new IdxFile(images, Input.from(images, () -> Files.size(images)), () -> Input.open(images)),
        new IdxFile(
            labels, Input.from(labels, () -> Files.size(labels)), () -> Input.open(labels)));
  }

  /** A file, wherever it lies. {@code bytes} is its size as stored. */
  public record IdxFile(Object name, long bytes, Input.Reading<InputStream> content) {}

  public static Table read(IdxFile images, IdxFile labels) {
    byte[] classes =
        Input.from(
            labels.name(),
            () -> {
              try (DataInputStream in = new DataInputStream(labels.content().read())) {
                int count = header(in, labels, LABELS_MAGIC)[0];
                byte[] values = Input.readExactly(in, count);
                requireEnd(in, labels, count);
                return values;
              }
            });
    return Input.from(
        images.name(),
        () -> {
          try (DataInputStream in = new DataInputStream(images.content().read())) {
            int[] dims = header(in, images, IMAGES_MAGIC);
            if (dims[0] != classes.length) {
              throw new InvalidDataException(
                  images.name(),
                  "it has %s images, but %s has %s labels"
                      .formatted(dims[0], labels.name(), classes.length));
            }
            List<Row> rows = new ArrayList<>();
            for (int i = 0; i < dims[0]; i++) {
              rows.add(Row.of(Input.readExactly(in, dims[1] * dims[2])));
            }
            requireEnd(in, images, dims[0]);
            List<String> names =
                Input.numbers(
                    IntStream.range(0, classes.length).map(i -> classes[i] & 0xff).max().orElse(0)
                        + 1);
            return new Table(
                images.name() + " with " + labels.name().toString().replaceAll(".*[/\\\\]", ""),
                rows,
                List.of(1, dims[1], dims[2]),
                IntStream.range(0, classes.length)
                    .mapToObj(i -> names.get(classes[i] & 0xff))
                    .toList(),
                names,
                List.of());
          }
        });
  }

  private static int[] header(DataInputStream in, IdxFile file, int expectedMagic)
      throws IOException {
    int magic = in.readInt();
    if (magic != expectedMagic) {
      throw new InvalidDataException(
          file.name(),
          String.format(
              Locale.ROOT,
              "its magic number is 0x%08x, but IDX %s of unsigned bytes have 0x%08x",
              magic,
              expectedMagic == IMAGES_MAGIC ? "images" : "labels",
              expectedMagic));
    }
    int[] dims = new int[magic & 0xff];
    double values = 1;
    for (int i = 0; i < dims.length; i++) {
      dims[i] = in.readInt();
      values *= (double) Integer.toUnsignedLong(dims[i]);
    }
    if (values == 0) {
      throw new InvalidDataException(
          file.name(), "it is empty, with the sizes " + Arrays.toString(dims));
    }
    if (Arrays.stream(dims).anyMatch(size -> size < 0)
        || values / dims[0] > Input.MOST_FEATURES
        || values > (double) file.bytes() * Input.MOST_INFLATION) {
      throw new InvalidDataException(
          file.name(),
          "its header claims the sizes %s, which is too large: the file is truncated or damaged, or over the limit of %s values a sample"
              .formatted(
                  Arrays.toString(Arrays.stream(dims).mapToLong(Integer::toUnsignedLong).toArray()),
                  Input.MOST_FEATURES));
    }
    Input.requireMemory(file.name(), (long) values + 48L * dims[0]);
    return dims;
  }

  /** Reading to the end also makes gzip verify its checksum. */
  private static void requireEnd(InputStream in, IdxFile file, int count) throws IOException {
    if (in.read() >= 0) {
      throw new InvalidDataException(
          file.name(), "it is longer than the " + count + " samples that its header counts");
    }
  }
}
