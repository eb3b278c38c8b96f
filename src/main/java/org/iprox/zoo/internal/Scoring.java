package org.iprox.zoo.internal;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.iprox.data.ChannelOrder;
import org.iprox.data.DataReader;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Samples;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.image.ImageFile;
import org.iprox.data.internal.table.Sheet;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.data.internal.table.TableFiles;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Column;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.TestResult;
import org.iprox.train.internal.IndexedSource;
import org.iprox.train.internal.SourceBatches;
import org.nd4j.linalg.activations.impl.ActivationSigmoid;
import org.nd4j.linalg.activations.impl.ActivationSoftmax;
import org.nd4j.linalg.lossfunctions.impl.LossMCXENT;

/** Gives raw files to a model that has a card. */
public record Scoring(Network network, ModelCard card) {
  private static final int BATCH = 100;

  /**
   * A sample's class and that output's value; or, for a regression, the number both as text and as
   * it is.
   */
  public record Answer(String source, String label, double value) {}

  /** With the cells of each column that identifies the rows. */
  public record Answers(List<Answer> rows, Map<String, List<String>> identifiers) {}

  public static Scoring load(Path file) {
    ModelFile.Content content = ModelFile.read(file);
    if (content.card() == null) {
      throw new InvalidDataException(
          file,
          "this DL4J model does not say its input shape and classes, as one that iprox saved does");
    }
    return new Scoring(content.network(), content.card());
  }

  /** Returns the samples as the model takes them, without those that it was trained on. */
  public Samples toScore(Samples raw, Consumer<String> notes) {
    Sheet sheet = raw.table().sheet();
    TableCoding own = card.table();
    if (sheet != null
        && own != null
        && own.named()
        && sheet.named()
        && own.columns().stream()
            .anyMatch(column -> Column.key(column.name()).equals(Column.key(sheet.label())))) {
      throw new InvalidDataException(
          raw.origin(),
          "its labels were taken from column '%s', but the model predicts '%s'"
              .formatted(sheet.label(), own.label()));
    }
    Samples prepared = card.prepare(raw, notes);
    ScaleCheck.run(raw.origin(), prepared.table().rows(), card, notes);
    return Fitting.toOutputs(network, TrainedRows.heldOut(prepared, card.trainedRows(), notes));
  }

  public TestResult score(Samples prepared) {
    return AsyncTrainer.builder(network.model()).build().evaluate(inOwnUnits(prepared, BATCH));
  }

  /** Batches whose errors are given in the target's units, whatever the network was trained in. */
  public static Batches inOwnUnits(Samples prepared, int batchSize) {
    IndexedSource source = (IndexedSource) prepared.batches(batchSize).source();
    return new SourceBatches(
        new IndexedSource(
            source.samples(), batchSize, true, prepared.targetNormalization().divisors()[0]));
  }

  /** Whether the last activation is a softmax or a sigmoid. */
  public boolean givesProbabilities() {
    String last =
        network.map(
            net -> String.valueOf(net.getnLayers() - 1),
            net -> net.getConfiguration().getNetworkOutputs().get(0));
    Layer layer = network.configurationOf(last).map(Network::innermost).orElse(null);
    Object activation = layer instanceof BaseLayer base ? base.getActivationFn() : null;
    // A cross-entropy takes probabilities, which a layer before it may have made.
    return !card.isRegression()
        && (activation instanceof ActivationSoftmax
            || activation instanceof ActivationSigmoid
            || (layer instanceof LossLayer loss && loss.getLossFn() instanceof LossMCXENT));
  }

  public Answers answer(Path path, DataReader reader) {
    List<String> sources;
    TableFiles.Unlabelled inputs;
    if (Files.isDirectory(path) || ImageFile.named(path)) {
      Map<String, float[]> images = reader.readUnlabelled(path, card.shape(), List.of());
      sources = List.copyOf(images.keySet());
      inputs = new TableFiles.Unlabelled(images.values().stream().map(Row::of).toList(), Map.of());
    } else {
      inputs = TableFiles.unlabelled(path, card.coding(), reader.options());
      sources =
          IntStream.rangeClosed(1, inputs.rows().size()).mapToObj(row -> path + ":" + row).toList();
    }
    List<Row> rows =
        card.order() == ChannelOrder.RGB
            ? inputs.rows()
            : inputs.rows().stream().map(Row::withPlanesReversed).toList();
    ScaleCheck.run(path.toString(), rows, card, reader.options().notes());
    List<Answer> answers = new ArrayList<>();
    for (int from = 0; from < sources.size(); from += BATCH) {
      List<Row> part = rows.subList(from, Math.min(sources.size(), from + BATCH));
      Vec output = outputs(part);
      int width = output.length() / part.size();
      for (int row = 0; row < part.size(); row++) {
        answers.add(
            answer(
                sources.get(from + row), output.slice(row * width, (row + 1) * width).doubles()));
      }
    }
    return new Answers(answers, inputs.identifiers());
  }

  /** Answers some of the prepared samples. */
  public List<Answer> answer(Samples prepared, int most) {
    List<Row> rows = prepared.table().rows().subList(0, Math.min(most, prepared.size()));
    Vec output = outputs(rows);
    int width = output.length() / rows.size();
    return IntStream.range(0, rows.size())
        .mapToObj(row -> answer("", output.slice(row * width, (row + 1) * width).doubles()))
        .toList();
  }

  private Vec outputs(List<Row> rows) {
    return Fitting.output(
            network,
            Vec.join(
                rows.stream()
                    .map(row -> Vec.of(card.normalization().apply(row.values())))
                    .toList()),
            rows.size(),
            card.inputShape())
        .values();
  }

  private Answer answer(String source, double[] output) {
    if (card.isRegression()) {
      double value = output[0] * card.target().divisors()[0] + card.target().means()[0];
      return new Answer(source, String.valueOf((float) value), value);
    }
    double[] scores = output.length == 1 ? new double[] {1 - output[0], output[0]} : output;
    int best =
        IntStream.range(0, scores.length)
            .reduce((a, b) -> scores[b] > scores[a] ? b : a)
            .orElseThrow();
    return new Answer(source, card.classes().get(best), scores[best]);
  }

  /**
   * Samples a second in the best of some passes over the first samples, once the engine is warm.
   */
  public double speed(Samples prepared) {
    Samples some =
        prepared.select(IntStream.range(0, Math.min(prepared.size(), 20 * BATCH)).toArray());
    AsyncTrainer scorer = AsyncTrainer.builder(network.model()).build();
    long start = System.nanoTime();
    long best = Long.MAX_VALUE;
    for (int pass = 0;
        pass < 3 || (pass < 30 && System.nanoTime() - start < TimeUnit.SECONDS.toNanos(1));
        pass++) {
      long before = System.nanoTime();
      scorer.evaluate(some.batches(BATCH));
      best = Math.min(best, System.nanoTime() - before);
    }
    return 1e9 * some.size() / (double) best;
  }
}
