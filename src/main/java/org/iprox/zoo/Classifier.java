package org.iprox.zoo;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.api.Model;
import org.iprox.data.DataReader;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Normalization;
import org.iprox.data.Samples;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.TestResult;
import org.iprox.zoo.internal.Fitting;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.ModelFile;
import org.iprox.zoo.internal.Updaters;

/**
 * A network with what it takes to use it: the input's shape and normalization, and the classes'
 * names.
 *
 * <p>Its file is an ordinary DL4J model zip with a DL4J normalizer, and one more entry.
 *
 * <pre>{@code
 * Classifier.of(net, data.train()).save(Path.of("model.zip"));
 * String label = Classifier.load(Path.of("model.zip")).predict(Path.of("a.png")).get(0).label();
 * }</pre>
 */
public final class Classifier {
  private static final int BATCH = 100;

  private final Network network;
  private final ModelCard card;

  private Classifier(Network network, ModelCard card) {
    this.network = network;
    this.card = card;
    card.describe(network);
  }

  /** One sample's most probable class. {@code source} names the file and, in a table, the row. */
  public record Prediction(String source, String label, double probability) {}

  /**
   * Pairs a MultiLayerNetwork or ComputationGraph with the samples, as prepared, that it is trained
   * on.
   */
  public static Classifier of(Model network, Samples trainedOn) {
    return new Classifier(Network.of(network), ModelCard.of(trainedOn));
  }

  /** Opens what {@link #save} or {@link #export} wrote. */
  public static Classifier load(Path file) {
    ModelFile.Content content = ModelFile.read(file);
    if (content.card() == null) {
      throw new InvalidDataException(
          file,
          "this DL4J model does not say its input shape and classes, as one that iprox saved does");
    }
    return new Classifier(content.network(), content.card());
  }

  /** Saves the network with its updater and that updater's state. Opening it needs iprox. */
  public void save(Path file) throws IOException {
    ModelFile.write(network, card, true, file);
  }

  /** Saves a model that predicts the same in DL4J without iprox. Its updater is plain SGD. */
  public void export(Path file) throws IOException {
    ModelFile.write(Updaters.withoutIprox(network), card, false, file);
  }

  /** Returns the MultiLayerNetwork or ComputationGraph itself. */
  public Model network() {
    return network.model();
  }

  /**
   * Returns this classifier with another network for the same input and classes, such as a
   * compacted one.
   */
  public Classifier withNetwork(Model other) {
    return new Classifier(Network.of(other), card);
  }

  /** Returns the classes' names, in the order of the outputs. */
  public List<String> classes() {
    return card.classes();
  }

  /** Returns the shape of one sample, as in {@link Samples#shape}. */
  public List<Integer> shape() {
    return card.shape();
  }

  /** Returns what has to be applied to raw values. */
  public Normalization normalization() {
    return card.normalization();
  }

  /** Scores raw samples, whose classes are matched to the model's by name. */
  public TestResult evaluate(Samples raw) {
    return AsyncTrainer.builder(network.model())
        .build()
        .evaluate(Fitting.toOutputs(network, card.prepare(raw)).batches(BATCH));
  }

  /**
   * Labels an image, each image under a folder, or each row of a CSV file. Images are converted to
   * fit.
   */
  public List<Prediction> predict(Path path) {
    return predict(path, DataReader.builder().build());
  }

  /** As {@link #predict(Path)}, with the reader's label column and encoding for tables. */
  public List<Prediction> predict(Path path, DataReader reader) {
    Map<String, float[]> inputs = reader.readUnlabelled(path, card.shape(), card.columns());
    List<String> sources = List.copyOf(inputs.keySet());
    List<Prediction> predictions = new ArrayList<>();
    for (int from = 0; from < sources.size(); from += BATCH) {
      List<String> part = sources.subList(from, Math.min(sources.size(), from + BATCH));
      Vec values =
          Vec.join(
              part.stream()
                  .map(
                      source ->
                          Vec.of(card.normalization().apply(requireNonNull(inputs.get(source)))))
                  .toList());
      Vec output = Fitting.output(network, values, part.size(), card.inputShape()).values();
      int width = output.length() / part.size();
      for (int row = 0; row < part.size(); row++) {
        double[] scores =
            width == 1
                ? new double[] {1 - output.get(row), output.get(row)}
                : output.slice(row * width, (row + 1) * width).doubles();
        int best =
            IntStream.range(0, scores.length)
                .reduce((a, b) -> scores[b] > scores[a] ? b : a)
                .orElseThrow();
        predictions.add(new Prediction(part.get(row), card.classes().get(best), scores[best]));
      }
    }
    return predictions;
  }

  @Override
  public String toString() {
    return "Classifier(parameters="
        + network.model().numParams()
        + ", shape="
        + shape()
        + ", classes="
        + classes()
        + ")";
  }
}
