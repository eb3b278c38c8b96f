package org.iprox.train.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import org.iprox.internal.Checks;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.RandomIterate;
import org.iprox.server.internal.Safeguard;
import org.iprox.server.internal.StepRule;
import org.iprox.server.internal.Tally;
import org.iprox.train.EpochStats;
import org.iprox.train.ProgressListener;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One call of {@code fit}: its epochs, with their validation, listeners and checkpoints. */
public final class Run {
  private static final Logger LOG = LoggerFactory.getLogger(Settings.LOGGER);
  private static final long ITERATE_STREAM = -2;

  private final Trainee trainee;
  private final Source source;
  private final Settings settings;
  private final ParameterServer server;
  private final @Nullable RandomIterate randomIterate;
  private final List<EpochStats> history = new ArrayList<>();
  private boolean fromScratch;
  private double epochSeconds;
  private double chance = Double.NaN;
  private String engine = "none";

  /** What the result is made of. */
  public record Outcome(
      List<EpochStats> history,
      Tally tally,
      String engine,
      List<String> warnings,
      @Nullable Vec randomIterate) {}

  public Run(Trainee trainee, Source source, Settings settings) {
    this.trainee = trainee;
    this.source = source;
    this.settings = settings;
    this.fromScratch = trainee.iteration() == 0;
    StepRule rule = trainee.rule();
    this.randomIterate =
        settings.randomIterate()
            ? new RandomIterate(rule.weights(), Seeds.derive(settings.seed(), ITERATE_STREAM))
            : null;
    this.server =
        new ParameterServer(
            rule,
            trainee.iteration(),
            trainee.epoch(),
            settings.maxStaleness(),
            settings.safeguard() ? new Safeguard(rule) : null,
            randomIterate,
            new Updates());
  }

  public Outcome train(int epochs) throws InterruptedException, ExecutionException, IOException {
    Path folder = settings.checkpoints();
    try (CheckpointStore store = folder == null ? null : new CheckpointStore(folder, identity());
        WorkerPool pool = new WorkerPool(source.engines(trainee.engines()), settings);
        Driver driver =
            source.driver(new Driver.Context(server, trainee.engines(), pool, settings))) {
      Saved saved = new Saved(store, driver);
      if (store != null) {
        store.open(settings.resume(), saved);
      }
      int begun = history.size() + (server.tally().epochGradients() > 0 ? 1 : 0);
      Checks.that(epochs >= begun, "epochs", "at least the checkpoint's " + begun, epochs);
      source.skipEpochs(history.size() < epochs ? history.size() : 0);
      publish();
      try {
        while (history.size() < epochs) {
          epoch(driver, pool, saved);
        }
      } catch (InterruptedException e) {
        saved.save();
        throw e;
      }
    }
    List<String> warnings = new ArrayList<>(trainee.warnings());
    Diagnosis.collapse(history, fromScratch, server.tally(), chance)
        .ifPresent(finding -> warnings.add(finding + " " + advice()));
    warnings.forEach(LOG::warn);
    return new Outcome(
        List.copyOf(history),
        server.tally(),
        engine,
        List.copyOf(warnings),
        randomIterate == null ? null : randomIterate.weights());
  }

  /** What to try after a collapse or a divergence. */
  public String advice() {
    boolean stale = server.tally().histogram().length > 1;
    return stale && !settings.safeguard()
        ? "Stale gradients can do this: try --safeguard, or safeguard(true) on the trainer's"
            + " builder."
        : "Try a smaller learning rate, and check the data and the regularizer's strength.";
  }

  private void epoch(Driver driver, WorkerPool pool, Saved saved)
      throws InterruptedException, ExecutionException, IOException {
    trainee.onEpochStart();
    while (!leg(driver)) {
      saved.save();
    }
    engine = driver.engineName().equals("none") ? engine : driver.engineName();

    Tally tally = server.tally();
    EpochStats stats =
        new EpochStats(
            server.epoch() + 1,
            server.version(),
            tally.epochMeanLoss(),
            trainee.penalty(),
            trainee.sparsity(),
            tally.epochMeanStaleness(),
            tally.epochSamples(),
            epochSeconds,
            metrics(pool));
    trainee.onEpochEnd();
    history.add(stats);
    epochSeconds = 0;
    server.finishEpoch();
    publish();
    saved.save();
    settings.listeners().forEach(listener -> listener.onEpoch(stats));
  }

  /**
   * Trains until the epoch ends or a checkpoint is due. However that ends, the model gets the
   * weights.
   */
  private boolean leg(Driver driver) throws InterruptedException, ExecutionException {
    long start = System.nanoTime();
    long interval =
        settings.checkpoints() == null
            ? Long.MAX_VALUE
            : TimeUnit.NANOSECONDS.convert(settings.checkpointInterval());
    try {
      server.unsettle();
      publish();
      boolean complete = driver.advance(() -> System.nanoTime() - start >= interval);
      if (complete) {
        server.settle();
      }
      return complete;
    } finally {
      epochSeconds += (System.nanoTime() - start) / 1e9;
      publish();
    }
  }

  private Map<String, Double> metrics(WorkerPool pool)
      throws InterruptedException, ExecutionException {
    Map<String, Double> metrics = new LinkedHashMap<>();
    Source validation = settings.validation();
    if (validation != null) {
      Scorer scorer = validation.score(trainee.engines(), pool, trainee.rule().weights());
      metrics.put("testLoss", scorer.loss());
      if (scorer.classes() > 0) {
        metrics.put("testAccuracy", scorer.accuracy());
      }
      chance = scorer.chance();
    }
    settings.metrics().forEach((name, metric) -> metrics.put(name, metric.getAsDouble()));
    return metrics;
  }

  private void publish() {
    trainee.publish(server.version(), server.epoch());
  }

  private Map<String, String> identity() {
    Map<String, String> identity = settings.identity();
    identity.put("partitions", "none");
    identity.putAll(trainee.identity());
    identity.putAll(source.identity());
    identity.put("state vectors", String.valueOf(trainee.rule().state().size()));
    return identity;
  }

  private final class Updates implements ParameterServer.Observer {
    @Override
    public void beforeStep(BatchGradient gradient, int iteration, int epoch) {
      trainee.beforeStep(gradient, iteration, epoch);
    }

    @Override
    public void afterStep(BatchGradient gradient, int iteration, int epoch) {
      trainee.afterStep(gradient, iteration, epoch);
      for (ProgressListener listener : settings.listeners()) {
        listener.onUpdate(server.tally().epochGradients());
      }
    }
  }

  private final class Saved implements CheckpointStore.State {
    private final @Nullable CheckpointStore store;
    private final Driver driver;

    Saved(@Nullable CheckpointStore store, Driver driver) {
      this.store = store;
      this.driver = driver;
    }

    void save() throws IOException {
      if (store != null) {
        store.save(this);
      }
    }

    @Override
    public void write(DataOutput out) throws IOException {
      out.writeUTF(engine);
      out.writeBoolean(fromScratch);
      out.writeDouble(epochSeconds);
      out.writeDouble(chance);
      History.write(history, out);
      server.write(out);
      driver.write(out);
    }

    @Override
    public void read(DataInput in) throws IOException {
      engine = in.readUTF();
      fromScratch = in.readBoolean();
      epochSeconds = in.readDouble();
      chance = in.readDouble();
      history.addAll(History.read(in));
      server.read(in);
      driver.read(in);
    }
  }
}
