package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.ADAPTIVE;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.COMPUTE;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.HORIZON;
import static org.iprox.job.internal.Setting.KEEP_ZEROS;
import static org.iprox.job.internal.Setting.L1;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MOMENTUM;
import static org.iprox.job.internal.Setting.MOMENTUM_SCHEDULE;
import static org.iprox.job.internal.Setting.OFFSET;
import static org.iprox.job.internal.Setting.REGULARIZER;
import static org.iprox.job.internal.Setting.REGULARIZE_BIASES;
import static org.iprox.job.internal.Setting.SCHEDULE;
import static org.iprox.job.internal.Setting.SPARSITY;
import static org.iprox.job.internal.Setting.STRENGTH;
import static org.iprox.job.internal.Setting.STRENGTH_SCHEDULE;

import java.util.Arrays;
import org.iprox.internal.Checks;
import org.iprox.job.internal.Setting.Schedule;
import org.iprox.step.Regularizer;
import org.iprox.step.Regularizers;
import org.iprox.step.Schedules;
import org.iprox.updater.InertialProx;
import org.nd4j.linalg.schedule.ISchedule;

/** Turns a job's step size, momentum, schedules and regularizer into an updater. */
final class StepSettings {

  private static final double MOMENTUM_CAP = 0.9;

  private final JobSettings settings;
  private final int updatesPerEpoch;

  StepSettings(JobSettings settings, int samples) {
    this.settings = settings;
    this.updatesPerEpoch = (samples - 1) / settings.get(BATCH) + 1;
  }

  static boolean anyGiven(JobSettings settings) {
    return settings.isGiven(
        LR,
        MOMENTUM,
        L1,
        REGULARIZER,
        STRENGTH,
        REGULARIZE_BIASES,
        SCHEDULE,
        MOMENTUM_SCHEDULE,
        STRENGTH_SCHEDULE,
        OFFSET,
        SPARSITY,
        COMPUTE,
        KEEP_ZEROS,
        ADAPTIVE);
  }

  InertialProx updater() {
    return over(InertialProx.builder().adaptive(settings.isOn(ADAPTIVE)).build());
  }

  /** Changes what the job has a value for, and keeps the rest. */
  InertialProx over(InertialProx base) {
    InertialProx.Builder builder = base.toBuilder();
    Schedule schedule = settings.find(SCHEDULE).orElse(Schedule.CONSTANT);
    ISchedule rate = base.learningRate();
    if (settings.has(LR) || settings.has(SCHEDULE)) {
      rate =
          decay(
              schedule,
              Checks.positive("--lr", settings.find(LR).orElse(base.getLearningRate(0, 0))));
    }
    builder.learningRate(rate);
    if (settings.has(MOMENTUM) || settings.has(MOMENTUM_SCHEDULE) || settings.has(SCHEDULE)) {
      Schedule shape =
          settings
              .find(MOMENTUM_SCHEDULE)
              .orElse(schedule == Schedule.COSINE ? Schedule.CONSTANT : schedule);
      builder.momentum(
          momentum(shape, settings.find(MOMENTUM).orElse(base.momentum().valueAt(0, 0)), rate));
    }
    settings.find(REGULARIZE_BIASES).ifPresent(builder::regularizeBiases);
    settings.find(ADAPTIVE).ifPresent(builder::adaptive);
    if (StepSettings.hasTarget(settings)) {
      // The flags' targets take the place of the model's own, and of its L1.
      builder
          .l1(0)
          .sparsity(settings.find(SPARSITY).orElse(0.0), ramp())
          .compute(settings.find(COMPUTE).orElse(1.0), ramp())
          .keepZeros(settings.isOn(KEEP_ZEROS));
    }
    if (settings.isGiven(L1) && settings.isGiven(REGULARIZER)) {
      throw new IllegalArgumentException(
          "Give --l1 or --regularizer, not both; elastic-net and l1-box include L1.");
    }
    if (settings.has(REGULARIZER)) {
      builder.regularizer(
          regularizer(settings.get(REGULARIZER)), strength(settings.find(STRENGTH).orElse(1.0)));
    } else if (settings.isGiven(STRENGTH)) {
      throw new IllegalArgumentException("--strength needs --regularizer.");
    } else if (settings.has(L1)) {
      builder.l1(strength(Checks.nonNegative("l1", settings.get(L1))));
    }
    return builder.build();
  }

