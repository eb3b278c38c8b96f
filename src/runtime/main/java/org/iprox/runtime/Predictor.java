package org.iprox.runtime;

import java.awt.image.BufferedImage;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import org.iprox.plan.internal.NumberedColumns;
import org.iprox.runtime.internal.Answers;
import org.iprox.runtime.internal.EncodedImage;
import org.iprox.runtime.internal.MaskedArray;
import org.iprox.runtime.internal.Picture;
import org.iprox.runtime.internal.Resampler;
import org.iprox.runtime.internal.Runner;
import org.iprox.runtime.internal.Signature;
import org.iprox.runtime.internal.StoredModel;
import org.iprox.runtime.internal.StreamState;
import org.iprox.runtime.internal.format.PredictorFile;

/**
 * A trained network that skips its zeros, and needs only the JDK. It is immutable, any number of
 * threads may call it at once and get the same bits, and it starts no threads.
 *
 * <pre>{@code
 * Predictor predictor = Predictor.load(Path.of("model.iprox"));
 * String label = predictor.predict(Map.of("soil", "clay", "water", 3.5)).label();
 * float[] scores = predictor.output(pixels, 64, 3, 32, 32);
 * }</pre>
 *
 * <p>All input is raw: the model's normalization is applied here. Input that does not fit gets an
 * {@link IllegalArgumentException} that says why, as does input or output that is not finite. It is
 * faster on a JVM that has {@code --add-modules jdk.incubator.vector}.
 */
public final class Predictor {
  private static final int ROWS_AT_ONCE = 256;

  private final Runner runner;
  private final StoredModel model;

  /**
   * One sample's answer.
   *
   * @param label the most probable class or, for a regression, the number as text
   * @param probability that of the class, or NaN if the network gives none
   * @param value a regression's number in the target's units, or the class's output
   */
  public record Prediction(String label, double probability, double value) {}

  /**
   * What a model remembers of one sequence. Each stream needs its own, and only one thread may use
   * it at a time.
   */
  public static final class State {
    private final Runner runner;
    private final StreamState memory;

    private State(Runner runner) {
      this.runner = runner;
      this.memory = new StreamState(runner.model().plan());
    }

    /**
     * Takes one time step: its features, or a word's index. Returns the first output at that step,
     * as DL4J's {@code rnnTimeStep} does. A causal convolution remembers its earlier steps too.
     */
    public float[] step(float[] values) {
      return runner.step(memory, values);
    }
  }

  private Predictor(Runner runner) {
    this.runner = runner;
    this.model = runner.model();
  }

