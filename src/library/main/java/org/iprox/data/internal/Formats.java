package org.iprox.data.internal;

import static java.util.Objects.requireNonNull;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.image.CifarReader;
import org.iprox.data.internal.image.IdxReader;
import org.iprox.data.internal.image.ImageFile;
import org.iprox.data.internal.image.ImageFolderReader;
import org.iprox.data.internal.table.CodingLearner;
import org.iprox.data.internal.table.Sheet;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.data.internal.table.TableFiles;
import org.jspecify.annotations.Nullable;

/** Tells from a path which reader it needs. */
public final class Formats {
  private static final int DEPTH = 4;
  private static final Pattern TABLE = Pattern.compile(".*\\.(csv|tsv|arff|libsvm|svm)(\\.gz)?");
  private static final Pattern ARCHIVE = Pattern.compile(".*\\.(tar|tgz|tar\\.gz)");

  private Formats() {}

  public static Table.Split read(Path path, ReadOptions options) {

    return Files.isDirectory(path) ? readFolder(path, options) : readFile(path, options);
  }

  /**
   * Goes through the test part or, if there is none, everything. One table, and folders of images,
   * come a part at a time.
   */
  public static void forEachTestPart(Path path, ReadOptions options, Consumer<Table> action) {
    List<Path> files = Files.isDirectory(path) ? Input.files(path, DEPTH) : List.of(path);
    if (files.stream()
            .anyMatch(
                file ->
                    IdxReader.named(file)
                        || CifarReader.named(Input.lowerName(file))
                        || ARCHIVE.matcher(Input.lowerName(file)).matches())
        || (Files.isDirectory(path)
            ? !hasImages(path, files) || options.imageShape().isEmpty()
            : ImageFile.named(path))) {
      Table.Split split = read(path, options);
      action.accept(Objects.requireNonNullElse(split.test(), split.train()));
    } else if (Files.isDirectory(path)) {
      ImageFolderReader.forEachTestPart(path, options, action);
    } else {
      TableFiles.forEachLabelledPart(path, options, action);
    }
  }

  private static boolean hasImages(Path folder, List<Path> files) {
    return files.stream()
        .anyMatch(file -> ImageFile.named(file) && !folder.equals(file.getParent()));
  }

  private static Table.Split readFile(Path file, ReadOptions options) {
    String name = Input.lowerName(file);
    if (ARCHIVE.matcher(name).matches()) {
      return CifarReader.readArchive(file, options);
    }
    if (IdxReader.named(file) || CifarReader.named(name)) {
      throw new InvalidDataException(file, "this is one file of a set, so give its folder instead");
    }
    if (ImageFile.named(file)) {
      throw new InvalidDataException(
          file,
          "this is one image, but labelled images need a folder with one sub-folder for each"
              + " class");
    }
    return new Table.Split(TableFiles.labelled(file, options), null);
  }

  private static Table.Split readFolder(Path folder, ReadOptions options) {
    List<Path> files = Input.files(folder, DEPTH);
    List<Path> idx = files.stream().filter(IdxReader::named).toList();
    if (!idx.isEmpty()) {
      return IdxReader.readSet(folder, idx);
    }
    List<Path> cifar =
        files.stream().filter(file -> CifarReader.named(Input.lowerName(file))).toList();
    if (!cifar.isEmpty()) {
      return CifarReader.readFiles(folder, cifar, options);
    }
    if (hasImages(folder, files)) {
      return ImageFolderReader.read(folder, options);
    }

    List<Path> tables = matching(files, TABLE);
    List<Path> train = matching(tables, Pattern.compile(".*train.*"));
    List<Path> test = matching(tables, Pattern.compile("(?!.*train).*test.*"));
    if (tables.size() == 1) {
      return readFile(tables.get(0), options);
    }
    if (train.size() == 1 && test.size() <= 1) {
      return readTables(train.get(0), test.isEmpty() ? null : test.get(0), options);
    }
    if (!tables.isEmpty()) {
      throw new InvalidDataException(
          folder,
          "it holds "
              + tables.size()
              + " tables, so name one, or call a pair train.csv and test.csv");
    }
    List<Path> archives = matching(files, ARCHIVE);
    if (archives.size() == 1) {
      return readFile(archives.get(0), options);
    }
    throw new InvalidDataException(
        folder, "it holds no IDX files, CIFAR-10 batches, CSV files or class folders of images");
  }

  private static Table.Split readTables(
      Path trainFile, @Nullable Path testFile, ReadOptions options) {
    Table train = TableFiles.labelled(trainFile, options);
    if (testFile == null) {
      return new Table.Split(train, null);
    }
    Sheet sheet = requireNonNull(train.sheet());
    if (!TableFiles.hasLabels(testFile, sheet, options)) {
      options.notes().accept(testFile + " has no label column, so it is not used.");
      return new Table.Split(train, null);
    }
    // The test file is read as a model of the training file would read it.
    TableCoding expected =
        Objects.requireNonNullElseGet(
            options.table().expected(), () -> CodingLearner.learn(sheet, train, options.silent()));
    return new Table.Split(train, TableFiles.labelled(testFile, options.expecting(expected)));
  }

  private static List<Path> matching(List<Path> files, Pattern name) {
    return files.stream().filter(file -> name.matcher(Input.lowerName(file)).matches()).toList();
  }

  /**
   * Whether {@link #read} would find a table there, or a pair of them, whose rows are no images.
   */
  public static boolean isTable(Path path, ReadOptions options) {
    List<Path> files = Files.isDirectory(path) ? Input.files(path, DEPTH) : List.of(path);
    List<Path> tables = Files.isRegularFile(path) ? files : matching(files, TABLE);
    return Files.exists(path)
        && !tables.isEmpty()
        && !ARCHIVE.matcher(Input.lowerName(path)).matches()
        && files.stream()
            .noneMatch(
                file ->
                    IdxReader.named(file)
                        || CifarReader.named(Input.lowerName(file))
                        || (ImageFile.named(file) && !path.equals(file.getParent())))
        && !TableFiles.looksLikeImages(tables.get(0), options);
  }
}
