package org.iprox.job.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.job.internal.Setting.ADAPTIVE;
import static org.iprox.job.internal.Setting.AUGMENT;
import static org.iprox.job.internal.Setting.DIMENSION;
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
import java.util.Set;
import java.util.stream.IntStream;
import org.iprox.data.DataSplit;
import org.iprox.data.Normalization;
import org.iprox.data.Samples;
import org.iprox.data.Task;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Column;
import org.iprox.report.internal.Page;
import org.iprox.step.internal.Variant;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.EpochStats;
import org.iprox.train.internal.Cluster;
import org.iprox.updater.InertialProx;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.TableNetworks;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * The models {@code linear} and {@code mlp}. A number to predict is standardised for training, and
 * the saved model gives it in its own units.
 */
record TableWorkload(NetworkWorkload model, boolean converges) implements Workload {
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
      List<Column> columns = ModelCard.of(train).coding().columns();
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
            settings,
            train);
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
        finishes);
  }

  @Override
  public List<EpochStats> finish(EpochStats last, Progress progress) {
    return converges ? FullBatchFinish.run(model, last, progress) : List.of();
  }

  /**
   * The model then takes only the chosen columns, and gives its number in the target's own units.
   */
  @Override
  public Workload delivered() {
    Samples train = model.data().train();
    DataSplit kept = model.data().map(samples -> samples.targetsNormalized(Normalization.NONE));
    int[] inputs = IntStream.range(0, train.features(0).length).toArray();
    if (settings().has(FEATURES)) {
      Map<Column, List<Integer>> chosen = inputsByColumn(train);
      List<Column> best =
          chosen.keySet().stream()
              .sorted(
                  Comparator.comparingDouble(
                      column -> -size(model.network(), requireNonNull(chosen.get(column)))))
              .limit(settings().get(FEATURES))
              .toList();
      chosen.keySet().retainAll(Set.copyOf(best));
      inputs = chosen.values().stream().flatMap(List::stream).mapToInt(input -> input).toArray();
      TableCoding narrow = ModelCard.of(train).coding().keeping(List.copyOf(chosen.keySet()));
      kept =
          kept.map(samples -> samples.withTable(samples.table().coded(narrow, note -> {})))
              .standardized();
    }
    return new TableWorkload(
        new NetworkWorkload(
            settings(),
            TableNetworks.finished(model.network(), inputs, train.targetNormalization()),
            kept),
        false);
  }

  private static Map<Column, List<Integer>> inputsByColumn(Samples samples) {
    Map<Column, List<Integer>> inputs = new LinkedHashMap<>();
    int first = 0;
    for (Column column : ModelCard.of(samples).coding().columns()) {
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
    Map<String, Object> measures = new HashMap<>(model.measures());

    if (model.data().train().table().sheet() != null
        && (settings().has(FEATURES) || settings().isGiven(L1, REGULARIZER, SPARSITY))) {
      Map<String, Double> weights = new LinkedHashMap<>();
      inputsByColumn(model.data().train()).entrySet().stream()
          .map(
              column ->
                  Map.entry(column.getKey().name(), weight(model.network(), column.getValue())))
          .filter(column -> settings().has(FEATURES) || column.getValue() != 0)
          .sorted(Comparator.comparingDouble(column -> -Math.abs(column.getValue())))
          .forEach(column -> weights.put(column.getKey(), column.getValue()));
      measures.putAll(Map.of("features", List.copyOf(weights.keySet()), "featureWeights", weights));
    }
    return measures;
  }

  @Override
  public JobSettings settings() {
    return model.settings();
  }

  @Override
  public AsyncTrainer.Builder trainer() {
    return model.trainer();
  }

  @Override
  public Batches batches(int size) {
    return model.batches(size);
  }

  @Override
  public boolean isNetwork() {
    return true;
  }

  @Override
  public Cluster.Partitioner partitioner() {
    return model.partitioner();
  }

  @Override
  public long fingerprint() {
    return model.fingerprint();
  }

  @Override
  public Workload at(double[] weights) {
    model.at(weights);
    return this;
  }

  @Override
  public void save(Path folder) throws IOException {
    model.save(folder);
  }

  @Override
  public void describe(Page page) {
    model.describe(page);
  }
}
