package org.iprox.data;

import java.io.Serializable;
import java.util.Arrays;
import java.util.BitSet;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.iprox.data.internal.Holdout;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.Table;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.internal.Checks;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Loops;
import org.iprox.runtime.internal.SparseRows;
import org.iprox.train.Batches;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;

/**
 * Labelled samples in memory. It is immutable, and its variants share the raw values.
 *
 * <pre>{@code
 * Samples train = reader.read("mnist").standardized().train();
 * trainer.fit(train.batches(40), 5);
 * net.fit(train.iterator(40));
 * }</pre>
 */
public final class Samples implements Serializable {
  private static final long serialVersionUID = 1;

  /** The zero padding around an image before its random crop. */
  private static final int PADDING = 4;

  private final Table table;
  private final int[] labels;
  private final Normalization normalization;
  private final EnumSet<Form> form;
  private final Normalization targetScale;

  /** How samples are presented to a model. */
  private enum Form {
    AUGMENTED,
    FLAT,
    BINARY,
    BGR,
    CHANNELS_LAST
  }

  private Samples(
      Table table,
      int[] labels,
      Normalization normalization,
      EnumSet<Form> form,
      Normalization targetScale) {
    this.table = table;
    this.targetScale = targetScale;
    this.labels = labels;
    this.normalization = normalization;
    this.form = form;
  }

  private Samples with(Form added) {
    EnumSet<Form> extended = EnumSet.copyOf(form);
    extended.add(added);
    return new Samples(table, labels, normalization, extended, targetScale);
  }

  static Samples of(Table table, List<String> classes) {
    Map<String, Integer> indices = new HashMap<>();
    classes.forEach(name -> indices.put(name, indices.size()));
    int[] labels = new int[table.rows().size()];
    for (int i = 0; i < labels.length && !table.isRegression(); i++) {
      Integer index = indices.get(table.labels().get(i));
      if (index == null) {
        throw new InvalidDataException(
            table.origin(),
            "the label '%s' of sample %s is out of range, as it is not among the %s known classes"
                .formatted(table.labels().get(i), i + 1, classes.size()));
      }
      labels[i] = index;
    }
    return new Samples(
        table.withClasses(table.labels(), classes),
        labels,
        Normalization.NONE,
        EnumSet.noneOf(Form.class),
        Normalization.NONE);
  }

  /** Returns the number of samples. */
  public int size() {
    return labels.length;
  }

  /**
   * Returns one sample's shape: channels, height and width for an image, else the number of
   * features.
   */
  public List<Integer> shape() {
    return table.shape();
  }

  /** Returns the classes' names, in the order of a model's outputs. */
  public List<String> classes() {
    return table.classes();
  }

  /** Returns the features' names from a table's header, or an empty list. */
  public List<String> columns() {
    return table.columns();
  }

  /** Returns the file or folder that the samples came from. */
  public String origin() {
    return table.origin();
  }

  /** Returns whether every raw value is a whole number from 0 to 255. */
  public boolean arePixels() {
    return table.rows().stream().allMatch(Row::pixels);
  }

  /** Returns a sample's class, as an index into {@link #classes}. */
  public int label(int index) {
    return labels[index];
  }

  /**
   * Returns whether the labels are classes or numbers to predict. For numbers there are no {@link
   * #classes}.
   */
  public Task task() {
    return table.isRegression() ? Task.REGRESSION : Task.CLASSIFICATION;
  }

  /** Returns a sample's number to predict in its own units, or else its {@link #label}. */
  public double target(int index) {
    return table.isRegression() ? Double.parseDouble(table.labels().get(index)) : labels[index];
  }

  /**
   * Returns these samples with their numbers to predict given to the model under this
   * normalization.
   */
  public Samples targetsNormalized(Normalization value) {
    Checks.that(value.groups() == 1, "the number of means", "1 for the targets", value.groups());
    return new Samples(table, labels, normalization, form, value);
  }

  /**
   * Returns the rows as they were read.
   *
   * @hidden only other packages of iprox call it
   */
  public Table table() {
    return table;
  }

  /**
   * Returns the same samples with other features.
   *
   * @hidden only other packages of iprox call it
   */
  public Samples withTable(Table recoded) {
    return new Samples(recoded, labels, normalization, form, targetScale);
  }

  /** Returns a sample's normalised values, channel by channel and row by row. */
  public float[] features(int index) {
    float[] values = table.rows().get(index).values();
    normalization.apply(values, 0, values.length);
    return values;
  }

  /** Returns the normalization in use, at first {@link Normalization#NONE}. */
  public Normalization normalization() {
    return normalization;
  }

