package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.ADAPTIVE;
import static org.iprox.job.internal.Setting.AUGMENT;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.COMPUTE;
import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.DELAY;
import static org.iprox.job.internal.Setting.DIMENSION;
import static org.iprox.job.internal.Setting.ENGINE;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.FEATURES;
import static org.iprox.job.internal.Setting.HORIZON;
import static org.iprox.job.internal.Setting.L1;
import static org.iprox.job.internal.Setting.LIMIT;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MEASUREMENTS;
import static org.iprox.job.internal.Setting.MODE;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.MOMENTUM;
import static org.iprox.job.internal.Setting.MOMENTUM_SCHEDULE;
import static org.iprox.job.internal.Setting.PATIENCE;
import static org.iprox.job.internal.Setting.REGULARIZER;
import static org.iprox.job.internal.Setting.SAFEGUARD;
import static org.iprox.job.internal.Setting.SCHEDULE;
import static org.iprox.job.internal.Setting.SEED;
import static org.iprox.job.internal.Setting.SPARSITY;
import static org.iprox.job.internal.Setting.STATIONARITY;
import static org.iprox.job.internal.Setting.WEIGHT_DECAY;
import static org.iprox.job.internal.Setting.WORKERS;

import java.math.BigDecimal;
import java.math.MathContext;
import java.util.Set;
import java.util.function.IntToDoubleFunction;
import org.iprox.engine.Engine;
import org.iprox.train.Mode;
import org.iprox.zoo.ImageSignal;

/** The one place where a job's open settings are filled in. */
public final class Defaults {
  public static final Set<String> NAMED_MODELS =
      Set.of("linear", "mlp", "lenet5", "allcnn", "bilinear", "phase-retrieval");

  private static final int PUBLISHED_DIMENSION = 20_000;

  private static final int PATIENT_EPOCHS = 100;

  // The recipe for targets and for small data sets. The ramp takes half of the run.
  private static final double RATE = 0.01;
  private static final double DECAY = 5e-4;
  private static final double ADAPTIVE_RATE = 0.003;
  private static final double ADAPTIVE_DECAY = 0.1;
  private static final double FINE_TUNING_SHARE = 0.01;
  private static final double PRUNING_SHARE = 0.03;
  private static final int TARGET_EPOCHS = 30;
  private static final int FEWEST_UPDATES = 3000;
  private static final int MOST_EPOCHS = 300;
  private static final int MANY_ROWS = 50_000;
  private static final double COLUMN_DECAY = 0.01;

  private Defaults() {}

  /**
   * Takes each setting from the flags, else from the run that is resumed, else from the model's
   * defaults.
   */
  public static JobSettings resolve(JobSettings flags, JobSettings resumed) {
    JobSettings asked =
        flags.over(resumed).or(SEED, 1L).or(ENGINE, Engine.AUTO).or(SAFEGUARD, false);

    asked = asked.has(MODEL) ? asked : asked.or(MODEL, Inputs.isTable(asked) ? "linear" : "lenet5");
    asked = asked.or(MODE, asked.isGiven(WORKERS, DELAY) ? Mode.ASYNC : Mode.AUTO);
    asked =
        asked.has(PATIENCE) && !StepSettings.hasTarget(asked)
            ? asked.or(EPOCHS, PATIENT_EPOCHS)
            : asked;
    JobSettings complete =
        switch (asked.get(MODEL)) {
          case "lenet5" -> asked.or(BATCH, 40).or(MOMENTUM, 0.9).or(L1, 0.0).or(AUGMENT, false);
          case "allcnn" -> asked.or(BATCH, 100).or(MOMENTUM, 0.9).or(L1, 0.0).or(AUGMENT, true);
          case "bilinear" ->
              published(asked, 10, 100, 0.0005)
                  .or(L1, asked.has(REGULARIZER) || asked.has(SPARSITY) ? 0 : 0.001);
          case "linear", "mlp" -> asked;
          case "phase-retrieval" -> phaseRetrieval(asked.or(DATA, "random"));
          default -> asked.or(BATCH, 40).or(AUGMENT, false);
        };
    return planned(complete.or(DATA, "sample"));
  }

