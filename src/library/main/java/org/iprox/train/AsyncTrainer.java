package org.iprox.train;

import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.DoubleSupplier;
import java.util.stream.Collectors;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.Engine;
import org.iprox.engine.Objective;
import org.iprox.engine.Precision;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.choice.Reserve;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.train.internal.BatchSource;
import org.iprox.train.internal.IteratorSource;
import org.iprox.train.internal.Run;
import org.iprox.train.internal.Settings;
import org.iprox.train.internal.Trainee;
import org.iprox.train.internal.network.NetworkTrainee;
import org.iprox.train.internal.schedule.ThreadTuner;
import org.iprox.train.internal.schedule.WorkerPool;
import org.iprox.train.internal.score.Scorer;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.dataset.api.DataSet;
import org.nd4j.linalg.dataset.api.MultiDataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.dataset.api.iterator.MultiDataSetIterator;

/**
 * Trains a model on a parameter server whose workers run ahead of each other: by default, as far as
 * that is harmless.
 *
 * <pre>{@code
 * TrainingResult result = AsyncTrainer.builder(net).build().fit(iterator, epochs);
 * }</pre>
 *
 * <p>It trains the objective that the network's configuration states, with that configuration's
 * updaters. Afterwards the network holds the weights, the updater state and the counts, so {@code
 * net.fit} or another run can go on. Threads live only for the length of a call. So does native
 * memory, except that from its second call on a trainer keeps it and its copy of the weights for
 * five seconds, for the next. Leave the model alone while one runs.
 */
public final class AsyncTrainer {
  private static final Duration BETWEEN_CALLS = Duration.ofSeconds(5);

  private final Trainees model;
  private final Reserve reserve = new Reserve();
  private final ThreadTuner tuner = new ThreadTuner();
  private final AtomicBoolean rampSaid = new AtomicBoolean();
  private final boolean network;
  private final Settings settings;

  private interface Trainees {
    Trainee of(Settings settings, BatchSource source, Reserve reserve);
  }

  private AsyncTrainer(Builder builder, Settings settings) {
    this.model = builder.model;
    this.network = builder.network;
    this.settings = settings;
  }

  /** Returns a builder for an initialised network. The trainer attaches its updaters by itself. */
  public static Builder builder(MultiLayerNetwork network) {
    return builder((Model) network);
  }

  /** Returns a builder for an initialised graph. The trainer attaches its updaters by itself. */
  public static Builder builder(ComputationGraph network) {
    return builder((Model) network);
  }

  /** Returns a builder for a network of either kind, such as one that was read from a file. */
  public static Builder builder(Model network) {
    Network checked = Network.of(network);
    return new Builder(
        (settings, source, reserve) -> new NetworkTrainee(checked, settings, source, reserve),
        true);
  }

  /** Returns a builder for the parameters of an {@link Objective}. */
  public static Builder builder(ParameterVector parameters) {
    Checks.notNull(parameters, "parameters");
    return new Builder((settings, source, reserve) -> parameters.trainee(), false);
  }

  /**
   * Trains for a number of epochs. When resuming, that number includes the epochs already done.
   *
   * @throws TrainingException if a worker or the iterator fails, the run diverges, or the calling
   *     thread is interrupted
   * @throws IllegalArgumentException if the data or a checkpoint does not fit the settings
   */
  public TrainingResult fit(DataSetIterator data, int epochs) {
    return fit(IteratorSource.of(data), epochs);
  }

  /** As {@link #fit(DataSetIterator, int)}, for several inputs or outputs. */
  public TrainingResult fit(MultiDataSetIterator data, int epochs) {
    return fit(IteratorSource.of(data), epochs);
  }

  /** As {@link #fit(DataSetIterator, int)}, for a {@link ParameterVector}. */
  public TrainingResult fit(Objective objective, int batchSize, int epochs) {
    return fit(Batches.of(objective, batchSize), epochs);
  }

