package org.iprox.zoo;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.deeplearning4j.nn.api.Model;
import org.iprox.data.ChannelOrder;
import org.iprox.data.DataReader;
import org.iprox.data.Normalization;
import org.iprox.data.Samples;
import org.iprox.internal.Network;
import org.iprox.train.TestResult;
import org.iprox.zoo.internal.Evaluation;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.ModelFile;
import org.iprox.zoo.internal.Scoring;
import org.iprox.zoo.internal.TrainedRows;
import org.iprox.zoo.internal.Updaters;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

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
  private static final Logger LOG = LoggerFactory.getLogger(Classifier.class);

  private final Network network;
  private final ModelCard card;

  /**
   * The predictor of the weights with this checksum. The network may be trained further between two
   * calls.
   */
  private Map.@Nullable Entry<Long, Scoring> lowered;

  private Classifier(Network network, ModelCard card) {
    this.network = network;
    this.card = card;
  }

  /**
   * One sample's most probable class, or for a regression its number as text. {@code source} names
   * the file and, in a table, the row. The probability is NaN if the network gives none.
   */
  public record Prediction(String source, String label, double probability) {}

  /**
   * Pairs a MultiLayerNetwork or ComputationGraph with the samples, as prepared, that it is trained
   * on.
   */
  public static Classifier of(Model network, Samples trainedOn) {
    return new Classifier(
        Network.of(network), ModelCard.of(trainedOn).withTrainedRows(TrainedRows.of(trainedOn)));
  }

  /** Opens what {@link #save} or {@link #export} wrote. */
  public static Classifier load(Path file) {
    Scoring loaded = Scoring.load(file);
    return new Classifier(requireNonNull(loaded.network()), loaded.card());
  }

  /** Saves the network with its updater and that updater's state. Opening it needs iprox. */
  public void save(Path file) throws IOException {
    ModelFile.write(network, card, true, file);
  }

  /** Saves a model that predicts the same in DL4J without iprox. Its updater is plain SGD. */
  public void export(Path file) throws IOException {
    card.colourNote().ifPresent(LOG::warn);
    ModelFile.write(Updaters.withoutIprox(network), card.withTrainedRows(""), false, file);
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

  /** Returns the order in which the network takes an image's colours. */
  public ChannelOrder channelOrder() {
    return card.order();
  }

  /** Returns what a number to predict went through in training. Predictions have it undone. */
  public Normalization targetNormalization() {
    return card.target();
  }

  /** Returns what has to be applied to raw values. */
  public Normalization normalization() {
    return card.normalization();
  }

  /**
   * Scores raw samples, whose classes and columns are matched to the model's by name. Samples that
   * the model was trained on are left out, unless all are such; the log says so, and warns of input
   * on another scale.
   */
  public TestResult evaluate(Samples raw) {
    return new Evaluation(new Scoring(network, card, null), LOG::warn).inTrainer(raw);
  }

  /**
   * Returns the model card as JSON: the shape, the classes, the normalization, and how a table's
   * columns become inputs.
   */
  public String card() throws IOException {
    return card.withTrainedRows("").toJson();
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
    Scoring scoring = scoring();
    boolean probabilities = scoring.givesProbabilities();
    List<Prediction> all = new ArrayList<>();
    scoring
        .answer(path, reader, 1)
        .parts()
        .accept(
            part ->
                part.rows().stream()
                    .map(best -> best.get(0))
                    .forEach(
                        answer ->
                            all.add(
                                new Prediction(
                                    answer.source(),
                                    answer.label(),
                                    probabilities ? answer.value() : Double.NaN))));
    return all;
  }

  @Override
  public String toString() {
    return "Classifier(parameters=%s, shape=%s, classes=%s)"
        .formatted(network.model().numParams(), shape(), classes());
  }

  private synchronized Scoring scoring() {
    long checksum = 0;
    for (float weight : network.copyWeights().floats()) {
      checksum =
          (Long.rotateLeft(checksum, 23) ^ Float.floatToRawIntBits(weight)) * 0x9e3779b97f4a7c15L;
    }
    if (lowered == null || lowered.getKey() != checksum) {
      lowered = Map.entry(checksum, Scoring.of(network, card));
    }
    return lowered.getValue();
  }
}
