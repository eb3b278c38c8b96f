package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.ENCODING;
import static org.iprox.job.internal.Setting.FEATURES;
import static org.iprox.job.internal.Setting.IGNORE;
import static org.iprox.job.internal.Setting.IMAGE_SHAPE;
import static org.iprox.job.internal.Setting.LABEL;
import static org.iprox.job.internal.Setting.LIMIT;
import static org.iprox.job.internal.Setting.MIRROR;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.PATIENCE;
import static org.iprox.job.internal.Setting.SEED;
import static org.iprox.job.internal.Setting.TASK;
import static org.iprox.job.internal.Setting.USE;

import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import org.iprox.data.ChannelOrder;
import org.iprox.data.DataReader;
import org.iprox.data.DataSplit;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Normalization;
import org.iprox.data.Samples;
import org.iprox.data.Task;
import org.iprox.data.internal.Formats;
import org.iprox.data.internal.download.NamedData;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.internal.Checks;
import org.iprox.internal.Seeds;
import org.iprox.zoo.internal.Fitting;
import org.jspecify.annotations.Nullable;

/**
 * Loads a job's data. It remembers the last result, since a study runs many jobs on one data set.
 */
public final class Inputs {
  private static final Normalization MNIST_PIXELS =
      pixels(new double[] {0.1307}, new double[] {0.3081});
  private static final Normalization CIFAR_PIXELS =
      pixels(new double[] {0.4914, 0.4822, 0.4465}, new double[] {0.2023, 0.1994, 0.2010});

  private static final double VALIDATION_SHARE = 0.1;
  private static final long VALIDATION_STREAM = -20;

  final Console console;
  private List<Object> lastKey = List.of();
  private @Nullable Object last;

  public Inputs(Console console) {
    this.console = console;
  }

  <T> T remembered(Class<T> type, List<Object> key, Supplier<T> load) {
    if (last == null || !key.equals(lastKey)) {
      // Dropped first: two measurement matrices may not fit at once.
      last = null;
      last = load.get();
      lastKey = key;
    }
    return type.cast(last);
  }

  public DataReader reader(JobSettings settings, List<Integer> imageShape) {
    DataReader.Builder reader =
        DataReader.builder()
            .notes(console::line)
            .downloadListener(console::progress)
            .seed(settings.find(SEED).orElse(0L));
    settings.find(LABEL).ifPresent(reader::labelColumn);
    settings.find(TASK).ifPresent(reader::task);
    settings.find(USE).map(names -> names.split(",", -1)).ifPresent(reader::useColumns);
    settings.find(IGNORE).map(names -> names.split(",", -1)).ifPresent(reader::ignoreColumns);
    settings.find(ENCODING).ifPresent(reader::encoding);
    settings.find(MIRROR).ifPresent(reader::mirror);
    if (settings.has(IMAGE_SHAPE)) {
      List<Integer> shape = imageShape(settings);
      reader.imageShape(shape.get(0), shape.get(1), shape.get(2));
    } else if (imageShape.size() == 3 && (imageShape.get(0) == 1 || imageShape.get(0) == 3)) {
      reader.imageShape(imageShape.get(0), imageShape.get(1), imageShape.get(2));
    }
    return reader.build();
  }

  public static List<Integer> imageShape(JobSettings settings) {
    String text = settings.get(IMAGE_SHAPE);
    Checks.that(
        text.matches("\\d{1,4}x\\d{1,4}x\\d{1,4}"),
        "--image-shape",
        "CHANNELSxHEIGHTxWIDTH, such as 3x32x32",
        text);
    return Arrays.stream(text.split("x", -1)).map(Integer::valueOf).toList();
  }

  /** Whether the data is a table that is no images: of pixels, in rows of a square's length. */
  static boolean isTable(JobSettings settings) {
    String name = settings.find(DATA).orElse("sample");
    return settings.has(FEATURES)
        || (!NamedData.isName(name)
            && Formats.isTable(
                Path.of(name), new Inputs(text -> {}).reader(settings, List.of()).options()));
  }