  /**
   * Returns the raw values' mean and standard deviation: by channel for images, else by feature. A
   * wide sparse table stays sparse, so it gets the mean 0 and one divisor: the root mean square of
   * what is not zero.
   */
  public Normalization statistics() {
    if (table.isWide()) {
      double squares =
          table.rows().stream()
              .flatMapToDouble(row -> Arrays.stream(Vec.of(row.nonzeros()).doubles()))
              .map(value -> value * value)
              .average()
              .orElse(0);
      return Normalization.of(
          new double[] {0}, new double[] {squares > 0 ? Math.sqrt(squares) : 1});
    }
    int groups = shape().get(0);
    int run = width() / groups;
    float[] first = table.rows().get(0).values();
    double[] means = new double[groups];
    double[] deviations = new double[groups];
    float[] values = new float[width()];
    for (Row row : table.rows()) {
      row.copyTo(values, 0);
      for (int group = 0; group < groups; group++) {
        for (int i = group * run; i < (group + 1) * run; i++) {
          // Relative to the first sample, so that a large offset cannot swamp a small spread.
          double shifted = (double) values[i] - first[group * run];
          means[group] += shifted;
          deviations[group] += shifted * shifted;
        }
      }
    }
    for (int group = 0; group < groups; group++) {
      double mean = means[group] / size() / run;
      double variance = deviations[group] / size() / run - mean * mean;
      means[group] = mean + first[group * run];
      deviations[group] = variance > 0 ? Math.sqrt(variance) : 1;
    }
    return Normalization.of(means, deviations);
  }

  /** Returns these samples under another normalization of their raw values. */
  public Samples normalized(Normalization value) {
    Checks.that(
        width() % value.groups() == 0,
        "the number of means",
        "a divisor of " + width(),
        value.groups());
    return new Samples(table, labels, value, form, targetScale);
  }

  /**
   * Returns these images with a random crop, after 4 pixels of black padding, and a random mirror
   * in training.
   */
  public Samples augmented() {
    Checks.that(shape().size() == 3, "the shape", "an image's for augmentation", shape());
    return with(Form.AUGMENTED);
  }

  /** Returns these samples with each image given to the model as one flat row. */
  public Samples flat() {
    return with(Form.FLAT);
  }

  /**
   * Returns these images with each given to the model by row, column and channel, as Keras has
   * them, or else channel by channel. Other samples stay as they are.
   */
  public Samples withChannelsLast(boolean last) {
    EnumSet<Form> changed = EnumSet.copyOf(form);
    changed.remove(Form.CHANNELS_LAST);
    return last
        ? with(Form.CHANNELS_LAST)
        : new Samples(table, labels, normalization, changed, targetScale);
  }

  /** Returns whether a model gets images with their channels last. */
  public boolean hasChannelsLast() {
    return form.contains(Form.CHANNELS_LAST) && !isFlat();
  }

  /**
   * Returns these images with their colours in this order. Other samples stay as they are. Call it
   * before normalising, since a normalization's numbers go by the place of a channel.
   */
  public Samples inOrder(ChannelOrder order) {
    if (order == channelOrder() || shape().size() != 3 || shape().get(0) != 3) {
      return this;
    }
    EnumSet<Form> changed = EnumSet.copyOf(form);
    if (!changed.remove(Form.BGR)) {
      changed.add(Form.BGR);
    }
    return new Samples(table.withPlanesReversed(), labels, normalization, changed, targetScale);
  }

  /** Returns the order of the colours, at first {@link ChannelOrder#RGB}. */
  public ChannelOrder channelOrder() {
    return form.contains(Form.BGR) ? ChannelOrder.BGR : ChannelOrder.RGB;
  }

  /** Returns what {@link #targetsNormalized} has set, at first {@link Normalization#NONE}. */
  public Normalization targetNormalization() {
    return targetScale;
  }

  /** Returns whether a model gets flat rows, not images. */
  public boolean isFlat() {
    return form.contains(Form.FLAT) || shape().size() == 1;
  }

  /** Returns these samples with other names for their classes, in the same order. */
  public Samples renamed(List<String> classes) {
    Checks.that(
        Set.copyOf(classes).size() == classes.size() && classes.size() == classes().size(),
        "classes",
        classes().size() + " different names",
        classes);
    return new Samples(
        table.withClasses(Arrays.stream(labels).mapToObj(classes::get).toList(), classes),
        labels,
        normalization,
        form,
        targetScale);
  }

  /**
   * Returns these samples with their two classes as one column of 0 and 1, for a sigmoid output.
   */
  public Samples withBinaryLabels() {
    Checks.that(
        classes().size() == 2, "the number of classes", "2 for binary labels", classes().size());
    return with(Form.BINARY);
  }

  /** Returns the same values in another shape of the same size. */
  public Samples reshaped(List<Integer> shape) {
    if ((shape.size() != 1 && shape.size() != 3)
        || shape.stream().mapToLong(size -> size).reduce(1, Math::multiplyExact) != width()) {
      throw new InvalidDataException(
          origin(), "its samples have the shape " + shape() + ", but the model takes " + shape);
    }
    return withTable(table.withShape(shape));
  }

