package org.iprox.job.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.job.internal.Setting.ADAPTIVE;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.CHECKPOINT_SECONDS;
import static org.iprox.job.internal.Setting.COMPUTE;
import static org.iprox.job.internal.Setting.DELAY;
import static org.iprox.job.internal.Setting.ENGINE;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.FEATURES;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MASTER;
import static org.iprox.job.internal.Setting.MAX_STALENESS;
import static org.iprox.job.internal.Setting.MODE;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.PATIENCE;
import static org.iprox.job.internal.Setting.RANDOM_ITERATE;
import static org.iprox.job.internal.Setting.SAFEGUARD;
import static org.iprox.job.internal.Setting.SCHEDULE;
import static org.iprox.job.internal.Setting.SEED;
import static org.iprox.job.internal.Setting.SPARSITY;
import static org.iprox.job.internal.Setting.STATIONARITY;
import static org.iprox.job.internal.Setting.THREADS;
import static org.iprox.job.internal.Setting.WEIGHT_DECAY;
import static org.iprox.job.internal.Setting.WORKERS;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.ServiceLoader;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.iprox.engine.Engine;
import org.iprox.internal.Checks;
import org.iprox.internal.Words;
import org.iprox.report.internal.Tables;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.Delay;
import org.iprox.train.EpochStats;
import org.iprox.train.Mode;
import org.iprox.train.Stationarity;
import org.iprox.train.TrainingException;
import org.iprox.train.TrainingResult;
import org.iprox.train.internal.Cluster;
import org.jspecify.annotations.Nullable;

/** Trains what the settings say, and fills a run folder. */
public final class Job {
  private static final int MOREAU_PASSES = 50;

  private final JobSettings settings;
  private final RunFolder folder;
  private final Console console;
  private final long began;

  /** A finished job. */
  public record Done(TrainingResult result, Map<String, Object> summary) {}

  private Job(JobSettings settings, RunFolder folder, Console console, long began) {
    this.began = began;
    this.settings = settings;
    this.folder = folder;
    this.console = console;
  }

  public static Done run(JobSettings asked, Path out, boolean resume, Inputs inputs)
      throws IOException {
    long began = System.nanoTime();
    try (RunFolder folder = new RunFolder(out, resume)) {
      JobSettings settings = folder.resolve(asked);
      if (resume) {
        inputs.console.line(
            folder.isResumed()
                ? "Resuming " + out + "."
                : out + " holds no run yet: starting one.");
      }
      Workload workload = workload(settings, inputs);
      folder.requireData(workload.fingerprint());
      try (Cluster cluster = settings.has(MASTER) ? cluster() : null) {
        return new Job(workload.settings(), folder, inputs.console, began).train(workload, cluster);
      } catch (IllegalArgumentException e) {
        folder.restoreRecord();
        throw e;
      }
    }
  }

  private static Cluster cluster() {
    return ServiceLoader.load(Cluster.class)
        .findFirst()
        .orElseThrow(
            () ->
                new IllegalArgumentException(
                    "--master needs the Spark build: run it through ./iprox in a checkout, or give"
                        + " the Spark jar to spark-submit."));
  }

