package org.iprox.data;

import java.net.URI;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;
import org.iprox.data.internal.Formats;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.Table;
import org.iprox.data.internal.download.NamedData;
import org.iprox.data.internal.image.ImageFile;
import org.iprox.data.internal.table.CodingLearner;
import org.iprox.data.internal.table.Sheet;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.data.internal.table.TableFiles;
import org.iprox.data.internal.table.TableOptions;
import org.iprox.internal.Checks;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * Reads a data set by name or by path, and finds out its format, shape and classes.
 *
 * <pre>{@code
 * DataSplit data = DataReader.builder().build().read("mnist").standardized();
 * }</pre>
 *
 * <p>Values come raw, so pixels run from 0 to 255. Whatever cannot be read correctly is refused
 * with an {@link InvalidDataException}.
 */
public final class DataReader {
  private static final double HELD_OUT = 0.2;
  private static final int MOST_CLASSES = 100_000;

  private final ReadOptions options;
  private final long seed;

  private DataReader(ReadOptions options, long seed) {
    this.options = options;
    this.seed = seed;
  }

  /** Returns a builder whose defaults suit most data. */
  public static Builder builder() {
    return new Builder();
  }

  /** Reads {@code sample}, {@code mnist}, {@code fashion-mnist}, {@code cifar10} or a path. */
  public DataSplit read(String nameOrPath) {
    return split(tables(nameOrPath));
  }

  /** Reads a file or folder. If it has no test part, a fifth of each class is held out. */
  public DataSplit read(Path path) {
    return split(Formats.read(NamedData.existing(path), options));
  }

  /**
   * Reads the test part or, if there is none, everything: what a trained model is to be scored on.
   */
  public Samples readTest(String nameOrPath) {
    Table.Split split = tables(nameOrPath);
    return tested(Objects.requireNonNullElse(split.test(), split.train()));
  }

  /**
   * As {@link #readTest}, but a part at a time where the format allows that.
   *
   * @hidden only other packages of iprox call it
   */
  public void forEachTestPart(String nameOrPath, Consumer<Samples> action) {
    if (NamedData.isName(nameOrPath)) {
      action.accept(readTest(nameOrPath));
    } else {
      Formats.forEachTestPart(
          NamedData.existing(Path.of(nameOrPath)), options, table -> action.accept(tested(table)));
    }
  }

  private Samples tested(Table table) {
    TableCoding expected = options.table().expected();
    Sheet sheet = table.sheet();
    return Samples.of(
        sheet == null
            ? table
            : table.coded(
                expected != null ? expected : CodingLearner.learn(sheet, table, options),
                options.notes()),
        classes(table));
  }

  /**
   * Returns a reader that takes tables as a model's were taken.
   *
   * @hidden only other packages of iprox call it
   */
  public DataReader expecting(TableCoding coding) {
    return new DataReader(options.expecting(coding), seed);
  }

  /**
   * Returns what the builder was told.
   *
   * @hidden only other packages of iprox call it
   */
  public ReadOptions options() {
    return options;
  }

  /**
   * Reads inputs for a model: an image, the images under a folder, or a table's rows, whose labels
   * are ignored if it has any.
   *
   * @param shape of one sample; images are converted to it
   * @param columns the features' names, by which a table's columns are ordered; may be empty
   * @return the raw values, by file name or "file:row"
   */
  public Map<String, float[]> readUnlabelled(Path path, List<Integer> shape, List<String> columns) {
    Map<String, float[]> inputs = new LinkedHashMap<>();
    if (Files.isDirectory(path) || ImageFile.named(path)) {
      ImageFile.at(path)
          .forEach(image -> inputs.put(image.toString(), ImageFile.sample(image, shape)));
    } else {
      int width = shape.stream().reduce(1, Math::multiplyExact);
      TableFiles.unlabelled(
              path,
              Objects.requireNonNullElseGet(
                  options.table().expected(),
                  () -> TableCoding.ofNumbers(columns, width, input -> Double.NaN)),
              options)
          .forEachPart(
              part ->
                  part.rows()
                      .forEach(row -> inputs.put(path + ":" + (inputs.size() + 1), row.values())));
    }
    return inputs;
  }

  private Table.Split tables(String nameOrPath) {
    return NamedData.isName(nameOrPath)
        ? NamedData.read(nameOrPath, options)
        : Formats.read(NamedData.existing(Path.of(nameOrPath)), options);
  }

  private DataSplit split(Table.Split tables) {
    List<String> classes = classes(tables.train());
    if (tables.train().labels().stream().distinct().limit(2).count() < 2) {
      throw new InvalidDataException(
          tables.train().origin(),
          "all its samples have the one label '" + tables.train().labels().get(0) + "'");
    }
    Samples train = Samples.of(tables.train(), classes);
    DataSplit parts =
        tables.test() == null
            ? holdOut(train)
            : new DataSplit(train, Samples.of(tables.test(), classes));
    Sheet whole = train.table().sheet();
    if (whole != null) {
      TableCoding coding =
          Objects.requireNonNullElseGet(
              options.table().expected(),
              () -> CodingLearner.learn(whole, parts.train().table(), options));
      return parts.map(
          samples -> samples.withTable(samples.table().coded(coding, options.notes())));
    }
    Samples test = parts.test();
    if (!test.shape().equals(train.shape())) {
      throw new InvalidDataException(
          test.origin(),
          "its samples have the shape "
              + test.shape()
              + ", but the training samples have "
              + train.shape());
    }
    return parts;
  }

