package org.iprox.job.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.job.internal.Setting.ADAPTIVE;
import static org.iprox.job.internal.Setting.AUGMENT;
import static org.iprox.job.internal.Setting.DIMENSION;
import static org.iprox.job.internal.Setting.ENGINE;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.FEATURES;
import static org.iprox.job.internal.Setting.L1;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MEASUREMENTS;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.PATIENCE;
import static org.iprox.job.internal.Setting.RANDOM_ITERATE;
import static org.iprox.job.internal.Setting.REGULARIZER;
import static org.iprox.job.internal.Setting.SCHEDULE;
import static org.iprox.job.internal.Setting.SEED;
import static org.iprox.job.internal.Setting.SPARSITY;
import static org.iprox.job.internal.Setting.STRENGTH_SCHEDULE;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Set;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.data.DataSplit;
import org.iprox.data.Normalization;
import org.iprox.data.Samples;
import org.iprox.data.Task;
import org.iprox.data.internal.TableCoding;
import org.iprox.engine.internal.Batch;
import org.iprox.internal.Checks;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.report.internal.Page;
import org.iprox.step.internal.Variant;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.internal.Cluster;
import org.iprox.train.internal.Indexed;
import org.iprox.train.internal.IndexedSource;
import org.iprox.train.internal.SourceBatches;
import org.iprox.updater.InertialProx;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.TableNetworks;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.schedule.ISchedule;

/**
 * The models {@code linear} and {@code mlp}. A number to predict is standardised for training, and
 * the saved model gives it in its own units.
 */
final class TableWorkload implements Workload {
  /** Of values, times the updates that finish a linear model. */
  private static final long FINISHING_WORK = 2_000_000_000;

  private static final int FINISHING_ROUND = 200;
  private static final int MOST_FINISHING_ROUNDS = 60;

  private final NetworkWorkload training;
  private final DataSplit data;
  private final Normalization target;
  private final double fullBatchRate;
  private NetworkWorkload finished;

  private TableWorkload(
      NetworkWorkload training, DataSplit data, Normalization target, double fullBatchRate) {
    this.training = training;
    this.finished = training;
    this.data = data;
    this.target = target;
    this.fullBatchRate = fullBatchRate;
  }

  static TableWorkload of(JobSettings asked, Inputs inputs) {
    boolean linear = asked.get(MODEL).equals("linear");
    asked.refuse(asked.get(MODEL), DIMENSION, MEASUREMENTS, AUGMENT);
    DataSplit data = inputs.raw(asked, List.of()).standardized().map(Samples::flat);
    Samples train = Inputs.watched(asked, data).train();
    boolean regression = train.task() == Task.REGRESSION;
    double mean =
        IntStream.range(0, train.size()).mapToDouble(train::target).average().orElseThrow();
    double deviation =
        Math.sqrt(
            IntStream.range(0, train.size())
                .mapToDouble(i -> Math.pow(train.target(i) - mean, 2))
                .average()
                .orElseThrow());
    Normalization target =
        regression && deviation > 0
            ? Normalization.of(new double[] {mean}, new double[] {deviation})
            : Normalization.NONE;
    Curvature curvature = Curvature.of(train);
    // The softmax bends half as sharply at most.
    double reach = regression ? 1 : 2;
    JobSettings settings =
        Defaults.forTable(
            asked,
            train.size(),
            batch -> 0.1 * reach / (curvature.whole() + curvature.single() / batch));
    // λ is meant for the target's own units.
    JobSettings scaled =
        settings.has(L1)
            ? settings.withDefault(L1, settings.get(L1) / target.divisors()[0])
            : settings;
    StepSettings step = new StepSettings(scaled, train.size());
    InertialProx updater = step.updater();
    if (settings.has(FEATURES)) {
      List<TableCoding.Column> columns = ModelCard.of(train).coding().columns();
      Checks.that(train.table().sheet() != null, "the data for --features", "a table", "images");
      Checks.that(
          settings.get(FEATURES) <= columns.size(),
          "--features",
          "at most the table's " + columns.size() + " usable columns",
          settings.get(FEATURES));
      updater =
          updater.toBuilder()
              .variant(
                  updater
                      .variant()
                      .withColumns(
                          new Variant.Columns(
                              columns.stream().map(column -> column.fills().size()).toList(),
                              settings.get(FEATURES),
                              step.ramp())))
              .build();
    }
    Network network =
        NetworkWorkload.decayed(
            TableNetworks.of(
                !linear,
                train.features(0).length,
                train.classes().size(),
                updater,
                settings.get(SEED)),
            settings);
    boolean finishes =
        linear
            && !settings.isGiven(
                EPOCHS,
                LR,
                SCHEDULE,
                SPARSITY,
                ADAPTIVE,
                PATIENCE,
                RANDOM_ITERATE,
                STRENGTH_SCHEDULE);
    return new TableWorkload(
        new NetworkWorkload(
            settings, network, data.map(samples -> samples.targetsNormalized(target))),
        data,
        target,
        finishes ? reach / curvature.whole() : 0);
  }