  private Done train(Workload workload, @Nullable Cluster cluster) throws IOException {
    int batch = settings.get(BATCH);
    AsyncTrainer.Builder builder =
        configured(workload).checkpoints(folder.checkpoints()).resume(true);
    // Built once before the cluster starts, so that a bad setting is refused at once.
    builder.build();
    Batches data =
        cluster == null
            ? workload.batches(batch)
            : cluster.connect(
                settings.get(MASTER),
                workload.partitioner(),
                settings.find(WORKERS).orElse(0),
                batch,
                workload.isNetwork());
    int workers =
        cluster != null
            ? cluster.parts()
            : settings.has(DELAY) ? 1 : Runtime.getRuntime().availableProcessors();
    JobSettings recorded = settings.or(WORKERS, workers);
    long batches = (data.source().sampleCount().orElseThrow() - 1) / batch + 1;
    folder.record(recorded, workload.fingerprint());
    console.line(
        "Training %s: %s of %s, %s."
            .formatted(
                settings.get(MODEL),
                Words.count(settings.get(EPOCHS), "epoch"),
                Words.count(batches, "batch"),
                describeWorkers(recorded.get(WORKERS))));
    List<String> chosen =
        Stream.of(LR, SCHEDULE, WEIGHT_DECAY, ADAPTIVE, EPOCHS, BATCH)
            .filter(setting -> settings.has(setting) && !settings.isGiven(setting))
            .map(
                setting ->
                    setting.flag()
                        + (setting.equals(ADAPTIVE)
                            ? ""
                            : " " + Tables.show(Setting.stored(settings.get(setting)))))
            .toList();
    if (settings.has(SCHEDULE) && !chosen.isEmpty()) {
      console.line(
          "Chosen for this run: "
              + String.join(" ", chosen)
              + (settings.has(SPARSITY) || settings.has(COMPUTE)
                  ? "; the ramp takes half of it."
                  : "."));
    }
    TrainingResult result;
    List<EpochStats> history = new ArrayList<>();
    try (Progress progress = new Progress(settings, console, folder.history(), batches)) {
      result = builder.listener(progress).build().fit(data, settings.get(EPOCHS));
      history.addAll(result.history());
      history.addAll(workload.finish(result.lastEpoch(), progress));
    } catch (TrainingException e) {
      if (e.diverged()) {
        workload.save(folder.path());
      }
      throw e;
    }
    result
        .bestEpoch()
        .ifPresent(
            best ->
                console.line(
                    "Keeping the weights of epoch "
                        + best.epoch()
                        + ", whose validation loss was the lowest."));
    Workload output = result.randomIterate().map(workload::at).orElse(workload).delivered();
    Map<String, Object> summary =
        summary(
            result,
            history,
            output,
            output instanceof TableWorkload ? output.batches(batch) : data);
    output.save(folder.path());
    summary.put("totalSeconds", (System.nanoTime() - began) / 1e9);
    return new Done(result, RunOutput.write(folder, recorded, result, history, output, summary));
  }

  private String describeWorkers(int workers) {
    if (settings.get(MODE) == Mode.AUTO && workers > 1) {
      return "up to " + workers + " workers, as stale as is harmless";
    }
    return settings.has(DELAY)
        ? "simulated delay " + settings.get(DELAY)
        : Words.count(
            workers, workers == 1 ? "worker" : Setting.stored(settings.get(MODE)) + " worker");
  }

  private AsyncTrainer.Builder configured(Workload workload) {
    AsyncTrainer.Builder builder =
        workload
            .trainer()
            .seed(settings.get(SEED))
            .safeguard(settings.isOn(SAFEGUARD))
            .randomIterate(settings.isOn(RANDOM_ITERATE))
            .mode(settings.get(MODE))
            .engine(settings.get(ENGINE));
    if (!workload.isNetwork() && settings.get(ENGINE) != Engine.AUTO) {
      settings.refuse(settings.get(MODEL), ENGINE);
    }
    if (!workload.isNetwork()) {
      settings.refuse(settings.get(MODEL), Setting.PRECISION);
    }
    settings.find(Setting.PRECISION).ifPresent(builder::precision);
    if (!settings.has(MASTER)) {
      settings.find(WORKERS).ifPresent(builder::workers);
    }
    if (settings.isOn(RANDOM_ITERATE)) {
      settings.refuse("--random-iterate, which chooses the weights by lot", PATIENCE);
    }
    settings.find(PATIENCE).ifPresent(builder::patience);
    settings.find(THREADS).ifPresent(builder::threadsPerWorker);
    settings.find(MAX_STALENESS).ifPresent(builder::maxStaleness);
    settings
        .find(CHECKPOINT_SECONDS)
        .map(seconds -> Duration.ofMillis((long) (1000 * seconds)))
        .ifPresent(builder::checkpointInterval);
    settings.find(STATIONARITY).ifPresent(mu -> Checks.positive("--stationarity", mu));
    settings.find(DELAY).map(Job::delay).ifPresent(builder::delay);
    return builder;
  }