  /** As {@link #fit(DataSetIterator, int)}, with the samples shuffled anew for each epoch. */
  public TrainingResult fit(Batches data, int epochs) {
    Checks.atLeast("epochs", 1, epochs);
    BatchSource source = source(data, network);
    source.requireEpochs(epochs);
    Run run = new Run(model.of(settings, source, reserve), source, settings);
    TrainingResult result =
        new TrainingResult(
            TrainingException.guarded(run::advice, () -> run.train(epochs, tuner, rampSaid)));
    reserve.keepFor(BETWEEN_CALLS);
    return result;
  }

  /**
   * Trains on one minibatch, for a program with a loop of its own. It counts no epoch, so
   * validation, patience, checkpoints and the listeners of epochs are left out.
   */
  public TrainingResult fit(DataSet batch) {
    return step(IteratorSource.of(batch, Examples::copyOf));
  }

  /** As {@link #fit(DataSet)}, for several inputs or outputs. */
  public TrainingResult fit(MultiDataSet batch) {
    return step(IteratorSource.of(batch, Examples::copyOf));
  }

  private TrainingResult step(Batches one) {
    BatchSource source = source(one, network);
    Run run = new Run(model.of(settings, source, reserve), source, settings);
    TrainingResult result =
        new TrainingResult(TrainingException.guarded(run::advice, () -> run.step(tuner)));
    reserve.keepFor(BETWEEN_CALLS);
    return result;
  }

  /** Scores the model as it is, on the trainer's workers and engine. */
  public TestResult evaluate(DataSetIterator data) {
    return evaluate(IteratorSource.of(data));
  }

  /** As {@link #evaluate(DataSetIterator)}. The accuracy is that of the first output. */
  public TestResult evaluate(MultiDataSetIterator data) {
    return evaluate(IteratorSource.of(data));
  }

  /** As {@link #evaluate(DataSetIterator)}, without shuffling or augmentation. */
  public TestResult evaluate(Batches data) {
    BatchSource source = source(data, network);
    Trainee trainee = model.of(settings, source, reserve);
    return new TestResult(
        TrainingException.guarded(
            () -> "",
            () -> {
              try (WorkerPool pool = new WorkerPool(trainee.engines(), settings)) {
                return Scorer.score(source, trainee.engines(), pool, trainee.rule().weights());
              } finally {
                reserve.keepFor(BETWEEN_CALLS);
              }
            }));
  }

  /**
   * Returns the measures of how far the model, as it is, lies from a stationary point on this data.
   */
  public Stationarity stationarity(Batches data) {
    BatchSource source = source(data, network);
    return new Stationarity(model.of(settings, source, reserve), source, settings);
  }

  /** As {@link #stationarity(Batches)}, for an iterator that can be reset. */
  public Stationarity stationarity(DataSetIterator data) {
    return stationarity(IteratorSource.of(data));
  }

  @Override
  public String toString() {
    return "AsyncTrainer(workers="
        + settings.workers()
        + ", engine="
        + settings.engine()
        + ", "
        + settings.identity().entrySet().stream()
            .map(Object::toString)
            .collect(Collectors.joining(", "))
        + ")";
  }

  private static BatchSource source(Batches data, boolean network) {
    BatchSource source = Checks.notNull(data, "data").source();
    Checks.that(
        source.forNetwork() == network,
        "data",
        network ? "features and labels, for a network" : "an Objective, for a ParameterVector",
        network ? "an Objective" : "features and labels");
    return source;
  }

  /** Collects the settings, and checks each one at once. */
  public static final class Builder {
    private final Trainees model;
    private final boolean network;
    private int workers;
    private int threadsPerWorker;
    private @Nullable Mode mode;
    private int patience;
    private @Nullable Delay delay;
    private int maxStaleness = Integer.MAX_VALUE;
    private boolean safeguard;
    private Engine engine = Engine.AUTO;
    private Precision precision = Precision.FLOAT;
    private long seed;
    private boolean randomIterate;
    private @Nullable BatchSource validation;
    private final Map<String, DoubleSupplier> metrics = new LinkedHashMap<>();
    private final List<ProgressListener> listeners = new ArrayList<>();
    private @Nullable Path checkpoints;
    private Duration checkpointInterval = Duration.ofMinutes(3);
    private boolean resume;

