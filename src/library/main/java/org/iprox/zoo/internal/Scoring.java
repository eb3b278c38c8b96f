package org.iprox.zoo.internal;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.data.ChannelOrder;
import org.iprox.data.DataReader;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Samples;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.Row;
import org.iprox.data.internal.image.ImageFile;
import org.iprox.data.internal.table.TableFiles;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.choice.NetworkEngines;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Loops;
import org.iprox.plan.internal.LossFunction;
import org.iprox.runtime.internal.Answers;
import org.iprox.runtime.internal.MaskedArray;
import org.iprox.runtime.internal.Runner;
import org.iprox.runtime.internal.Scaling;
import org.iprox.runtime.internal.SparseRows;
import org.iprox.runtime.internal.StoredModel;
import org.iprox.runtime.internal.format.PredictorFile;
import org.iprox.train.Batches;
import org.iprox.train.internal.IndexedSource;
import org.iprox.train.internal.SourceBatches;
import org.iprox.train.internal.score.Scorer;
import org.iprox.translate.internal.Losses;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.slf4j.LoggerFactory;

/**
 * Gives raw files to a model that has a card: through its predictor, or through DL4J if it has a
 * layer that only DL4J computes.
 */
public record Scoring(@Nullable Network network, ModelCard card, @Nullable Runner runner) {
  static final int BATCH = 100;