  /**
   * Parses N; LEAST-MOST; N,M@P: a delay of N, but of M with the probability P; or N~S: N + 1
   * workers whose times have the spread S.
   */
  private static Delay delay(String text) {
    if (text.matches("\\d{1,4}~\\d*\\.?\\d+")) {
      return Delay.workers(
          Integer.parseInt(text.substring(0, text.indexOf('~'))) + 1,
          Double.parseDouble(text.substring(text.indexOf('~') + 1)));
    }
    Matcher parts =
        Pattern.compile("(\\d{1,5})(?:-(\\d{1,5})|,(\\d{1,5})@(0?\\.\\d+))?").matcher(text);
    Checks.that(
        parts.matches(),
        "--delay",
        "a number from 0 to 99999, a range such as 0-40, workers of varying speed such as 19~0.3,"
            + " or stragglers such as 10,200@0.05",
        text);
    int usual = Integer.parseInt(parts.group(1));
    if (parts.group(3) == null) {
      return parts.group(2) == null
          ? Delay.fixed(usual)
          : Delay.uniform(usual, Integer.parseInt(parts.group(2)));
    }
    int rare = Integer.parseInt(parts.group(3));
    double[] weights = new double[Math.max(usual, rare) + 1];
    weights[rare] = Double.parseDouble(parts.group(4));
    weights[usual] += 1 - weights[rare];
    return Delay.weighted(weights);
  }

  private Map<String, Object> summary(
      TrainingResult result, List<EpochStats> history, Workload output, Batches data) {
    double seconds = history.stream().mapToDouble(EpochStats::seconds).sum();
    long finishing =
        (long) history.get(history.size() - 1).updates() - result.lastEpoch().updates();
    Map<String, Object> summary = new LinkedHashMap<>(Map.of("format", RunFolder.FORMAT));
    AsyncTrainer scorer = configured(output).build();
    summary.putAll(
        new TreeMap<>(
            Progress.shown(result.bestEpoch().orElse(result.lastEpoch()), settings).metrics()));
    result.bestEpoch().ifPresent(best -> summary.put("bestEpoch", best.epoch()));

    summary.putAll(new TreeMap<>(output.measures()));
    double loss = scorer.evaluate(data).loss();
    summary.put("trainingLoss", loss);
    summary.put(
        "objective", loss + ((Number) requireNonNull(summary.get("penalty"))).doubleValue());
    if (settings.has(STATIONARITY)) {
      Stationarity stationarity = scorer.stationarity(output.batches(settings.get(BATCH)));
      summary.put(
          "proxGradientResidual", stationarity.proxGradientResidual(settings.get(STATIONARITY)));
      if (output instanceof PhaseWorkload) {
        summary.put(
            "moreauGradient",
            stationarity.moreauGradient(settings.get(STATIONARITY), MOREAU_PASSES));
      }
    }
    summary.putAll(
        new TreeMap<>(
            Map.of(
                "updates",
                result.updates() + finishing,
                "droppedGradients",
                result.droppedGradients(),
                "meanStaleness",
                result.meanStaleness(),
                "maxStaleness",
                result.maxStaleness(),
                "samplesPerSecond",
                (double) history.stream().mapToLong(EpochStats::samples).sum() / seconds,
                "seconds",
                seconds,
                "engine",
                result.engine())));
    // JSON has no such numbers.
    summary.values().removeIf(value -> value instanceof Double number && !Double.isFinite(number));
    return summary;
  }

  /** Returns the workload that the resolved settings name. */
  private static Workload workload(JobSettings settings, Inputs inputs) {
    if (!Set.of("linear", "mlp").contains(settings.get(MODEL))) {
      settings.refuse(settings.get(MODEL) + ", only to linear and mlp", FEATURES);
    }
    if (Defaults.NAMED_MODELS.contains(settings.get(MODEL))) {
      OwnModel.refuseFlags(settings, settings.get(MODEL));
    }
    return switch (settings.get(MODEL)) {
      case "phase-retrieval" -> PhaseWorkload.of(settings, inputs);
      case "linear", "mlp" -> TableWorkload.of(settings, inputs);
      case "bilinear" -> BilinearWorkload.of(settings, inputs);
      default -> NetworkWorkload.of(settings, inputs);
    };
  }
}
