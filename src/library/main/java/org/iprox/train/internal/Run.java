package org.iprox.train.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.iprox.engine.internal.Loans;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.internal.Checks;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.RandomIterate;
import org.iprox.server.internal.Tally;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.server.internal.safeguard.Safeguard;
import org.iprox.train.EpochStats;
import org.iprox.train.Mode;
import org.iprox.train.ProgressListener;
import org.iprox.train.internal.checkpoint.BestEpoch;
import org.iprox.train.internal.checkpoint.CheckpointStore;
import org.iprox.train.internal.checkpoint.History;
import org.iprox.train.internal.schedule.Driver;
import org.iprox.train.internal.schedule.ThreadDriver;
import org.iprox.train.internal.schedule.ThreadTuner;
import org.iprox.train.internal.schedule.WorkerPool;
import org.iprox.train.internal.score.Scorer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One call of {@code fit}: its epochs, with their validation, listeners and checkpoints. */
public final class Run {
  private static final Logger LOG = LoggerFactory.getLogger(Settings.LOGGER);
  private static final long ITERATE_STREAM = -2;

  private final Trainee trainee;
  private final BatchSource source;
  private Settings settings;
  private final ParameterServer server;
  private final Loans loans;

  /** Whether the model has the rule's weights. Copying them is most of a short call's time. */
  private boolean published = true;