  private ISchedule strength(double start) {
    if (!settings.has(STRENGTH_SCHEDULE)) {
      return Schedules.constant(Checks.nonNegative("--strength", start));
    }
    return decay(
        settings.get(STRENGTH_SCHEDULE),
        Checks.positive("--l1 or --strength under --strength-schedule", start));
  }

  private ISchedule decay(Schedule shape, double start) {
    return switch (shape) {
      case CONSTANT -> Schedules.constant(start);
      case BY_EPOCH -> Schedules.byEpochRate(start);
      case FIXED_HORIZON -> Schedules.fixedHorizonRate(start, updates(HORIZON));
      case DIMINISHING, COUPLED -> Schedules.diminishingRate(start, offset());
      case COSINE -> Schedules.cosine(start, updates(EPOCHS));
    };
  }

  private ISchedule momentum(Schedule shape, double beta, ISchedule rate) {
    return switch (shape) {
      case CONSTANT -> Schedules.constant(Checks.momentum(beta));
      case BY_EPOCH -> Schedules.byEpochMomentum(beta);
      case FIXED_HORIZON -> Schedules.fixedHorizonMomentum(beta, updates(HORIZON));
      case DIMINISHING -> Schedules.diminishingMomentum(beta, MOMENTUM_CAP, offset());
      case COUPLED -> Schedules.coupledMomentum(beta, rate, updatesPerEpoch);
      case COSINE -> Schedules.cosine(Checks.momentum(beta), updates(EPOCHS));
    };
  }

  private int updates(Setting<Integer> epochs) {
    return (int) Math.min(Integer.MAX_VALUE, (long) updatesPerEpoch * settings.get(epochs));
  }

  int ramp() {
    return Math.max(1, updates(HORIZON) / 2);
  }

  private double offset() {
    return settings.find(OFFSET).orElse(1.0);
  }

  /** Parses NAME or NAME:A or NAME:A,B. */
  static Regularizer regularizer(String text) {
    String[] parts = text.split("[:,]", -1);
    double[] numbers;
    try {
      numbers =
          Arrays.stream(parts)
              .skip(1)
              .mapToDouble(part -> Double.parseDouble(part.replaceAll("(?i)inf$", "Infinity")))
              .toArray();
    } catch (NumberFormatException e) {
      throw new IllegalArgumentException(
          "--regularizer must have numbers after its colon, but was " + text, e);
    }
    return switch (parts[0] + "/" + numbers.length) {
      case "l1/0" -> Regularizers.l1();
      case "squared-l2/0" -> Regularizers.squaredL2();
      case "elastic-net/2" -> Regularizers.elasticNet(numbers[0], numbers[1]);
      case "group-lasso/0" -> Regularizers.groupLasso();
      case "non-negative/0" -> Regularizers.nonNegative();
      case "box/2" -> Regularizers.box(numbers[0], numbers[1]);
      case "l1-box/2" -> Regularizers.l1Box(numbers[0], numbers[1]);
      case "l2-ball/1" -> Regularizers.l2Ball(numbers[0]);
      case "l1-ball/1" -> Regularizers.l1Ball(numbers[0]);
      case "simplex/0" -> Regularizers.simplex(1);
      case "simplex/1" -> Regularizers.simplex(numbers[0]);
      default ->
          throw new IllegalArgumentException(
              "--regularizer must be l1, squared-l2, elastic-net:L1,L2, group-lasso, non-negative,"
                  + " box:LOW,HIGH, l1-box:LOW,HIGH, l2-ball:R, l1-ball:R or simplex[:SUM], but was"
                  + " "
                  + text);
    };
  }

  static boolean hasTarget(JobSettings settings) {
    return settings.has(SPARSITY) || settings.has(COMPUTE) || settings.isOn(KEEP_ZEROS);
  }
}
