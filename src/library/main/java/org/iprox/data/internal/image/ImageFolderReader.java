package org.iprox.data.internal.image;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.Table;
import org.iprox.runtime.internal.Picture;
import org.jspecify.annotations.Nullable;

/**
 * Reads a folder with one sub-folder of images for each class, or a train and a test folder of
 * such.
 */
public final class ImageFolderReader {
  /** Photographs are scaled down to this, unless a shape is asked for. */
  private static final int LONGEST_SIDE = 256;

  private ImageFolderReader() {}

  public static Table.Split read(Path folder, ReadOptions options) {
    Path trainFolder = child(folder, "train", "training");
    Path testFolder = testFolder(folder);
    Map<Path, String> train = list(Objects.requireNonNullElse(trainFolder, folder), options);
    Map<Path, String> test = testFolder == null ? Map.of() : list(testFolder, options);

    List<Integer> size = size(folder, train.keySet(), options);
    int pixels = size.get(0) * size.get(1);
    Input.requireMemory(folder, 3L * pixels * (train.size() + test.size()));
    Map<Path, Row> rows = new HashMap<>();
    Stream.concat(train.keySet().stream(), test.keySet().stream())
        .forEach(
            file ->
                rows.put(file, Row.of(ImageFile.read(file, size.get(0), size.get(1)).levels())));
    int channels =
        options.imageShape().isEmpty()
            ? rows.values().stream().mapToInt(row -> row.length() / pixels).max().orElse(1)
            : options.imageShape().get(0);
    rows.replaceAll(
        (file, row) ->
            Row.of(
                new Picture(row.length() / pixels, size.get(0), size.get(1), row.values())
                    .withChannels(channels)
                    .levels()));

    BiFunction<Path, Map<Path, String>, Table> table =
        (origin, files) ->
            new Table(
                origin.toString(),
                files.keySet().stream().map(rows::get).toList(),
                List.of(channels, size.get(0), size.get(1)),
                List.copyOf(files.values()),
                List.of(),
                List.of());
    return new Table.Split(
        table.apply(folder, train), testFolder == null ? null : table.apply(testFolder, test));
  }

  private static @Nullable Path testFolder(Path folder) {
    return child(folder, "train", "training") == null
        ? null
        : child(folder, "test", "testing", "val", "valid", "validation");
  }

  /** The options say the shape. */
  public static void forEachTestPart(Path folder, ReadOptions options, Consumer<Table> action) {
    Path scored =
        Objects.requireNonNullElse(
            testFolder(folder),
            Objects.requireNonNullElse(child(folder, "train", "training"), folder));
    Map<Path, String> labels = list(scored, options);
    List<String> classes = labels.values().stream().distinct().toList();
    ImageFile.forEachPart(
        List.copyOf(labels.keySet()),
        options.imageShape(),
        (files, rows) ->
            action.accept(
                new Table(
                    scored.toString(),
                    rows,
                    options.imageShape(),
                    files.stream().map(labels::get).toList(),
                    classes,
                    List.of())));
  }

  /**
   * A split's folder holds class folders; a class that happens to be called "train" holds images.
   */
  private static @Nullable Path child(Path folder, String... names) {
    return Arrays.stream(names)
        .flatMap(
            name ->
                Input.children(folder).stream()
                    .filter(child -> Input.lowerName(child).equals(name)))
        .filter(
            child ->
                Files.isDirectory(child)
                    && Input.children(child).stream().anyMatch(Files::isDirectory))
        .findFirst()
        .orElse(null);
  }

  private static Map<Path, String> list(Path folder, ReadOptions options) {
    Map<Path, String> labels = new LinkedHashMap<>();
    int skipped = 0;
    for (Path child : Input.children(folder)) {
      if (!Files.isDirectory(child)) {
        skipped++;
        continue;
      }
      List<Path> images = ImageFile.under(child);
      if (images.isEmpty()) {
        throw new InvalidDataException(child, "this class folder is empty: it holds no images");
      }
      // macOS stores accents decomposed.
      String label =
          java.text.Normalizer.normalize(
              child.getFileName().toString(), java.text.Normalizer.Form.NFC);
      images.forEach(image -> labels.put(image, label));
      skipped += Input.files(child, 8).size() - images.size();
    }
    if (skipped > 0) {
      options
          .notes()
          .accept(
              folder + ": skipping " + skipped + " files that are not images in a class folder.");
    }
    return labels;
  }

  private static List<Integer> size(Path folder, Set<Path> files, ReadOptions options) {
    Map<List<Integer>, Long> counts =
        files.stream()
            .collect(
                Collectors.groupingBy(ImageFile::size, LinkedHashMap::new, Collectors.counting()));
    List<Integer> common =
        Collections.max(counts.entrySet(), Map.Entry.comparingByValue()).getKey();
    double shrink = Math.min(1, (double) LONGEST_SIDE / Collections.max(common));
    List<Integer> size =
        options.imageShape().isEmpty()
            ? common.stream().map(side -> (int) Math.max(1, Math.round(side * shrink))).toList()
            : options.imageShape().subList(1, 3);
    long resized = files.size() - counts.getOrDefault(size, 0L);
    if (resized > 0) {
      options
          .notes()
          .accept(
              "%s: resizing %s images to %s by %s pixels."
                  .formatted(folder, resized, size.get(1), size.get(0)));
    }
    return size;
  }
}
