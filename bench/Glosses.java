import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Random;
import org.deeplearning4j.datasets.iterator.utilty.ListDataSetIterator;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.step.Schedules;
import org.iprox.train.AsyncTrainer;
import org.iprox.updater.InertialProx;
import org.iprox.updater.SparsityReport;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.IUpdater;

/**
 * Compares updaters on a text classifier, which tells a noun's lexicographer file from its gloss.
 * The arguments are WordNet's {@code data.noun} and the embedding's width.
 */
public final class Glosses {
  private static final int VOCABULARY = 20_000;
  private static final int WORDS = 16;
  private static final int CLASSES = 26;
  private static final int FIRST_NOUN_FILE = 3;
  private static final int BATCH = 100;
  private static final int EPOCHS = 20;
  private static final int SEEDS = 3;

  private Glosses() {}

  public static void main(String[] args) throws IOException {
    List<DataSet> batches = batches(Path.of(args[0]));
    List<DataSet> test = batches.subList(0, batches.size() / 5);
    List<DataSet> train = batches.subList(test.size(), batches.size());
    int updates = train.size() * EPOCHS;
    var rate = Schedules.cosine(0.003, updates);
    InertialProx adaptive = InertialProx.builder().adaptive(true).learningRate(rate).build();
    for (IUpdater updater :
        List.of(
            InertialProx.builder().learningRate(Schedules.cosine(0.1, updates)).build(),
            new Adam(rate),
            adaptive,
            adaptive.toBuilder().sparsity(0.9, updates / 2).build())) {
      double accuracy = 0;
      double zeros = 0;
      for (int seed = 1; seed <= SEEDS; seed++) {
        MultiLayerNetwork network = network(updater, Integer.parseInt(args[1]), seed);
        var trainer = AsyncTrainer.builder(network).workers(1).seed(seed).build();
        trainer.fit(new ListDataSetIterator<>(train, 1), EPOCHS);
        accuracy += trainer.evaluate(new ListDataSetIterator<>(test, 1)).accuracy() / SEEDS;
        zeros += SparsityReport.of(network).sparsity() / SEEDS;
      }
      System.out.printf("%.2f%% right, %.1f%% zeros: %s%n", 100 * accuracy, 100 * zeros, updater);
    }
  }

  private static MultiLayerNetwork network(IUpdater updater, int width, int seed) {
    var network =
        new MultiLayerNetwork(
            new NeuralNetConfiguration.Builder()
                .seed(seed)
                .updater(updater)
                .list()
                .layer(
                    new EmbeddingSequenceLayer.Builder()
                        .nOut(width)
                        .activation(Activation.IDENTITY)
                        .build())
                .layer(new GlobalPoolingLayer(PoolingType.AVG))
                .layer(new OutputLayer.Builder().nOut(CLASSES).build())
                .setInputType(InputType.recurrent(VOCABULARY, WORDS))
                .build());
    network.init();
    return network;
  }

  /** The first words met get a number each. Later ones, and the padding, are 0. */
  private static List<DataSet> batches(Path file) throws IOException {
    List<String> lines = new ArrayList<>(Files.readAllLines(file));
    lines.removeIf(line -> line.startsWith(" "));
    Collections.shuffle(lines, new Random(1));
    Map<String, Integer> numbers = new HashMap<>();
    List<DataSet> batches = new ArrayList<>();
    for (int first = 0; first + BATCH <= lines.size(); first += BATCH) {
      float[][] features = new float[BATCH][WORDS];
      float[][] labels = new float[BATCH][CLASSES];
      for (int row = 0; row < BATCH; row++) {
        String line = lines.get(first + row).toLowerCase(Locale.ROOT);
        labels[row][Integer.parseInt(line.split(" ")[1]) - FIRST_NOUN_FILE] = 1;
        String[] words = line.substring(line.indexOf('|') + 2).split("\\W+");
        for (int i = 0; i < Math.min(WORDS, words.length); i++) {
          if (numbers.size() < VOCABULARY - 1) {
            numbers.putIfAbsent(words[i], numbers.size() + 1);
          }
          features[row][i] = numbers.getOrDefault(words[i], 0);
        }
      }
      batches.add(new DataSet(Nd4j.create(features), Nd4j.create(labels)));
    }
    // The test part comes first, and should not be the one that the vocabulary was taken from.
    Collections.reverse(batches);
    return batches;
  }
}
