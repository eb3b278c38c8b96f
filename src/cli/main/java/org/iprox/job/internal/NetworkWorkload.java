package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.ADAPTIVE;
import static org.iprox.job.internal.Setting.AUGMENT;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.COMPUTE;
import static org.iprox.job.internal.Setting.DIMENSION;
import static org.iprox.job.internal.Setting.ENGINE;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MEASUREMENTS;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.MOMENTUM_SCHEDULE;
import static org.iprox.job.internal.Setting.SCHEDULE;
import static org.iprox.job.internal.Setting.SEED;
import static org.iprox.job.internal.Setting.SPARSITY;
import static org.iprox.job.internal.Setting.STRENGTH_SCHEDULE;
import static org.iprox.job.internal.Setting.WEIGHT_DECAY;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import org.deeplearning4j.nn.api.Model;
import org.iprox.data.DataSplit;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Samples;
import org.iprox.data.Task;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.layers.PooledConvolution;
import org.iprox.export.Compaction;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.Checks;
import org.iprox.internal.Layout;
import org.iprox.internal.Natives;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.report.internal.Page;
import org.iprox.report.internal.Tables;
import org.iprox.step.internal.Variant;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.TestResult;
import org.iprox.train.internal.Cluster;
import org.iprox.train.internal.IndexedSource;
import org.iprox.translate.internal.Losses;
import org.iprox.updater.InertialProx;
import org.iprox.updater.SparsityReport;
import org.iprox.zoo.Classifier;
import org.iprox.zoo.Networks;
import org.iprox.zoo.internal.FoldedNorms;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.ModelFile;
import org.iprox.zoo.internal.Scoring;
import org.iprox.zoo.internal.Updaters;
import org.nd4j.linalg.learning.config.NoOp;
import org.slf4j.LoggerFactory;

