package org.iprox.bench.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.IMAGE_SHAPE;
import static org.iprox.job.internal.Setting.MODEL;

import java.nio.file.Path;
import java.util.List;
import java.util.OptionalLong;
import java.util.Set;
import java.util.stream.IntStream;
import org.iprox.data.DataSplit;
import org.iprox.data.Samples;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.JobSettings;
import org.iprox.job.internal.NetworkWorkload;
import org.iprox.train.Batches;
import org.iprox.train.internal.Indexed;
import org.iprox.train.internal.IndexedSource;
import org.iprox.train.internal.SourceBatches;
import org.iprox.zoo.internal.ModelFile;
import org.jspecify.annotations.Nullable;

/** The network that is timed, with its data set, or with random batches if there is none. */
record Subject(Network network, @Nullable DataSplit data, List<Examples> random, int batch) {
  static Subject of(JobSettings settings, Inputs inputs) {
    String model = settings.get(MODEL);
    Checks.that(
        !Set.of("bilinear", "phase-retrieval").contains(model), "the model", "a network", model);
    if (isNamed(settings) || settings.has(DATA)) {
      NetworkWorkload workload = NetworkWorkload.of(settings, inputs);
      return new Subject(workload.network(), workload.data(), List.of(), settings.get(BATCH));
    }
    ModelFile.Content content = ModelFile.read(Path.of(model));
    List<Integer> shape =
        settings.has(IMAGE_SHAPE)
            ? Inputs.imageShape(settings)
            : content.card() != null ? content.card().inputShape() : List.of();
    return new Subject(
        content.network(),
        null,
        RandomBatches.of(content.network(), shape, settings.get(BATCH)),
        settings.get(BATCH));
  }

  static boolean isNamed(JobSettings settings) {
    return Set.of("lenet5", "allcnn").contains(settings.get(MODEL));
  }

  DataSplit dataSet() {
    Checks.that(data != null, "--data", "given with --target", "not");
    return requireNonNull(data);
  }

  /** So many batches, going round the samples. */
  Batches batches(int count) {
    if (data != null) {
      Samples all = data.train();
      return all.select(
              IntStream.range(0, count * batch).map(index -> index % all.size()).toArray())
          .batches(batch);
    }
    return new SourceBatches(
        new IndexedSource(
            new Indexed() {
              @Override
              public int size() {
                return count * batch;
              }

              @Override
              public Batch select(int[] indices, OptionalLong seed) {
                return random.get(indices[0] % random.size());
              }
            },
            batch,
            true));
  }

  Examples first() {
    return batches(1).source().inOrder().next().examples();
  }
}