  @Override
  public void finish() {
    Samples train = training.data().train();
    long values = (long) train.size() * train.features(0).length;
    if (fullBatchRate > 0 && values * FINISHING_ROUND <= FINISHING_WORK) {
      converge(train, Math.min(MOST_FINISHING_ROUNDS, FINISHING_WORK / values / FINISHING_ROUND));
    }
    DataSplit kept = data;
    int[] inputs = IntStream.range(0, train.features(0).length).toArray();
    if (settings().has(FEATURES)) {
      Map<TableCoding.Column, List<Integer>> chosen = inputsByColumn(train);
      List<TableCoding.Column> best =
          chosen.keySet().stream()
              .sorted(
                  Comparator.comparingDouble(
                      column -> -size(training.network(), requireNonNull(chosen.get(column)))))
              .limit(settings().get(FEATURES))
              .toList();
      chosen.keySet().retainAll(Set.copyOf(best));
      inputs = chosen.values().stream().flatMap(List::stream).mapToInt(input -> input).toArray();
      TableCoding narrow = ModelCard.of(train).coding().keeping(List.copyOf(chosen.keySet()));
      kept =
          data.map(samples -> samples.withTable(samples.table().coded(narrow, note -> {})))
              .standardized();
    }
    finished =
        new NetworkWorkload(
            settings(), TableNetworks.finished(training.network(), inputs, target), kept);
  }

  /**
   * The noise of minibatches keeps weights off zero that belong there, so the last steps see all
   * samples.
   */
  private void converge(Samples train, long rounds) {
    MultiLayerNetwork net = (MultiLayerNetwork) training.network().model();
    ISchedule schedule =
        ((InertialProx) Layout.of(training.network()).slots().get(0).updater()).learningRate();
    Batch all = train.batches(train.size()).source().inOrder().next().examples();
    Batches repeated =
        new SourceBatches(
            new IndexedSource(
                new Indexed() {
                  @Override
                  public int size() {
                    return FINISHING_ROUND;
                  }

                  @Override
                  public Batch select(int[] indices, OptionalLong seed) {
                    return all;
                  }
                },
                1,
                true));
    net.setLearningRate(fullBatchRate);
    AsyncTrainer trainer =
        AsyncTrainer.builder(net)
            .workers(1)
            .threadsPerWorker(1)
            .engine(settings().get(ENGINE))
            .build();
    for (int round = 0; round < rounds; round++) {
      Vec moved = training.network().copyWeights();
      trainer.fit(repeated, 1);
      moved.add(-1, training.network().copyWeights());
      if (moved.norm() < 1e-5) {
        break;
      }
    }
    net.setLearningRate(schedule);
  }

  private static Map<TableCoding.Column, List<Integer>> inputsByColumn(Samples samples) {
    Map<TableCoding.Column, List<Integer>> inputs = new LinkedHashMap<>();
    int first = 0;
    for (TableCoding.Column column : ModelCard.of(samples).coding().columns()) {
      inputs.put(column, IntStream.range(first, first + column.fills().size()).boxed().toList());
      first += column.fills().size();
    }
    return inputs;
  }

  /** The norm of the weights that read these inputs, with its sign where there is only one. */
  private static double weight(Network network, List<Integer> inputs) {
    INDArray weights = network.layers()[0].getParam("W");
    int input = inputs.get(0);
    return inputs.size() > 1 || weights.size(1) > 2
        ? size(network, inputs)
        : weights.size(1) == 1
            ? weights.getDouble(input, 0)
            : weights.getDouble(input, 1) - weights.getDouble(input, 0);
  }

  private static double size(Network network, List<Integer> inputs) {
    INDArray weights = network.layers()[0].getParam("W");
    return Math.sqrt(
        inputs.stream()
            .flatMapToDouble(
                input ->
                    IntStream.range(0, (int) weights.size(1))
                        .mapToDouble(output -> Math.pow(weights.getDouble(input, output), 2)))
            .sum());
  }

  @Override
  public Map<String, Object> measures() {
    Map<String, Object> measures = new HashMap<>(finished.measures());

    if (finished.data().train().table().sheet() != null
        && (settings().has(FEATURES) || settings().isGiven(L1, REGULARIZER, SPARSITY))) {
      Map<String, Double> weights = new LinkedHashMap<>();
      inputsByColumn(finished.data().train()).entrySet().stream()
          .map(
              column ->
                  Map.entry(column.getKey().name(), weight(finished.network(), column.getValue())))
          .filter(column -> settings().has(FEATURES) || column.getValue() != 0)
          .sorted(Comparator.comparingDouble(column -> -Math.abs(column.getValue())))
          .forEach(column -> weights.put(column.getKey(), column.getValue()));
      measures.putAll(Map.of("features", List.copyOf(weights.keySet()), "featureWeights", weights));
    }
    return measures;
  }

  @Override
  public JobSettings settings() {
    return training.settings();
  }

  @Override
  public AsyncTrainer.Builder trainer() {
    return finished.trainer();
  }

  @Override
  public Batches batches(int size) {
    return finished.batches(size);
  }

  @Override
  public boolean isNetwork() {
    return true;
  }

  @Override
  public Cluster.Partitioner partitioner() {
    return training.partitioner();
  }

  @Override
  public long fingerprint() {
    return training.fingerprint();
  }

  @Override
  public Workload at(double[] weights) {
    training.at(weights);
    return this;
  }

  @Override
  public void save(Path folder) throws IOException {
    finished.save(folder);
  }

  @Override
  public void describe(Page page) {
    finished.describe(page);
  }
}