  private static JobSettings planned(JobSettings settings) {
    return settings.has(EPOCHS) ? settings.or(HORIZON, settings.get(EPOCHS)) : settings;
  }

  /** Fills in what depends on the number of samples, for LeNet5 or AllCNN. */
  static JobSettings forNamedNetwork(JobSettings settings, int samples) {
    boolean lenet = settings.get(MODEL).equals("lenet5");
    int epochs =
        epochs(settings, samples, lenet ? 5 : 1, lenet ? FEWEST_UPDATES : FEWEST_UPDATES / 10);
    // The paper's step is too short for a small data set. It stays where a run is resumed, or is
    // set up as the paper's studies are.
    boolean keepsStep =
        settings.has(EPOCHS)
            && (settings.has(LR) || !lenet || settings.isGiven(WORKERS, DELAY, LIMIT));
    boolean unguided = !keepsStep && !StepSettings.anyGiven(settings) && epochs > (lenet ? 5 : 1);
    JobSettings stepped =
        StepSettings.hasTarget(settings) || unguided || settings.isOn(ADAPTIVE)
            ? recipe(settings, lenet ? RATE : 2 * RATE, ADAPTIVE_DECAY)
            : settings;
    return planned(stepped.or(LR, lenet ? 0.001 : 0.005).or(EPOCHS, epochs));
  }

  /**
   * The same for a user's network, which keeps its own step unless that has run out or a target is
   * set.
   */
  static JobSettings forOwnNetwork(JobSettings settings, int samples, OwnStep own) {
    JobSettings stepped = settings;
    if (StepSettings.hasTarget(settings)
        || (own.spent() && !settings.has(LR) && !settings.has(SCHEDULE))) {
      stepped = own.adaptive() ? settings.or(ADAPTIVE, true) : settings;
      stepped =
          stepped.isOn(ADAPTIVE) && own.adaptive() && own.rate() > 0
              ? stepped.or(LR, own.rate())
              : stepped;
      stepped =
          own.decays()
              ? stepped.or(LR, rate(stepped, RATE)).or(SCHEDULE, Setting.Schedule.COSINE)
              : recipe(stepped, RATE, ADAPTIVE_DECAY);
    } else if (settings.isOn(ADAPTIVE) && !own.adaptive()) {
      stepped = settings.or(LR, ADAPTIVE_RATE);
    }
    return planned(stepped.or(EPOCHS, epochs(settings, samples, 5, FEWEST_UPDATES)));
  }

  /**
   * The same for a network that was trained elsewhere, and has brought no step along. An exporter
   * folds batch norm into the weights, so the step goes by their size. A target has to move them
   * far, and fine-tuning alone little.
   */
  static JobSettings forImportedNetwork(JobSettings settings, int samples, double usualWeight) {
    JobSettings stepped =
        settings.isGiven(LR, MOMENTUM, SAFEGUARD, STATIONARITY)
            ? settings
            : settings.or(ADAPTIVE, true);
    double rate =
        new BigDecimal(
                (StepSettings.hasTarget(settings) ? PRUNING_SHARE : FINE_TUNING_SHARE)
                    * Math.max(1e-3, usualWeight))
            .round(new MathContext(1))
            .doubleValue();
    return planned(
        recipe(stepped.or(LR, rate), RATE, ADAPTIVE_DECAY)
            .or(EPOCHS, epochs(settings, samples, 5, FEWEST_UPDATES / 10)));
  }