  private static List<String> classes(Table table) {
    if (!table.classes().isEmpty() || table.isRegression()) {
      return table.classes();
    }
    Set<String> names = new TreeSet<>(table.labels());
    if (names.size() > MOST_CLASSES) {
      throw new InvalidDataException(
          table.origin(), "it has " + names.size() + " classes, and the limit is " + MOST_CLASSES);
    }
    boolean numbers = names.stream().allMatch(name -> name.matches("-?\\d{1,18}"));
    return numbers
        ? names.stream().sorted(Comparator.comparingLong(Long::parseLong)).toList()
        : List.copyOf(names);
  }

  private DataSplit holdOut(Samples all) {
    DataSplit split = all.holdOut(HELD_OUT, seed);
    options
        .notes()
        .accept(
            "%s has no test split: holding out %s of its %s samples, chosen with seed %s."
                .formatted(all.origin(), split.test().size(), all.size(), seed));
    return split;
  }

  /** Hears how far a download is. */
  @FunctionalInterface
  public interface DownloadListener {
    /** Called as bytes arrive. {@code total} is −1 if the server does not tell. */
    void onProgress(String file, long bytes, long total);
  }

  /** Collects the settings. */
  public static final class Builder {
    private long seed;
    private @Nullable String labelColumn;
    private @Nullable Task task;
    private List<String> used = List.of();
    private List<String> ignored = List.of();
    private @Nullable Charset encoding;
    private @Nullable URI mirror;
    private List<Integer> imageShape = List.of();
    private Consumer<String> notes = LoggerFactory.getLogger(DataReader.class)::info;
    private DownloadListener downloads = (file, bytes, total) -> {};

    private Builder() {}

    /** Sets the seed that chooses the held-out samples. The default is 0. */
    public Builder seed(long value) {
      seed = value;
      return this;
    }

    /**
     * Names a table's label column, by its header or by its number from 1. By default it is found
     * from the header and the values.
     *
     * @throws NullPointerException if it is null
     */
    public Builder labelColumn(String nameOrNumber) {
      labelColumn = Checks.notNull(nameOrNumber, "labelColumn");
      return this;
    }

    /**
     * Sets the encoding of tables that have no byte-order mark. By default it is detected.
     *
     * @throws NullPointerException if it is null
     */
    public Builder encoding(Charset value) {
      encoding = Checks.notNull(value, "encoding");
      return this;
    }

    /**
     * Sets the folder on a web server from which a named data set's files are downloaded. The
     * default is the variable {@code IPROX_MIRROR}, or else the set's home.
     *
     * @throws IllegalArgumentException if it is no http or https address
     * @throws NullPointerException if it is null
     */
    public Builder mirror(URI folder) {
      Checks.that(
          "http".equals(folder.getScheme()) || "https".equals(folder.getScheme()),
          "mirror",
          "an http or https address",
          folder);
      mirror = folder;
      return this;
    }

    /**
     * Converts image files to this shape. By default they take the most common one among them.
     *
     * @throws IllegalArgumentException unless there are 1 or 3 channels, and both sides are at
     *     least 1
     */
    public Builder imageShape(int channels, int height, int width) {
      Checks.that(channels == 1 || channels == 3, "channels", "1 or 3", channels);
      imageShape =
          List.of(channels, Checks.atLeast("height", 1, height), Checks.atLeast("width", 1, width));
      return this;
    }

    /**
     * Receives a sentence for each choice that the reader makes. By default they are logged.
     *
     * @throws NullPointerException if it is null
     */
    public Builder notes(Consumer<String> receiver) {
      notes = Checks.notNull(receiver, "notes");
      return this;
    }

    /**
     * Sets who hears how far a download is. By default nobody does.
     *
     * @throws NullPointerException if it is null
     */
    public Builder downloadListener(DownloadListener listener) {
      downloads = Checks.notNull(listener, "downloadListener");
      return this;
    }

    /**
     * Says whether a table's labels are classes or numbers to predict. By default text and a few
     * whole numbers are classes.
     *
     * @throws NullPointerException if it is null
     */
    public Builder task(Task value) {
      task = Checks.notNull(value, "task");
      return this;
    }

    /**
     * Makes these columns features, though they look like identifiers, dates or free text. By
     * default such are left out, with a note. A column with any text is then taken for categories.
     * Reading refuses a name that is not there.
     */
    public Builder useColumns(String... names) {
      used = List.of(names);
      return this;
    }

    /**
     * Leaves these columns out. By default there are none. Reading refuses a name that is not
     * there.
     */
    public Builder ignoreColumns(String... names) {
      ignored = List.of(names);
      return this;
    }

    /** Returns the reader. */
    public DataReader build() {
      return new DataReader(
          new ReadOptions(
              new TableOptions(
                  labelColumn, task == null ? null : task == Task.REGRESSION, used, ignored, null),
              encoding,
              mirror,
              imageShape,
              notes,
              downloads::onProgress),
          seed);
    }
  }
}