  /**
   * Opens a file that {@link #save} or {@code iprox export} wrote.
   *
   * @throws IOException also if it is cut off, damaged or of a newer format
   */
  public static Predictor load(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return new Predictor(new Runner(PredictorFile.read(in, file.toString())));
    }
  }

  /** As {@link #load(Path)}. The stream stays open. */
  public static Predictor load(InputStream in) throws IOException {
    return new Predictor(
        new Runner(
            PredictorFile.read(Objects.requireNonNull(in, "in must not be null"), "the stream")));
  }

  /**
   * Writes the weights that are not zero, and the model card. A file that is there is replaced only
   * once the new one is whole.
   */
  public void save(Path file) throws IOException {
    Path partial = file.resolveSibling(file.getFileName() + "." + UUID.randomUUID() + ".partial");
    try {
      try (OutputStream out = Files.newOutputStream(partial)) {
        PredictorFile.write(model, out);
      }
      Files.move(partial, file, StandardCopyOption.ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(partial);
    }
  }

  /**
   * Returns the first output for one sample in the shape that the model knows. A model that takes
   * any size also takes a square image or a sequence of another.
   */
  public float[] output(float[] sample) {
    return output(sample, model.shapeFor(sample.length));
  }

  /**
   * Returns the first output for a batch. Both are in row-major order and the network's own axes,
   * of which the first counts the samples.
   */
  public float[] output(float[] values, int... shape) {
    return runner.run(List.of(new MaskedArray(values, shape))).get(0).values();
  }

  /** Returns all outputs, for inputs that may have masks. Both are in the network's order. */
  public List<Values> outputs(List<Values> inputs) {
    return runner.run(inputs.stream().map(input -> input.array).toList()).stream()
        .map(output -> new Values(new MaskedArray(output.values(), output.shape())))
        .toList();
  }

  /**
   * Answers one sample, as {@link #output(float[])} takes it. A sequence of outputs is answered at
   * its last step that is not masked. A model that gives several numbers, or an image, is refused:
   * use {@link #output(float[])} for that.
   */
  public Prediction predict(float[] sample) {
    return predictAll(Values.of(sample, model.shapeFor(sample.length))).get(0);
  }

  /** Answers each sample of a batch, which may have a mask. */
  public List<Prediction> predictAll(Values batch) {
    return best(runner.rows(batch.array));
  }

  /**
   * Answers many of a table's rows, as {@link #predict(Map)} takes them. That is faster than one at
   * a time.
   */
  public List<Prediction> predictAll(List<? extends Map<String, ?>> rows) {
    List<Prediction> all = new ArrayList<>(rows.size());
    for (int first = 0; first < rows.size(); first += ROWS_AT_ONCE) {
      all.addAll(best(outputsOf(rows.subList(first, Math.min(rows.size(), first + ROWS_AT_ONCE)))));
    }
    return all;
  }

  private List<float[]> outputsOf(List<? extends Map<String, ?>> rows) {
    if (model.signature().columns() instanceof NumberedColumns numbered) {
      return runner.rows(Signature.encode(numbered, rows));
    }
    float[] values = {};
    int[] shape = {};
    for (int row = 0; row < rows.size(); row++) {
      float[] sample = model.signature().encode(rows.get(row));
      if (row == 0) {
        values = new float[Math.multiplyExact(rows.size(), sample.length)];
        shape = model.shapeFor(sample.length);
        shape[0] = rows.size();
      }
      System.arraycopy(sample, 0, values, row * sample.length, sample.length);
    }
    return runner.rows(new MaskedArray(values, shape));
  }

  private List<Prediction> best(List<float[]> outputs) {
    List<Prediction> all = new ArrayList<>(outputs.size());
    for (float[] output : outputs) {
      all.add(prediction(output, model.signature().answers().best(output)));
    }
    return all;
  }

  /**
   * Returns so many classes for one sample, the best first, or all if there are fewer.
   *
   * @throws IllegalArgumentException if the count is below 1, or above 1 for a model that predicts
   *     numbers
   */
  public List<Prediction> top(int count, float[] sample) {
    return ranked(
        count, runner.rows(new MaskedArray(sample, model.shapeFor(sample.length))).get(0));
  }

  /** As {@link #top(int, float[])}, for a table's row. */
  public List<Prediction> top(int count, Map<String, ?> row) {
    return ranked(count, outputsOf(List.of(row)).get(0));
  }

  /** As {@link #top(int, float[])}, for the bytes of an image file. */
  public List<Prediction> topOfImage(int count, byte[] file) {
    return top(count, decoded(file));
  }

  private List<Prediction> ranked(int count, float[] output) {
    return Arrays.stream(model.signature().answers().top(count, output))
        .mapToObj(index -> prediction(output, index))
        .toList();
  }

  private Prediction prediction(float[] output, int index) {
    Answers answers = model.signature().answers();
    double value = answers.value(output, index);
    return new Prediction(
        answers.label(output, index),
        answers.kind() == Answers.Kind.PROBABILITIES ? value : Double.NaN,
        value);
  }

  /**
   * Answers a table's row, by column name. A cell is a number, or text as the training file would
   * have it. Null or blank means missing, as does an unseen category. Other columns are ignored.
   */
  public Prediction predict(Map<String, ?> row) {
    return best(outputsOf(List.of(row))).get(0);
  }

  /**
   * Answers an image, which is converted to the model's size and colours. {@code ImageIO.read}
   * ignores a photo's rotation, so prefer {@link #predictImage} for a file.
   */
  public Prediction predict(BufferedImage image) {
    List<Integer> shape = model.imageShape();
    return predict(model.sample(Resampler.read(image, shape.get(1), shape.get(2))));
  }

  /**
   * Answers the bytes of an image file, which are read as in training: upright, and converted to
   * the model's size and colours. The formats are those of the JDK, and of any ImageIO plugin on
   * the class path.
   */
  public Prediction predictImage(byte[] file) {
    return predict(decoded(file));
  }

  private float[] decoded(byte[] file) {
    List<Integer> shape = model.imageShape();
    Picture picture;
    try {
      picture = new EncodedImage(file).read(shape.get(1), shape.get(2));
    } catch (IOException | IllegalArgumentException e) {
      throw new IllegalArgumentException(
          "The image cannot be read: "
              + (e instanceof EOFException ? "the file is truncated" : e.getMessage())
              + ".",
          e);
    }
    return model.sample(picture);
  }

  /**
   * Returns the state of a new sequence, which then comes a step at a time.
   *
   * @throws IllegalArgumentException if the model takes no sequence, or naming the layer that looks
   *     ahead
   */
  public State newState() {
    return new State(runner);
  }

  /**
   * Returns the names of the columns that a table's row needs. It is empty if the model was not
   * trained on a table.
   */
  public List<String> columns() {
    return model.signature().columnNames();
  }

  /** Returns the classes' names in the order of the outputs. It is empty if the model has none. */
  public List<String> classes() {
    return model.signature().answers().classes();
  }

  /** Returns the shape of one sample. It is empty if the model does not know it. */
  public List<Integer> shape() {
    return model.shape();
  }
}
