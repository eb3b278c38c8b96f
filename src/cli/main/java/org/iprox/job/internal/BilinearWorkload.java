package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.AUGMENT;
import static org.iprox.job.internal.Setting.COMPUTE;
import static org.iprox.job.internal.Setting.DIMENSION;
import static org.iprox.job.internal.Setting.MEASUREMENTS;
import static org.iprox.job.internal.Setting.SEED;
import static org.iprox.job.internal.Setting.WEIGHT_DECAY;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.stream.IntStream;
import org.iprox.data.DataSplit;
import org.iprox.data.Samples;
import org.iprox.internal.Vec;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.ParameterVector;
import org.iprox.train.internal.Cluster;
import org.iprox.train.internal.ObjectiveSamples;
import org.iprox.updater.InertialProx;
import org.iprox.zoo.Bilinear;
import org.iprox.zoo.Classifier;

/** Sparse bilinear logistic regression on images. */
record BilinearWorkload(
    JobSettings settings, DataSplit data, InertialProx updater, ParameterVector x)
    implements Workload {
  private static final int RANK = 5;

  static BilinearWorkload of(JobSettings settings, Inputs inputs) {
    settings.refuse("bilinear", DIMENSION, MEASUREMENTS, AUGMENT, WEIGHT_DECAY, COMPUTE);
    DataSplit data = inputs.images(settings);
    InertialProx updater =
        new StepSettings(settings, Inputs.watched(settings, data).train().size()).updater();
    return new BilinearWorkload(
        settings,
        data,
        updater,
        ParameterVector.of(Bilinear.of(data.train(), RANK).start(settings.get(SEED)), updater));
  }

  @Override
  public AsyncTrainer.Builder trainer() {
    Bilinear test = Bilinear.of(Inputs.watched(settings, data).test(), RANK);
    return AsyncTrainer.builder(x)
        .validation(Batches.of(test, 1000))
        .metric("testAccuracy", () -> test.accuracy(x.values()));
  }

  @Override
  public Batches batches(int size) {
    return Batches.of(Bilinear.of(Inputs.watched(settings, data).train(), RANK), size);
  }

  @Override
  public boolean isNetwork() {
    return false;
  }

  @Override
  public Cluster.Partitioner partitioner() {
    Samples train = Inputs.watched(settings, data).train();
    return (part, parts) -> {
      Samples share = train.select(Workload.stride(train.size(), part, parts));
      return () -> new ObjectiveSamples(Bilinear.of(share, RANK));
    };
  }

  @Override
  public long fingerprint() {
    return Inputs.fingerprint(data.train());
  }

  @Override
  public Workload at(double[] weights) {
    return new BilinearWorkload(
        settings, data, updater, ParameterVector.of(Vec.of(weights).floats(), updater));
  }

  @Override
  public Map<String, Object> measures() {
    Bilinear test = Bilinear.of(data.test(), RANK);
    return Map.of(
        "penalty",
        x.penalty(),
        "sparsity",
        x.sparsity(),
        "parameters",
        test.dimension(),
        "testAccuracy",
        test.accuracy(x.values()),
        "testLoss",
        test.loss(x.values(), IntStream.range(0, test.samples()).toArray()));
  }

  @Override
  public void save(Path folder) throws IOException {
    Workload.saveValues(x, folder);
    Classifier.of(Bilinear.of(data.train(), RANK).toNetwork(x.values()), data.train())
        .save(folder.resolve("model.zip"));
  }
}
