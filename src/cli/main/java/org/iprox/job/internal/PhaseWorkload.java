package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.AUGMENT;
import static org.iprox.job.internal.Setting.COMPUTE;
import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.DIMENSION;
import static org.iprox.job.internal.Setting.IMAGE_SHAPE;
import static org.iprox.job.internal.Setting.LABEL;
import static org.iprox.job.internal.Setting.LIMIT;
import static org.iprox.job.internal.Setting.MASTER;
import static org.iprox.job.internal.Setting.MEASUREMENTS;
import static org.iprox.job.internal.Setting.PATIENCE;
import static org.iprox.job.internal.Setting.SEED;
import static org.iprox.job.internal.Setting.WEIGHT_DECAY;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Supplier;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;
import org.iprox.report.internal.Chart;
import org.iprox.report.internal.Page;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.ParameterVector;
import org.iprox.train.internal.Cluster;
import org.iprox.train.internal.ObjectiveSamples;
import org.iprox.updater.InertialProx;
import org.iprox.zoo.ImageSignal;
import org.iprox.zoo.PhaseRetrieval;
import org.jspecify.annotations.Nullable;

/** Robust phase retrieval of a random signal or of an image. */
record PhaseWorkload(
    JobSettings settings,
    @Nullable ImageSignal image,
    Vec signal,
    Supplier<PhaseRetrieval> problem,
    InertialProx updater,
    ParameterVector x)
    implements Workload {
  /** The picture to recover, or null for a random signal. */
  static @Nullable ImageSignal image(JobSettings settings) {
    ImageSignal image =
        settings.get(DATA).equals("random") ? null : ImageSignal.read(settings.get(DATA));
    return image != null && settings.isGiven(DIMENSION)
        ? image.resized(settings.get(DIMENSION))
        : image;
  }

  static PhaseWorkload of(JobSettings settings, Inputs inputs) {
    settings.refuse(
        "phase-retrieval", AUGMENT, PATIENCE, LIMIT, LABEL, IMAGE_SHAPE, WEIGHT_DECAY, COMPUTE);
    String name = settings.get(DATA);
    ImageSignal image = image(settings);
    int dimension = image != null ? image.dimension() : settings.get(DIMENSION);
    int measurements = settings.get(MEASUREMENTS);
    if (!settings.has(MASTER)) {
      PhaseRetrieval.requireMemory(dimension, measurements);
    }
    long seed = settings.get(SEED);
    float[] signal =
        image != null
            ? image.values()
            : PhaseRetrieval.randomPoint(dimension, Seeds.derive(seed, -10));
    InertialProx updater = new StepSettings(settings, measurements).updater();
    // On a cluster the matrix is made by the executors, so it is made here only when asked for.
    Supplier<PhaseRetrieval> problem =
        () ->
            inputs.remembered(
                PhaseRetrieval.class,
                List.of(name, dimension, measurements, seed),
                () -> {
                  inputs.console.line(
                      String.format(
                          Locale.ROOT,
                          "Making %,d measurements of %,d unknowns (%.1f GB).",
                          measurements,
                          dimension,
                          4e-9 * measurements * dimension));
                  return PhaseRetrieval.of(signal, measurements, Seeds.derive(seed, -11));
                });
    return new PhaseWorkload(
        settings,
        image,
        Vec.of(signal),
        problem,
        updater,
        ParameterVector.of(
            PhaseRetrieval.randomPoint(dimension, Seeds.derive(seed, -12)), updater));
  }

  @Override
  public AsyncTrainer.Builder trainer() {
    return AsyncTrainer.builder(x).metric("distance", this::distance);
  }

  private double distance() {
    return PhaseRetrieval.distance(x.values(), signal.floats());
  }

  @Override
  public Batches batches(int size) {
    return Batches.of(problem.get(), size);
  }

  @Override
  public boolean isNetwork() {
    return false;
  }

  @Override
  public Cluster.Partitioner partitioner() {
    float[] truth = signal.floats();
    int measurements = settings.get(MEASUREMENTS);
    long seed = settings.get(SEED);
    return (part, parts) ->
        () ->
            new ObjectiveSamples(
                PhaseRetrieval.of(
                    truth,
                    Workload.stride(measurements, part, parts).length,
                    Seeds.derive(seed, -100L - part)));
  }

  @Override
  public long fingerprint() {
    return Arrays.hashCode(signal.floats());
  }

  @Override
  public Workload at(double[] weights) {
    return new PhaseWorkload(
        settings,
        image,
        signal,
        problem,
        updater,
        ParameterVector.of(Vec.of(weights).floats(), updater));
  }

  @Override
  public Map<String, Object> measures() {
    return Map.of(
        "penalty",
        x.penalty(),
        "sparsity",
        x.sparsity(),
        "parameters",
        signal.length(),
        "distance",
        distance());
  }

  @Override
  public void save(Path folder) throws IOException {
    Workload.saveValues(x, folder);
    if (image != null) {
      byte[] picture = Chart.png(image.beside(x.values()));
      AtomicFiles.write(folder.resolve("recovered.png"), out -> out.write(picture));
    }
  }

  @Override
  public void describe(Page page) {
    if (image != null) {
      page.heading("The recovered image")
          .text("The original, and on the right what was recovered.")
          .image("The original and the recovered image", image.beside(x.values()));
    }
  }
}
