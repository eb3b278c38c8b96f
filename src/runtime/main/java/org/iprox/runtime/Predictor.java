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
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import org.iprox.runtime.internal.Answers;
import org.iprox.runtime.internal.EncodedImage;
import org.iprox.runtime.internal.MaskedArray;
import org.iprox.runtime.internal.Picture;
import org.iprox.runtime.internal.Resampler;
import org.iprox.runtime.internal.Runner;
import org.iprox.runtime.internal.StoredModel;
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
    Answers answers = model.signature().answers();
    List<Prediction> all = new ArrayList<>(batch.array.shape()[0]);
    for (float[] output : runner.rows(batch.array)) {
      all.add(prediction(output, answers.best(output)));
    }
    return all;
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
    return predict(model.signature().encode(row));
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
    return predict(model.sample(picture));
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