  /** Returns these samples with classes, and named columns, matched by name to those of a model. */
  public Samples matched(List<String> classes, List<String> columns) {
    boolean reordered = !columns.isEmpty() && !columns().isEmpty() && !columns.equals(columns());
    Samples matched =
        of(
            reordered
                ? table
                    .coded(
                        TableCoding.ofNumbers(columns, columns.size(), input -> Double.NaN),
                        note -> {})
                    .withShape(shape())
                : table,
            classes);
    return new Samples(matched.table, matched.labels, normalization, form, targetScale);
  }

  /** Returns the samples at these indices, in this order. */
  public Samples select(int... indices) {
    Table part = table.select(indices);
    return new Samples(
        part,
        Arrays.stream(indices).map(index -> labels[index]).toArray(),
        normalization,
        form,
        targetScale);
  }

  /**
   * Sets a share of each class aside, as the test part of the result: a validation part, say.
   *
   * @throws IllegalArgumentException if the share is not in (0, 0.5], or no class has two samples
   */
  public DataSplit holdOut(double share, long seed) {
    Checks.that(share > 0 && share <= 0.5, "share", "in (0, 0.5]", share);
    BitSet held = Holdout.choose(labels, share, seed);
    if (held.isEmpty()) {
      throw new InvalidDataException(
          origin(), "no class has two samples, so none can be held out for testing");
    }
    return new DataSplit(
        select(IntStream.range(0, size()).filter(index -> !held.get(index)).toArray()),
        select(held.stream().toArray()));
  }

  /** Returns batches for the trainer, which shuffles them and prepares them on its workers. */
  public Batches batches(int batchSize) {
    return SampleBatches.of(this, batchSize);
  }

  /** Returns an iterator for plain DL4J, in this order and without augmentation. */
  public DataSetIterator iterator(int batchSize) {
    return new SamplesIterator(this, Checks.atLeast("batchSize", 1, batchSize));
  }

  @Override
  public String toString() {
    return size()
        + " samples of shape "
        + shape()
        + (table.isRegression()
            ? ", with a number to predict"
            : " in " + classes().size() + " classes");
  }

  int width() {
    return shape().stream().reduce(1, Math::multiplyExact);
  }

  /** The samples' normalised values, one after another. With a seed they may be augmented. */
  float[] inputs(int[] indices, OptionalLong seed) {
    int width = width();
    float[] features = new float[Math.multiplyExact(indices.length, width)];
    for (int i = 0; i < indices.length; i++) {
      Row row = table.rows().get(indices[i]);
      if (form.contains(Form.AUGMENTED) && shape().size() == 3 && seed.isPresent()) {
        crop(
            row.values(),
            new SplittableRandom(Seeds.derive(seed.getAsLong(), indices[i])),
            features,
            i * width);
      } else {
        row.copyTo(features, i * width);
      }
      normalization.apply(features, i * width, width);
      if (hasChannelsLast()) {
        Loops.interleave(features, i * width, width, shape().get(0));
      }
    }
    return features;
  }

  /**
   * The same without their zeros, where the rows are sparse and stay so.
   *
   * @hidden only other packages of iprox call it
   */
  public Optional<SparseRows> sparseInputs(int... indices) {
    return table.isWide()
            && isFlat()
            && normalization.groups() == 1
            && normalization.means()[0] == 0
        ? Row.sparse(Arrays.stream(indices).mapToObj(table.rows()::get).toList())
            .map(rows -> rows.divided(normalization.divisors()[0]))
        : Optional.empty();
  }

  /** What a model should give for these samples, one after another. */
  float[] targets(int[] indices) {
    if (table.isRegression()) {
      double mean = targetScale.means()[0];
      double divisor = targetScale.divisors()[0];
      return Vec.of(
              Arrays.stream(indices)
                  .mapToDouble(index -> (target(index) - mean) / divisor)
                  .toArray())
          .floats();
    }
    boolean binary = form.contains(Form.BINARY);
    int outputs = binary ? 1 : classes().size();
    float[] targets = new float[indices.length * outputs];
    for (int i = 0; i < indices.length; i++) {
      int label = labels[indices[i]];
      targets[i * outputs + (binary ? 0 : label)] = binary ? (float) label : 1;
    }
    return targets;
  }

  private void crop(float[] image, SplittableRandom random, float[] target, int offset) {
    int height = shape().get(1);
    int width = shape().get(2);
    int down = random.nextInt(-PADDING, PADDING + 1);
    int right = random.nextInt(-PADDING, PADDING + 1);
    boolean mirror = random.nextBoolean();
    for (int channel = 0; channel < shape().get(0); channel++) {
      for (int y = Math.max(0, -down); y < Math.min(height, height - down); y++) {
        int line = (channel * height + y) * width;
        for (int x = Math.max(0, -right); x < Math.min(width, width - right); x++) {
          target[offset + line + (mirror ? width - 1 - x : x)] =
              image[line + down * width + x + right];
        }
      }
    }
  }
}