  DataSplit raw(JobSettings settings, List<Integer> imageShape) {
    return raw(settings, imageShape, null);
  }

  /** With a coding, a table is taken as that of a trained model was. */
  DataSplit raw(JobSettings settings, List<Integer> imageShape, @Nullable TableCoding coding) {
    DataSplit data =
        remembered(
            DataSplit.class,
            List.of(
                settings.get(DATA), settings.get(SEED), imageShape, Optional.ofNullable(coding)),
            () -> {
              DataReader reader = reader(settings, imageShape);
              return (coding == null ? reader : reader.expecting(coding)).read(settings.get(DATA));
            });
    if (!settings.has(LIMIT)) {
      return data;
    }
    int limit = settings.get(LIMIT);
    return data.map(
        samples ->
            samples.size() <= limit
                ? samples
                : samples.select(
                    Arrays.copyOf(Seeds.permutation(samples.size(), settings.get(SEED)), limit)));
  }

  /**
   * Prepares images for a named model: with its published normalization where they are pixels of
   * its kind.
   */
  DataSplit images(JobSettings settings) {
    Checks.that(
        settings.find(TASK).orElse(Task.CLASSIFICATION) == Task.CLASSIFICATION,
        "--task",
        "classification for " + settings.get(MODEL),
        "regression");
    DataSplit raw = raw(settings.or(TASK, Task.CLASSIFICATION), List.of());
    DataSplit data = ordered(settings, raw.map(Fitting::asImages));
    List<Integer> shape = data.train().shape();
    if (shape.size() != 3) {
      throw new InvalidDataException(
          data.train().origin(),
          "%s takes images, and the shape of these rows, %s features, is no square image's; train linear, mlp or your own MODEL.json on them"
              .formatted(settings.get(MODEL), shape.get(0)));
    }
    if (!shape.equals(raw.train().shape())) {
      console.line("Taking each row as an image of shape " + shape + ".");
    }
    Normalization published = settings.get(MODEL).equals("allcnn") ? CIFAR_PIXELS : MNIST_PIXELS;
    return published.means().length == shape.get(0)
            && data.train().channelOrder() == ChannelOrder.RGB
            && data.train().arePixels()
        ? data.map(samples -> samples.normalized(published))
        : data.standardized();
  }

  static DataSplit ordered(JobSettings settings, DataSplit images) {
    return images.map(
        samples -> samples.inOrder(settings.find(Setting.CHANNEL_ORDER).orElse(ChannelOrder.RGB)));
  }

  /**
   * What to train on, and what to score after each epoch. A patience must not watch the test part.
   */
  static DataSplit watched(JobSettings settings, DataSplit data) {
    return settings.has(PATIENCE)
        ? data.train()
            .holdOut(VALIDATION_SHARE, Seeds.derive(settings.get(SEED), VALIDATION_STREAM))
        : data;
  }

  static long fingerprint(Samples samples) {
    long hash = samples.classes().hashCode();
    for (int i = 0; i < samples.size(); i++) {
      // Every label, and enough of the features to tell another data set, at no cost to start-up.
      hash =
          31 * hash
              + (samples.task() == Task.REGRESSION
                  ? Double.hashCode(samples.target(i))
                  : samples.label(i))
              + (i % Math.max(1, samples.size() / 2000) == 0
                  ? samples.table().isWide()
                      ? samples.table().rows().get(i).fingerprint()
                      : Arrays.hashCode(samples.features(i))
                  : 0);
    }
    return hash;
  }

  /** Names the file when a model refuses the data's shape. */
  static <T> T fitted(Samples samples, Supplier<T> model) {
    try {
      return model.get();
    } catch (IllegalArgumentException e) {
      throw new InvalidDataException(samples.origin(), String.valueOf(e.getMessage()));
    }
  }

  private static Normalization pixels(double[] means, double[] divisors) {
    return Normalization.of(
        Arrays.stream(means).map(mean -> 255 * mean).toArray(),
        Arrays.stream(divisors).map(divisor -> 255 * divisor).toArray());
  }
}
