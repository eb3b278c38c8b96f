package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.AUGMENT;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.DELAY;
import static org.iprox.job.internal.Setting.DIMENSION;
import static org.iprox.job.internal.Setting.ENGINE;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.HORIZON;
import static org.iprox.job.internal.Setting.L1;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MASTER;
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
import static org.iprox.job.internal.Setting.WORKERS;

import org.iprox.engine.Engine;
import org.iprox.train.Mode;
import org.iprox.zoo.ImageSignal;

/** The one place where a job's open settings are filled in. */
public final class Defaults {
  private static final int PUBLISHED_DIMENSION = 20_000;

  private static final int PATIENT_EPOCHS = 100;

  private Defaults() {}

  /**
   * Takes each setting from the flags, else from the run that is resumed, else from the model's
   * defaults.
   */
  public static JobSettings resolve(JobSettings flags, JobSettings resumed) {
    JobSettings asked =
        flags
            .over(resumed)
            .or(MODEL, "lenet5")
            .or(SEED, 1L)
            .or(ENGINE, Engine.AUTO)
            .or(SAFEGUARD, false);
    asked = asked.or(MODE, asked.isGiven(WORKERS, DELAY, MASTER) ? Mode.ASYNC : Mode.AUTO);
    asked = asked.has(PATIENCE) ? asked.or(EPOCHS, PATIENT_EPOCHS) : asked;
    JobSettings complete =
        switch (asked.get(MODEL)) {
          case "lenet5" -> published(asked, 5, 40, 0.001).or(L1, 0.0).or(AUGMENT, false);
          case "allcnn" -> published(asked, 1, 100, 0.005).or(L1, 0.0).or(AUGMENT, true);
          case "bilinear" ->
              published(asked, 10, 100, 0.0005).or(L1, asked.has(REGULARIZER) ? 0 : 0.001);
          case "phase-retrieval" -> phaseRetrieval(asked.or(DATA, "random"));
          default -> asked.or(EPOCHS, 5).or(BATCH, 40).or(AUGMENT, false);
        };
    return complete.or(DATA, "sample").or(HORIZON, complete.get(EPOCHS));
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