  /**
   * The same for {@code linear} and {@code mlp}. The linear model has scikit-learn's default
   * penalty, and a step size from its data, by the batch size.
   */
  static JobSettings forTable(JobSettings settings, int samples, IntToDoubleFunction linearRate) {
    JobSettings sized = settings.or(BATCH, samples > MANY_ROWS ? 256 : 32);
    boolean penalized = settings.has(L1) || settings.has(REGULARIZER);
    if (settings.get(MODEL).equals("mlp")) {
      // Under adaptive sizes, a column of noise gets weights as large as any other.
      sized =
          settings.has(FEATURES)
              ? sized.or(WEIGHT_DECAY, COLUMN_DECAY)
              : settings.isGiven(LR) ? sized : sized.or(ADAPTIVE, true);
      // A small table is soon learned by heart.
      double decay = Math.max(ADAPTIVE_DECAY, Math.min(3, 1000.0 / samples));
      sized = recipe(penalized ? sized.or(WEIGHT_DECAY, 0.0) : sized, RATE, decay);
    } else {
      sized =
          sized
              .or(LR, rate(sized, linearRate.applyAsDouble(sized.get(BATCH))))
              .or(SCHEDULE, Setting.Schedule.COSINE)
              .or(WEIGHT_DECAY, penalized ? 0 : 1.0 / samples);
    }
    return planned(sized.or(EPOCHS, epochs(sized, samples, 5, FEWEST_UPDATES)));
  }

  private static double rate(JobSettings settings, double plain) {
    return settings.isOn(ADAPTIVE) ? ADAPTIVE_RATE : plain;
  }

  /** The safeguard refuses decoupled decay, and stationarity any. */
  private static JobSettings recipe(JobSettings settings, double rate, double adaptiveDecay) {
    JobSettings stepped =
        settings.or(LR, rate(settings, rate)).or(SCHEDULE, Setting.Schedule.COSINE);
    boolean adaptive = settings.isOn(ADAPTIVE);
    return (adaptive && settings.isOn(SAFEGUARD)) || settings.has(STATIONARITY)
        ? stepped
        : stepped.or(WEIGHT_DECAY, adaptive ? adaptiveDecay : DECAY);
  }

  private static int epochs(JobSettings settings, int samples, int usual, int fewestUpdates) {
    int batches = (samples - 1) / settings.get(BATCH) + 1;
    int enough = Math.min(MOST_EPOCHS, (fewestUpdates - 1) / batches + 1);
    return Math.max(
        enough, settings.has(SPARSITY) || settings.has(COMPUTE) ? TARGET_EPOCHS : usual);
  }

  private static JobSettings published(JobSettings asked, int epochs, int batch, double rate) {
    return asked.or(EPOCHS, epochs).or(BATCH, batch).or(LR, rate).or(MOMENTUM, 0.9);
  }

  private static JobSettings phaseRetrieval(JobSettings asked) {
    ImageSignal image = PhaseWorkload.image(asked);
    int dimension =
        image != null ? image.dimension() : asked.find(DIMENSION).orElse(PUBLISHED_DIMENSION);
    JobSettings sized =
        switch (asked.isGiven(DIMENSION) ? "resized" : asked.get(DATA)) {
          case "phantom" -> asked.or(MEASUREMENTS, 40_000).or(LR, 1e-4).or(MOMENTUM, 0.8);
          case "photograph" -> asked.or(MEASUREMENTS, 60_000).or(LR, 5e-5).or(BATCH, 60);
          default -> asked;
        };
    if (!asked.has(SCHEDULE)) {
      sized =
          sized.or(
              MOMENTUM_SCHEDULE,
              image != null || asked.has(MOMENTUM)
                  ? Setting.Schedule.CONSTANT
                  : Setting.Schedule.BY_EPOCH);
    }
    // 1 / d is the published step at the published size, and keeps a step's noise at others.
    return published(sized, 10, 100, Math.min(0.01, 1.0 / dimension))
        .or(DIMENSION, dimension)
        .or(MEASUREMENTS, (int) Math.min(Integer.MAX_VALUE, (image == null ? 2.5 : 3) * dimension))
        .or(SCHEDULE, Setting.Schedule.BY_EPOCH)
        .or(L1, 0.0);
  }
}