    private Builder(Trainees model, boolean network) {
      this.model = model;
      this.network = network;
    }

    /**
     * Sets the number of worker threads. The default is the number of cores. Unless a mode is set
     * too, they are {@link Mode#ASYNC}, with the staleness that so many bring.
     *
     * @throws IllegalArgumentException if it is below 1
     */
    public Builder workers(int count) {
      workers = Checks.atLeast("workers", 1, count);
      return this;
    }

    /**
     * Sets each worker's native threads. By default the cores are divided, at least one each;
     * {@link Mode#AUTO} adds more than one only where timing shows that they pay.
     *
     * @throws IllegalArgumentException if it is below 1
     */
    public Builder threadsPerWorker(int count) {
      threadsPerWorker = Checks.atLeast("threadsPerWorker", 1, count);
      return this;
    }

    /**
     * Sets how the workers share the work. The default is {@link Mode#AUTO}, or {@link Mode#ASYNC}
     * once the workers or a delay are set. A resumed run keeps its own.
     *
     * @throws NullPointerException if it is null
     */
    public Builder mode(Mode value) {
      mode = Checks.notNull(value, "mode");
      return this;
    }

    /**
     * Simulates a fixed staleness with one worker, repeatably. By default none is simulated.
     *
     * @throws IllegalArgumentException if it is negative
     */
    public Builder delay(int staleness) {
      return delay(Delay.fixed(staleness));
    }

    /**
     * Simulates a staleness with one worker, drawn repeatably from the seed. By default none is
     * simulated.
     *
     * @throws NullPointerException if it is null
     */
    public Builder delay(Delay value) {
      delay = Checks.notNull(value, "delay");
      return this;
    }

    /**
     * Drops, and counts, gradients that are staler than this. By default none is dropped.
     *
     * @throws IllegalArgumentException if it is negative
     */
    public Builder maxStaleness(int bound) {
      maxStaleness = Checks.atLeast("maxStaleness", 0, bound);
      return this;
    }

    /**
     * Keeps stale gradients from overshooting, with nothing to tune. Without staleness it changes
     * nothing. {@code fit} refuses it for AdaDelta, for updaters of your own, and for DL4J's weight
     * decay on InertialProx. The default is the plain published rule.
     */
    public Builder safeguard(boolean enabled) {
      safeguard = enabled;
      return this;
    }

    /**
     * Sets what computes a network's gradients. The default is {@link Engine#AUTO}.
     *
     * @throws NullPointerException if it is null
     */
    public Builder engine(Engine value) {
      engine = Checks.notNull(value, "engine");
      return this;
    }

    /**
     * Sets the numbers in which a network's large convolutions and matrix products are computed in
     * training. The default is {@link Precision#FLOAT}.
     *
     * @throws NullPointerException if it is null
     */
    public Builder precision(Precision value) {
      precision = Checks.notNull(value, "precision");
      return this;
    }

    /** Sets the seed of shuffling, augmentation, dropout and simulated delays. The default is 0. */
    public Builder seed(long value) {
      seed = value;
      return this;
    }

    /**
     * Also keeps the weights of one update, drawn in proportion to its step size, for the result.
     * The default is off.
     */
    public Builder randomIterate(boolean enabled) {
      randomIterate = enabled;
      return this;
    }

    /**
     * Scores this data after each epoch, as the metrics {@code testLoss} and {@code testAccuracy}.
     * By default nothing is scored.
     *
     * @throws IllegalArgumentException if it is of the wrong kind for the model, or can be read
     *     only once
     * @throws NullPointerException if it is null
     */
    public Builder validation(Batches data) {
      BatchSource source = source(data, network);
      source.requireEpochs(Integer.MAX_VALUE);
      validation = source;
      return this;
    }

