package org.iprox.data.internal.image;

import static java.util.Objects.requireNonNull;

import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.apache.commons.compress.archivers.ArchiveInputStream;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveInputStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.Table;
import org.iprox.data.internal.TextFile;
import org.jspecify.annotations.Nullable;

/**
 * Reads CIFAR-10's binary version: records of one label byte and 3,072 pixel bytes. An archive is
 * never unpacked.
 */
public final class CifarReader {
  private static final Pattern NAME =
      Pattern.compile("(data_batch_\\d+|test_batch)(\\.bin|\\.mat)?|batches\\.meta\\.txt");
  private static final String NAMES_FILE = "batches.meta.txt";
  private static final String TEST_FILE = "test_batch.bin";
  private static final int PIXELS = 3 * 32 * 32;
  private static final int CLASSES = 10;
  private static final int TRAINING_BATCHES = 5;
  private static final long LARGEST_ARCHIVE = 1L << 32;

  private final Path origin;
  private final SortedMap<String, List<Labelled>> batches = new TreeMap<>();
  private List<String> names = Input.numbers(CLASSES);
  private boolean otherVersion;

  private record Labelled(int label, Row pixels) {}

  private CifarReader(Path origin) {
    this.origin = origin;
  }

  public static boolean named(String lowerName) {
    return NAME.matcher(lowerName).matches();
  }

  public static Table.Split readFiles(Path folder, List<Path> files, ReadOptions options) {
    CifarReader reader = new CifarReader(folder);
    for (Path file : files) {
      Input.from(
          file,
          () -> {
            try (InputStream in = new BufferedInputStream(Files.newInputStream(file))) {
              return reader.add(Input.lowerName(file), file, Files.size(file), in);
            }
          });
    }
    return reader.finish(options);
  }

  public static Table.Split readArchive(Path archive, ReadOptions options) {
    return Input.from(
        archive,
        () -> {
          CifarReader reader = new CifarReader(archive);
          long claimed = 0;
          try (InputStream in = Input.open(archive);
              TarArchiveInputStream tar = new TarArchiveInputStream(in)) {
            for (TarArchiveEntry entry = next(tar); entry != null; entry = next(tar)) {
              claimed += Math.min(entry.getRealSize(), LARGEST_ARCHIVE + 1);
              if (claimed > LARGEST_ARCHIVE) {
                throw new InvalidDataException(
                    archive, "its entries claim more than the limit of 4 GiB");
              }
              String name =
                  entry
                      .getName()
                      .substring(entry.getName().lastIndexOf('/') + 1)
                      .toLowerCase(Locale.ROOT);
              if (entry.isFile() && named(name)) {
                reader.add(name, archive + ", entry " + name, entry.getRealSize(), tar);
              }
            }
            // Gzip's checksum lies after the archive's last block.
            in.skip(1 << 24);
            in.read();
          }
          return reader.finish(options);
        });
  }

  private CifarReader add(String name, Object file, long bytes, InputStream in) throws IOException {
    if (name.equals(NAMES_FILE)) {
      List<String> lines =
          TextFile.decode(in.readNBytes(1 << 16))
              .lines()
              .map(String::strip)
              .filter(line -> !line.isEmpty())
              .toList();
      if (lines.size() != CLASSES || Set.copyOf(lines).size() != CLASSES) {
        throw new InvalidDataException(
            file,
            "it should name " + CLASSES + " different classes, but has " + lines.size() + " lines");
      }
      names = lines;
    } else if (!name.endsWith(".bin")) {
      otherVersion = true;
    } else if (batches.put(name, records(file, bytes, in)) != null) {
      throw new InvalidDataException(origin, "it holds " + name + " twice");
    }
    return this;
  }

  private static List<Labelled> records(Object file, long bytes, InputStream in)
      throws IOException {
    if (bytes == 0 || bytes % (PIXELS + 1) != 0) {
      throw new InvalidDataException(
          file,
          "the file is empty or truncated, as its "
              + bytes
              + " bytes are not whole records of "
              + (PIXELS + 1));
    }
    Input.requireMemory(file, bytes);
    List<Labelled> records = new ArrayList<>();
    for (long i = 0; i < bytes / (PIXELS + 1); i++) {
      int label = Input.readExactly(in, 1)[0] & 0xff;
      if (label >= CLASSES) {
        throw new InvalidDataException(
            file, "the label " + label + " of record " + (i + 1) + " is out of range 0 to 9");
      }
      records.add(new Labelled(label, Row.of(Input.readExactly(in, PIXELS))));
    }
    return records;
  }

  private Table.Split finish(ReadOptions options) {
    if (batches.isEmpty()) {
      throw new InvalidDataException(
          origin,
          otherVersion
              ? "this is the Python-pickle (or Matlab) version of CIFAR-10, but iprox reads the"
                  + " binary one, cifar-10-binary.tar.gz"
              : "it holds no CIFAR-10 batches such as data_batch_1.bin");
    }
    List<Labelled> test = batches.remove(TEST_FILE);
    if (batches.isEmpty()) {
      options.notes().accept(origin + " has no training batches, only " + TEST_FILE + ".");
      return new Table.Split(table(requireNonNull(test)), null);
    }
    Table train = table(batches.values().stream().flatMap(List::stream).toList());
    List<String> missing =
        IntStream.rangeClosed(1, TRAINING_BATCHES)
            .mapToObj(i -> "data_batch_" + i + ".bin")
            .filter(name -> !batches.containsKey(name))
            .toList();
    if (!missing.isEmpty()) {
      options
          .notes()
          .accept(
              "%s is missing %s: using the %s training images that are there."
                  .formatted(origin, String.join(", ", missing), train.rows().size()));
    }
    return new Table.Split(train, test == null ? null : table(test));
  }

  private Table table(List<Labelled> records) {
    return new Table(
        origin.toString(),
        records.stream().map(Labelled::pixels).toList(),
        List.of(3, 32, 32),
        records.stream().map(record -> names.get(record.label())).toList(),
        names,
        List.of());
  }

  /**
   * Through the base class, whose method is also in the older version that a Spark cluster brings.
   */
  private static @Nullable TarArchiveEntry next(ArchiveInputStream<TarArchiveEntry> tar)
      throws IOException {
    return tar.getNextEntry();
  }
}