/** LeNet5, AllCNN or a user's own network, on labelled samples. */
public record NetworkWorkload(JobSettings settings, Network network, DataSplit data)
    implements Workload {

  private static final int FEWEST_PUBLISHED_UPDATES = 1000;

  public static NetworkWorkload of(JobSettings settings, Inputs inputs) {
    String model = settings.get(MODEL);
    settings.refuse(model, DIMENSION, MEASUREMENTS);
    if (!model.equals("lenet5") && !model.equals("allcnn")) {
      return own(settings, inputs);
    }
    boolean lenet = model.equals("lenet5");

    // ND4J takes as long to start as the data takes to load.
    CompletableFuture<?> backend =
        CompletableFuture.runAsync(Natives::start, task -> new Thread(task, "iprox-start").start());
    DataSplit data;
    try {
      data = inputs.images(settings);
    } finally {
      backend.join();
    }
    if (lenet && settings.get(ENGINE) != Engine.DL4J) {
      // The other core is idle while the network is built.
      Thread kernels = new Thread(PooledConvolution::warmUp, "iprox-warm-up");
      kernels.setDaemon(true);
      kernels.start();
    }
    Samples train = data.train();
    int samples = Inputs.watched(settings, data).train().size();
    JobSettings complete = Defaults.forNamedNetwork(settings, samples);
    long updates = (long) complete.get(EPOCHS) * samples / complete.get(BATCH);
    if (lenet
        && !settings.has(LR)
        && !complete.has(SCHEDULE)
        && updates < FEWEST_PUBLISHED_UPDATES) {
      inputs.console.line(
          "The paper's learning rate of %s is too small to learn much in %s updates; try --lr 0.01."
              .formatted(complete.get(LR), updates));
    }
    InertialProx updater = new StepSettings(complete, samples).updater();
    Model net =
        Inputs.fitted(
            train,
            () ->
                lenet
                    ? Networks.lenet5(
                        train.shape(), train.classes().size(), updater, settings.get(SEED))
                    : Networks.allCnn(
                        train.shape(), train.classes().size(), updater, settings.get(SEED)));

    return new NetworkWorkload(
        complete, decayed(Network.of(net), complete, train), augmented(settings, data));
  }

  private static NetworkWorkload own(JobSettings settings, Inputs inputs) {
    Path file = Path.of(settings.get(MODEL));
    if (!Files.isRegularFile(file)) {
      throw new InvalidDataException(
          file,
          "there is no such model file, and the named models are linear, mlp, lenet5, allcnn,"
              + " bilinear and phase-retrieval");
    }

    OwnModel model = new OwnModel(file, settings, inputs.console);
    FineTuning tuning = FineTuning.of(model, settings, inputs);
    Network network = tuning.network();
    DataSplit data = tuning.data();

    int samples = Inputs.watched(settings, data).train().size();
    boolean imported = !Losses.areIn(model.content.network());
    JobSettings complete =
        !imported
            ? Defaults.forOwnNetwork(settings, samples, OwnStep.of(network))
            : Defaults.forImportedNetwork(settings, samples, OwnStep.usualWeight(network));
    if (model.content.origin() == ModelFile.Origin.FOREIGN_ONNX
        && (settings.has(SPARSITY) || settings.has(COMPUTE))) {
      network = FoldedNorms.restored(network, data.train(), inputs.console::line);
    }
    return new NetworkWorkload(
        complete,
        withUpdaters(
            decayed(network, complete, data.train()),
            complete,
            samples,
            data.train(),
            imported,
            inputs.console),
        augmented(settings, data));
  }

  static Network decayed(Network network, JobSettings settings, Samples train) {
    if (!settings.has(WEIGHT_DECAY)) {
      return network;
    }
    Network changed =
        Updaters.decayed(
            network,
            Checks.nonNegative("--weight-decay", settings.get(WEIGHT_DECAY)),
            settings.find(ADAPTIVE).orElse(OwnStep.of(network).adaptive()),
            ModelCard.of(train).inputShapes());
    changed.setCounts(network.iteration(), network.epoch());
    return changed;
  }

  /** A model keeps its own updaters, unless a flag asks for a change. */
  private static Network withUpdaters(
      Network network,
      JobSettings settings,
      int samples,
      Samples train,
      boolean imported,
      Console console) {
    if (!StepSettings.anyGiven(settings) && !settings.has(SCHEDULE)) {
      return network;
    }
    StepSettings step = new StepSettings(settings, samples);
    Set<String> replaced =
        Layout.of(network).slots().stream()
            .filter(
                slot ->
                    slot.role() == Layout.Role.LEARNED && !(slot.updater() instanceof InertialProx))
            .map(slot -> slot.updater().getClass().getSimpleName())
            .filter(name -> !name.equals("NoOp"))
            .collect(Collectors.toCollection(TreeSet::new));
    if (!replaced.isEmpty() && !imported) {
      console.line(
          "Replacing the model's %s by %s, as the flags ask."
              .formatted(String.join(" and ", replaced), step.updater()));
    }
    boolean restarts =
        network.iteration() > 0
            && (settings.has(SCHEDULE) || settings.isGiven(MOMENTUM_SCHEDULE, STRENGTH_SCHEDULE));
    Network changed =
        Updaters.replaced(
            network,
            updater ->
                updater instanceof InertialProx own
                    ? step.over(restarts ? reached(own) : own)
                    : updater instanceof NoOp ? updater : step.updater(),
            replaced.isEmpty(),
            ModelCard.of(train).inputShapes());
    if (restarts) {
      console.line("Counting updates and epochs from 0 again, for the new schedule.");
      changed.setCounts(0, 0);
    }
    return changed;
  }

  /** A model's own targets hold from the first update, when the count begins again. */
  private static InertialProx reached(InertialProx own) {
    Variant variant = own.variant();
    return own.toBuilder()
        .variant(variant.withSparsity(variant.sparsity(), 1).withCompute(variant.compute(), 1))
        .build();
  }

  private static DataSplit augmented(JobSettings settings, DataSplit data) {
    return settings.isOn(AUGMENT) ? new DataSplit(data.train().augmented(), data.test()) : data;
  }

  @Override
  public AsyncTrainer.Builder trainer() {
    return AsyncTrainer.builder(network.model())
        .validation(Inputs.watched(settings, data).test().batches(settings.get(BATCH)));
  }

  @Override
  public Batches batches(int size) {
    return Inputs.watched(settings, data).train().batches(size);
  }

  @Override
  public boolean isNetwork() {
    return true;
  }

  @Override
  public Cluster.Partitioner partitioner() {
    Samples train = Inputs.watched(settings, data).train();
    return (part, parts) -> {
      Samples share = train.select(Workload.stride(train.size(), part, parts));
      return () -> ((IndexedSource) share.batches(1).source()).samples();
    };
  }

  @Override
  public long fingerprint() {
    return Inputs.fingerprint(data.train());
  }

  @Override
  public Workload at(double[] weights) {
    network.setWeights(Vec.of(weights));
    return this;
  }

  /** The figures on the test part, of the network as it is. */
  Map<String, Object> tested() {
    Samples part = data.test();
    TestResult test = score();
    Map<String, Object> figures = new HashMap<>(Map.of("testLoss", test.loss()));
    figures.putAll(
        part.task() == Task.REGRESSION
            ? Map.of("testRmse", test.rmse(), "testR2", test.r2())
            : Map.of("testAccuracy", test.accuracy()));
    if (ClassFigures.areUnequal(data.train()) && test.classes() > 0) {
      figures.put("classes", ClassFigures.of(test::confusion, part.classes()));
    }
    return figures;
  }

  private SparsityReport zeros() {
    return network.map(SparsityReport::of, SparsityReport::of);
  }

  @Override
  public Map<String, Object> measures() {
    Map<String, Object> measures =
        new HashMap<>(
            Map.of(
                "penalty",
                network.penalty(),
                "sparsity",
                zeros().sparsity(),
                "parameters",
                network.model().numParams()));
    measures.putAll(tested());
    measures.putAll(Scoring.of(network, ModelCard.of(data.train())).cost(data.test()));
    compaction()
        .ifPresent(
            small ->
                measures.putAll(
                    Map.of(
                        "multiplyAdds",
                        small.multiplyAdds(),
                        "denseMultiplyAdds",
                        small.denseMultiplyAdds(),
                        "compactParameters",
                        small.parameters(),
                        "widths",
                        small.layers().stream()
                            .collect(
                                Collectors.toMap(
                                    Compaction.Width::layer,
                                    layer -> List.of(layer.before(), layer.after()),
                                    (first, second) -> second,
                                    LinkedHashMap::new)))));
    return measures;
  }

  /**
   * Empty for a network without zeros, or one that cannot be compacted; the run is worth saving all
   * the same.
   */
  private Optional<Compaction<Model>> compaction() {
    try {
      return zeros().sparsity() == 0
          ? Optional.empty()
          : Optional.of(Compaction.of(network.model(), ModelCard.of(data.train()).inputShape()));
    } catch (IllegalArgumentException | IllegalStateException e) {
      LoggerFactory.getLogger(Compaction.class)
          .warn("No figures for a compacted model: {}", e.getMessage());
      return Optional.empty();
    }
  }

  @Override
  public void save(Path folder) throws IOException {
    Classifier.of(network.model(), data.train()).save(folder.resolve("model.zip"));
    List<List<Object>> rows =
        new ArrayList<>(List.of(List.of("layer", "weights", "zeros", "units", "dead units")));
    zeros()
        .layers()
        .forEach(
            row ->
                rows.add(
                    List.of(row.name(), row.weights(), row.zeros(), row.units(), row.deadUnits())));
    AtomicFiles.write(folder.resolve("sparsity.csv"), Tables.csv(rows));
  }

  @Override
  public void describe(Page page) {
    NetworkPage sections =
        new NetworkPage(page, new Scoring(network, ModelCard.of(data.train()), null), data.test());
    sections.predictions(score());
    sections.layers(zeros(), compaction().map(Compaction::layers).orElse(List.of()));
  }

  TestResult score() {
    return AsyncTrainer.builder(network.model())
        .engine(settings.get(ENGINE))
        .build()
        .evaluate(Scoring.inOwnUnits(data.test(), settings.get(BATCH)));
  }
}
