import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.deeplearning4j.datasets.iterator.utilty.ListDataSetIterator;
import org.deeplearning4j.nn.conf.BackpropType;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.export.Predictors;
import org.iprox.runtime.Predictor;
import org.iprox.train.AsyncTrainer;
import org.iprox.updater.InertialProx;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;

/**
 * Trains a character model on a UTF-8 text file, to 90% zeros, and samples from it. The arguments
 * are the file and about how many updates to make.
 */
public final class Characters {
  private static final int LENGTH = 100;
  private static final int PIECE = 25;
  private static final int BATCH = 16;

  private Characters() {}

  public static void main(String[] args) throws IOException {
    System.setProperty("org.slf4j.simpleLogger.defaultLogLevel", "error");
    int updates = args.length > 1 ? Integer.parseInt(args[1]) : 400;
    // What is too long for these updates is left out.
    int[] text =
        Files.readString(Path.of(args.length > 0 ? args[0] : "LICENSE"))
            .codePoints()
            .limit((long) updates * PIECE * BATCH)
            .toArray();
    if (text.length <= LENGTH) {
      throw new IllegalArgumentException("The text needs more than " + LENGTH + " characters.");
    }
    int[] alphabet = Arrays.stream(text).distinct().sorted().toArray();
    List<DataSet> passages =
        IntStream.range(0, (text.length - 1) / LENGTH)
            .mapToObj(
                i ->
                    new DataSet(
                        oneHot(alphabet, text, i * LENGTH, LENGTH),
                        oneHot(alphabet, text, i * LENGTH + 1, LENGTH)))
            .toList();
    int perEpoch = (passages.size() + BATCH - 1) / BATCH * (LENGTH / PIECE);

    MultiLayerNetwork net =
        new MultiLayerNetwork(
            new NeuralNetConfiguration.Builder()
                .seed(1)
                .updater(
                    InertialProx.builder()
                        .learningRate(0.01)
                        .adaptive(true)
                        .sparsity(0.9, updates * 2 / 3)
                        .build())
                .activation(Activation.TANH)
                .list(
                    new LSTM.Builder().nOut(128).build(),
                    new LSTM.Builder().nOut(128).build(),
                    new RnnOutputLayer.Builder()
                        .activation(Activation.SOFTMAX)
                        .nOut(alphabet.length)
                        .build())
                .setInputType(InputType.recurrent(alphabet.length))
                .backpropType(BackpropType.TruncatedBPTT)
                .tBPTTLength(PIECE)
                .build());
    net.init();
    System.out.println(
        AsyncTrainer.builder(net)
            .build()
            .fit(new ListDataSetIterator<>(passages, BATCH), (updates + perEpoch - 1) / perEpoch));

    Predictor.State state = Predictors.of(net).newState();
    Random random = new Random(1);
    int[] sample = Arrays.copyOf(text, 300);
    for (int i = 1; i < sample.length; i++) {
      float[] letter = new float[alphabet.length];
      letter[Arrays.binarySearch(alphabet, sample[i - 1])] = 1;
      float[] chances = state.step(letter);
      int drawn = 0;
      for (double left = random.nextDouble() - chances[0];
          left > 0 && drawn < chances.length - 1; ) {
        left -= chances[++drawn];
      }
      sample[i] = alphabet[drawn];
    }
    System.out.println(new String(sample, 0, sample.length));
  }

  private static INDArray oneHot(int[] alphabet, int[] text, int from, int steps) {
    float[] values = new float[alphabet.length * steps];
    for (int step = 0; step < steps; step++) {
      values[Arrays.binarySearch(alphabet, text[from + step]) * steps + step] = 1;
    }
    return Nd4j.createFromArray(values).reshape(1, alphabet.length, steps);
  }
}