  public static Scoring of(Network network, ModelCard card) {
    try {
      return new Scoring(
          network,
          card,
          network.model().params().dataType() == DataType.FLOAT
              ? new Runner(card.describe(network).lower())
              : null);
    } catch (IllegalArgumentException e) {
      LoggerFactory.getLogger(Scoring.class).debug("Answering without a predictor", e);
      return new Scoring(network, card, null);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  public static boolean isPredictor(Path file) {
    return Input.from(file, () -> PredictorFile.isOne(file))
        || Input.lowerName(file).endsWith(".iprox");
  }

  /** Opens a predictor's file. */
  public static Scoring open(Path file) {
    try (InputStream in = Files.newInputStream(file)) {
      StoredModel stored = PredictorFile.read(in, file.toString());
      return new Scoring(null, ModelCard.of(stored), new Runner(stored));
    } catch (IOException e) {
      throw new IllegalArgumentException(e.getMessage(), e);
    }
  }

  /**
   * A sample's class and that output's value; or, for a regression, the number both as text and as
   * it is.
   */
  public record Answer(String source, String label, double value) {}

  /** Some samples' best answers, with the cells of each column that identifies the rows. */
  public record Labelled(List<List<Answer>> rows, Map<String, List<String>> identifiers) {}

  /**
   * A file or folder that is answered a part at a time, with the names of its identifying columns.
   */
  public record Answering(List<String> identifiers, Consumer<Consumer<Labelled>> parts) {}

  public static Scoring load(Path file) {
    ModelFile.Content content = ModelFile.read(file);
    if (content.card() == null) {
      throw new InvalidDataException(
          file,
          "this DL4J model does not say its input shape and classes, as one that iprox saved does");
    }
    return new Scoring(content.network(), content.card(), null);
  }

  void score(Samples prepared, Scorer scorer) {
    Iterator<Batch> batches = prepared.batches(BATCH).source().inOrder();
    if (network != null
        && Losses.areIn(network)
        && (runner == null || answers().loss().kind() == LossFunction.Kind.UNKNOWN)) {
      try (GradientEngine engine =
          new NetworkEngines(requireNonNull(network), Engine.AUTO)
              .create(Runtime.getRuntime().availableProcessors())) {
        Vec weights = network.copyWeights();
        batches.forEachRemaining(batch -> scorer.add(engine, weights, batch, true));
      }
    } else {
      Iterator<float[]> outputs = Arrays.asList(outputs(prepared.table().rows())).iterator();
      batches.forEachRemaining(
          batch -> {
            Examples examples = batch.examples();
            scorer.add(examples, outcome(examples.labels().get(0), outputs));
          });
    }
  }

  /** In the units that the network was trained in. */
  private GradientEngine.Outcome outcome(Tensor labels, Iterator<float[]> outputs) {
    LossFunction loss = answers().loss();
    Vec values = labels.values().zerosLike();
    double sum = 0;
    for (int at = 0; at < values.length(); ) {
      float[] output = outputs.next();
      for (int i = 0; i < output.length; i++, at++) {
        values.set(at, (output[i] - card.target().means()[0]) / card.target().divisors()[0]);
        sum += loss.of(values.get(at), labels.values().get(at), i, output.length);
      }
    }
    return new GradientEngine.Outcome(sum, new Tensor(values, labels.shape()));
  }

  private Answers answers() {
    return runner != null
        ? runner.model().signature().answers()
        : card.answers(requireNonNull(network));
  }

  /** Batches whose errors are given in the target's units, whatever the network was trained in. */
  public static Batches inOwnUnits(Samples prepared, int batchSize) {
    IndexedSource source = (IndexedSource) prepared.batches(batchSize).source();
    return new SourceBatches(
        new IndexedSource(
            source.samples(), batchSize, true, prepared.targetNormalization().divisors()[0]));
  }

  public boolean givesProbabilities() {
    return answers().kind() == Answers.Kind.PROBABILITIES;
  }

  /** Each sample gets so many classes, the best first. */
  public Answering answer(Path path, DataReader reader, int top) {
    Answers answers = answers();
    long[] done = {0};
    BiFunction<IntFunction<String>, List<Row>, List<List<Answer>>> answering =
        (sources, given) -> {
          List<Row> rows =
              card.order() == ChannelOrder.RGB
                  ? given
                  : given.stream().map(Row::withPlanesReversed).toList();
          if (done[0] == 0) {
            ScaleCheck.run(path.toString(), rows, card, reader.options().notes());
          }
          float[][] outputs = outputs(rows);
          List<List<Answer>> part =
              IntStream.range(0, outputs.length)
                  .mapToObj(row -> ranked(sources.apply(row), outputs[row], answers, top))
                  .toList();
          done[0] += rows.size();
          return part;
        };
    if (Files.isDirectory(path) || ImageFile.named(path)) {
      List<Path> images = ImageFile.at(path);
      return new Answering(
          List.of(),
          action ->
              ImageFile.forEachPart(
                  images,
                  card.shape(),
                  (files, rows) ->
                      action.accept(
                          new Labelled(
                              answering.apply(row -> files.get(row).toString(), rows), Map.of()))));
    }
    TableFiles.Unlabelled table = TableFiles.unlabelled(path, card.coding(), reader.options());
    return new Answering(
        table.identifiers(),
        action ->
            table.forEachPart(
                part ->
                    action.accept(
                        new Labelled(
                            answering.apply(row -> path + ":" + (done[0] + row + 1), part.rows()),
                            part.identifiers()))));
  }

  /** Labelled some of the prepared samples. */
  public List<Answer> answer(Samples prepared, int most) {
    Answers answers = answers();
    return Arrays.stream(
            outputs(prepared.table().rows().subList(0, Math.min(most, prepared.size()))))
        .map(output -> ranked("", output, answers, 1).get(0))
        .toList();
  }

  /** Each raw row's output, in the target's units. A predictor takes the batches on all cores. */
  float[][] outputs(List<Row> rows) {
    IntStream batches = IntStream.range(0, (rows.size() + BATCH - 1) / BATCH);
    return (runner == null ? batches : batches.parallel())
        .boxed()
        .flatMap(
            batch -> {
              List<Row> part =
                  rows.subList(batch * BATCH, Math.min(rows.size(), (batch + 1) * BATCH));
              return output(part).stream();
            })
        .toArray(float[][]::new);
  }

  private List<float[]> output(List<Row> rows) {
    Optional<SparseRows> sparse = card.isWide() ? Row.sparse(rows) : Optional.empty();
    if (runner != null && sparse.isPresent()) {
      return runner.rows(sparse.get());
    }
    Vec values =
        Vec.join(
            rows.stream()
                .map(
                    row ->
                        Vec.of(
                            inOwnAxes(
                                runner == null
                                    ? card.normalization().apply(row.values())
                                    : row.values())))
                .toList());
    if (runner != null) {
      int[] shape =
          Stream.concat(Stream.of(rows.size()), card.inputShape().stream())
              .mapToInt(size -> size)
              .toArray();
      return runner.rows(new MaskedArray(values.floats(), shape));
    }
    double[] output =
        Fitting.output(requireNonNull(network), values, rows.size(), card.inputShape())
            .values()
            .doubles();
    float[] all = Vec.of(output).floats();
    int width = all.length / rows.size();
    new Scaling(card.target().means(), card.target().divisors()).revert(all, all.length, width);
    Checks.that(Loops.firstNotFinite(all) < 0, "the output", "finite", "not");
    return IntStream.range(0, rows.size())
        .mapToObj(row -> Arrays.copyOfRange(all, row * width, (row + 1) * width))
        .toList();
  }

  private float[] inOwnAxes(float[] planes) {
    if (card.channelsLast()) {
      Loops.interleave(planes, 0, planes.length, card.shape().get(0));
    }
    return planes;
  }

  private static List<Answer> ranked(String source, float[] output, Answers answers, int top) {
    return Arrays.stream(answers.top(top, output))
        .mapToObj(
            index -> new Answer(source, answers.label(output, index), answers.value(output, index)))
        .toList();
  }

  /**
   * Samples a second in the best of some passes over the first samples, once the engine is warm.
   */
  public double speed(Samples prepared) {
    Samples some =
        prepared.select(IntStream.range(0, Math.min(prepared.size(), 20 * BATCH)).toArray());
    return some.size() / bestSeconds(() -> outputs(some.table().rows()), 30, 1);
  }

  /**
   * What a predictor needs for one sample: the multiply-adds, and the microseconds on one thread.
   * Empty without one.
   */
  public Map<String, Object> cost(Samples prepared) {
    if (runner == null) {
      return Map.of();
    }
    List<Row> first = prepared.table().rows().subList(0, 1);
    List<MaskedArray> sample =
        card.isWide()
            ? List.of()
            : List.of(
                new MaskedArray(
                    first.get(0).values(), runner.model().shapeFor(first.get(0).length())));
    return Map.of(
        "sparseMultiplyAdds",
        runner.model().multiplyAdds(),
        "sampleMicroseconds",
        1e6
            * bestSeconds(
                card.isWide() ? () -> output(first) : () -> runner.run(sample), 30_000, 0.7));
  }

  private static double bestSeconds(Runnable work, int mostPasses, double mostSeconds) {
    long start = System.nanoTime();
    long best = Long.MAX_VALUE;
    for (int pass = 0;
        pass < 3 || (pass < mostPasses && System.nanoTime() - start < mostSeconds * 1e9);
        pass++) {
      long before = System.nanoTime();
      work.run();
      best = Math.min(best, System.nanoTime() - before);
    }
    return (double) Math.max(1, best) / 1e9;
  }
}