    /**
     * As {@link #validation(Batches)}, for an iterator that can be reset. By default nothing is
     * scored.
     *
     * @throws IllegalArgumentException if it cannot be reset, or the model is no network
     * @throws NullPointerException if it is null
     */
    public Builder validation(DataSetIterator data) {
      return validation(IteratorSource.of(data));
    }

    /**
     * As {@link #validation(Batches)}, for an iterator that can be reset. By default nothing is
     * scored.
     *
     * @throws IllegalArgumentException if it cannot be reset, or the model is no network
     * @throws NullPointerException if it is null
     */
    public Builder validation(MultiDataSetIterator data) {
      return validation(IteratorSource.of(data));
    }

    /**
     * Stops after so many epochs without a lower validation loss, and leaves the best epoch's
     * weights and updater state in the model. It needs {@link #validation}. By default all epochs
     * run, and the last weights stay.
     *
     * @throws IllegalArgumentException if it is below 1
     */
    public Builder patience(int epochs) {
      patience = Checks.atLeast("patience", 1, epochs);
      return this;
    }

    /**
     * Adds a number to the history, taken after each epoch while the model holds its weights. By
     * default there are none.
     *
     * @throws NullPointerException if either is null
     */
    public Builder metric(String name, DoubleSupplier value) {
      metrics.put(Checks.notNull(name, "name"), Checks.notNull(value, "value"));
      return this;
    }

    /**
     * Adds a listener. By default there are none.
     *
     * @throws NullPointerException if it is null
     */
    public Builder listener(ProgressListener listener) {
      listeners.add(Checks.notNull(listener, "listener"));
      return this;
    }

    /**
     * Writes checkpoints to this folder: after each epoch, within long ones, and on an interrupt.
     * By default none are written.
     *
     * @throws NullPointerException if it is null
     */
    public Builder checkpoints(Path folder) {
      checkpoints = Checks.notNull(folder, "checkpoints");
      return this;
    }

    /**
     * Sets the time between checkpoints within an epoch. The default is three minutes.
     *
     * @throws IllegalArgumentException if it is negative
     * @throws NullPointerException if it is null
     */
    public Builder checkpointInterval(Duration interval) {
      Checks.that(!interval.isNegative(), "checkpointInterval", "at least 0", interval);
      checkpointInterval = interval;
      return this;
    }

    /**
     * Goes on from the newest good checkpoint, if any. Without this, a folder that has one is
     * refused. The default is off.
     */
    public Builder resume(boolean enabled) {
      resume = enabled;
      return this;
    }

    /**
     * Returns the trainer.
     *
     * @throws IllegalArgumentException if a delay is set beside several workers or another mode
     *     than ASYNC, resuming without a folder of checkpoints, or a patience without validation
     */
    public AsyncTrainer build() {
      Mode chosen = mode != null ? mode : workers > 0 || delay != null ? Mode.ASYNC : Mode.AUTO;
      Checks.that(
          patience == 0 || validation != null, "validation", "set for patience to watch", "not");
      if (delay != null) {
        Checks.that(chosen == Mode.ASYNC, "mode", "ASYNC under a simulated delay", chosen);
        Checks.that(workers <= 1, "workers", "1 under a simulated delay", workers);
      }
      Checks.that(!resume || checkpoints != null, "checkpoints", "set in order to resume", "not");
      int cores = Runtime.getRuntime().availableProcessors();
      int count =
          workers > 0
              ? workers
              : delay != null
                  ? 1
                  : chosen == Mode.AUTO
                      ? Math.max(1, cores / Math.max(1, threadsPerWorker))
                      : cores;
      return new AsyncTrainer(
          this,
          new Settings(
              count,
              threadsPerWorker > 0
                  ? threadsPerWorker
                  : chosen == Mode.AUTO ? 1 : Math.max(1, cores / count),
              threadsPerWorker == 0,
              chosen,
              mode != null,
              patience,
              delay,
              maxStaleness,
              safeguard,
              engine,
              precision,
              seed,
              randomIterate,
              validation,
              new LinkedHashMap<>(metrics),
              List.copyOf(listeners),
              checkpoints,
              checkpointInterval,
              resume));
    }
  }
}