  private final @Nullable RandomIterate randomIterate;
  private final @Nullable BestEpoch best;
  private final List<EpochStats> history = new ArrayList<>();
  private final List<String> warnings = new CopyOnWriteArrayList<>();
  private boolean scheduleSpent;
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
      @Nullable Vec randomIterate,
      Optional<EpochStats> best) {}

  public Run(Trainee trainee, BatchSource source, Settings settings) {
    this.trainee = trainee;
    this.source = source;
    this.settings = settings;
    this.fromScratch = trainee.iteration() == 0;
    StepRule rule = trainee.rule();
    Checks.that(
        !rule.segments().isEmpty(),
        "the number of parameters that are not frozen",
        "at least 1",
        0);
    this.randomIterate =
        settings.randomIterate()
            ? new RandomIterate(rule.weights(), Seeds.derive(settings.seed(), ITERATE_STREAM))
            : null;
    this.best = settings.patience() > 0 ? new BestEpoch(rule, settings.patience()) : null;
    this.loans = source instanceof Driver.Provider ? Loans.ON_HEAP : trainee.engines().loans();
    this.server =
        new ParameterServer(
            rule,
            trainee.iteration(),
            trainee.epoch(),
            settings.maxStaleness(),
            settings.safeguard() ? new Safeguard(rule) : null,
            randomIterate,
            new Updates(),
            () -> loans.snapshot(rule.weights()),
            () -> loans.gradient(rule.weights()));
  }

  /** Steps through the source once, and counts no epoch. */
  public Outcome step(ThreadTuner tuner) throws InterruptedException, ExecutionException {
    try (loans;
        WorkerPool pool = new WorkerPool(source.engines(trainee.engines()), settings)) {
      Driver driver = new ThreadDriver(source, context(pool), tuner);
      leg(driver);
      Tally tally = server.tally();
      history.add(
          new EpochStats(
              server.epoch(),
              server.version(),
              tally.epochMeanLoss(),
              trainee.penalty(),
              trainee.sparsity(),
              tally.epochMeanStaleness(),
              tally.epochSamples(),
              epochSeconds,
              Map.of()));
      engine = driver.engineName();
    }
    trainee.release();
    return new Outcome(
        List.copyOf(history),
        server.tally(),
        engine,
        List.copyOf(warnings),
        null,
        Optional.empty());
  }

  private Driver.Context context(WorkerPool pool) {
    return new Driver.Context(
        server,
        trainee.engines(),
        pool,
        settings,
        trainee.splitsBatches(),
        trainee.truncation(),
        this::warn,
        finding -> warn(finding + " " + remedy()));
  }

  /** {@code rampSaid} tells whether the trainer has logged an unfinished ramp before. */
  public Outcome train(int epochs, ThreadTuner tuner, AtomicBoolean rampSaid)
      throws InterruptedException, ExecutionException, IOException {
    Path folder = settings.checkpoints();
    try (loans;
        CheckpointStore store = folder == null ? null : new CheckpointStore(folder)) {
      settleMode(store == null ? null : store.open(settings.resume()).get("mode"));
      try (WorkerPool pool = new WorkerPool(source.engines(trainee.engines()), settings)) {
        Driver.Context context = context(pool);
        Driver driver =
            source instanceof Driver.Provider remote
                ? remote.driver(context)
                : new ThreadDriver(source, context, tuner);
        Saved saved = new Saved(store, driver);
        if (store != null) {
          store.restore(saved);
          published = false;
        }
        int begun = history.size() + (server.tally().epochGradients() > 0 ? 1 : 0);
        Checks.that(epochs >= begun, "epochs", "at least the checkpoint's " + begun, epochs);
        source.skipEpochs(history.size() < epochs ? history.size() : 0);
        publish();
        try {
          while (history.size() < epochs && (best == null || !best.isOutOfPatience(history))) {
            epoch(driver, pool, saved);
          }
        } catch (InterruptedException e) {
          saved.save();
          throw e;
        }
      }
    }
    return conclude(rampSaid);
  }

  /** A run goes on as it began, though the mode that its workers imply may have changed since. */
  private void settleMode(@Nullable String stored) {
    if (!settings.modeChosen()
        && settings.delay() == null
        && stored != null
        && !stored.equals(Mode.SYNC.name())) {
      settings = settings.inMode(Mode.valueOf(stored));
    }
  }

  private Outcome conclude(AtomicBoolean rampSaid) {
    Optional<EpochStats> kept = best == null ? Optional.empty() : best.restore(history);
    published &= kept.isEmpty();
    publish();
    trainee.warnings().forEach(this::warn);
    if (server.version() < trainee.rampEnd() && !rampSaid.getAndSet(true)) {
      warn(
          String.format(
              Locale.ROOT,
              "The run ended at update %,d, before its target's ramp does at %,d. It has reached"
                  + " %.1f%% zeros.",
              server.version(),
              trainee.rampEnd(),
              100 * trainee.sparsity()));
    }
    EpochStats last = kept.orElse(history.get(history.size() - 1));
    Diagnosis.overfit(last, server.tally())
        .or(
            () ->
                Diagnosis.collapse(last, fromScratch, server.tally(), chance, this::blindLoss)
                    .map(finding -> finding + " " + advice()))
        .ifPresent(this::warn);
    trainee.release();
    return new Outcome(
        List.copyOf(history),
        server.tally(),
        engine,
        List.copyOf(warnings),
        randomIterate == null ? null : randomIterate.weights(),
        kept);
  }

  private double blindLoss() {
    Optional<Batch> batch = source.anyBatch();
    if (batch.isEmpty()) {
      return Double.NaN;
    }
    try (WorkerPool pool = new WorkerPool(trainee.engines(), 1, 1)) {
      Scorer scorer = new Scorer();
      pool.runAll(
          worker ->
              scorer.add(
                  worker.engine(),
                  trainee.rule().weights().zerosLike(),
                  batch.get(),
                  source.forNetwork()));
      return scorer.loss();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return Double.NaN;
    } catch (ExecutionException e) {
      // An objective need not be defined at zero.
      return Double.NaN;
    }
  }

  private void warn(String warning) {
    warnings.add(warning);
    LOG.warn(warning);
  }

  /** What to try after a collapse or a divergence. */
  public String advice() {
    boolean stale = server.tally().histogram().length > 1 && settings.mode() != Mode.AUTO;
    return (stale && !settings.safeguard()
        ? "Stale gradients can do this. " + remedy()
        : "Try a smaller learning rate, and check the data and the regularizer's strength.");
  }

  /** What would help this model against staleness. */
  private String remedy() {
    String less =
        settings.delay() != null
            ? "a shorter delay"
            : "--mode auto, or mode(Mode.AUTO) on the trainer's builder";
    return "Try "
        + less
        + (trainee.safeguardObstacle().isPresent()
            ? "."
            : "; or --safeguard, which is safeguard(true) on the builder.");
  }

  private void epoch(Driver driver, WorkerPool pool, Saved saved)
      throws InterruptedException, ExecutionException, IOException {
    boolean exposed = !settings.listeners().isEmpty() || !settings.metrics().isEmpty();
    trainee.onEpochStart(exposed);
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
    if (!scheduleSpent) {
      Optional<String> spent =
          Diagnosis.spentSchedule(trainee.rule(), server.version() - 1, server.epoch());
      spent.ifPresent(this::warn);
      scheduleSpent = spent.isPresent();
    }
    history.add(stats);
    // Before a target is reached, a better loss only means a denser model.
    if (best != null && server.version() >= trainee.rampEnd()) {
      best.offer(history);
    }
    trainee.onEpochEnd(exposed);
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
      published &= !settings.safeguard();
      publish();
      published = false;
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
    BatchSource validation = settings.validation();
    if (validation != null) {
      Scorer scorer = Scorer.score(validation, trainee.engines(), pool, trainee.rule().weights());
      metrics.put("testLoss", scorer.loss());
      if (scorer.classes() > 0) {
        metrics.put("testAccuracy", scorer.accuracy());
      } else if (Double.isFinite(scorer.errors().r2())) {
        metrics.put("testR2", scorer.errors().r2());
      }
      chance = scorer.chance();
    }
    settings.metrics().forEach((name, metric) -> metrics.put(name, metric.getAsDouble()));
    return metrics;
  }

  private void publish() {
    if (published) {
      trainee.setCounts(server.version(), server.epoch());
    } else {
      trainee.publish(server.version(), server.epoch());
    }
    published = true;
  }

  private final class Updates implements ParameterServer.Observer {
    @Override
    public boolean looksInside() {
      return trainee.looksInside();
    }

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

    @Override
    public Map<String, String> identity() {
      Map<String, String> identity = settings.identity();
      identity.put("partitions", "none");
      identity.putAll(trainee.identity());
      identity.putAll(source.identity());
      identity.put("state vectors", String.valueOf(trainee.rule().state().size()));
      return identity;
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
      if (best != null) {
        best.write(out);
      }
      driver.writeCarried(out);
    }

    @Override
    public void read(DataInput in, int format) throws IOException {
      engine = in.readUTF();
      fromScratch = in.readBoolean();
      epochSeconds = in.readDouble();
      chance = in.readDouble();
      history.addAll(History.read(in));
      server.read(in);
      driver.read(in);
      if (best != null) {
        best.read(in);
      }
      if (format >= 2) {
        driver.readCarried(in);
      }
    }
  }
}
