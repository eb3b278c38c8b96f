package org.iprox.job.internal;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.internal.AtomicFiles;
import org.iprox.report.internal.Page;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.EpochStats;
import org.iprox.train.ParameterVector;
import org.iprox.train.internal.Cluster;

/** A model with its data, ready to train. */
interface Workload {
  /** With what depends on the model and the data filled in. */
  JobSettings settings();

  /** A builder for the model, with its validation and metrics. */
  AsyncTrainer.Builder trainer();

  Batches batches(int size);

  boolean isNetwork();

  /** Divides the same samples for other machines. */
  Cluster.Partitioner partitioner();

  /** Changes when the data does, so that a run is not resumed on other data. */
  long fingerprint();

  /** Returns the same workload with other weights. */
  Workload at(double[] weights);

  /**
   * Goes on after the last epoch, where the model calls for that, and returns the rows that this
   * adds to the history.
   */
  default List<EpochStats> finish(EpochStats last, Progress progress) {
    return List.of();
  }

  /** Returns the trained model as users get it. */
  default Workload delivered() {
    return this;
  }

  /** The model's present penalty, sparsity and whatever else the summary says of it. */
  Map<String, Object> measures();

  /** Writes the model into the run folder. */
  void save(Path folder) throws IOException;

  /** Adds to the report what there is to show of this kind of model. */
  default void describe(Page page) {}

  static void saveValues(ParameterVector x, Path folder) throws IOException {
    float[] values = x.values();
    AtomicFiles.write(
        folder.resolve("parameters.csv"),
        IntStream.range(0, values.length)
            .mapToObj(i -> values[i] + "\n")
            .collect(Collectors.joining("", "value\n", "")));
  }

  /** Every {@code parts}-th index from {@code part} on. */
  static int[] stride(int size, int part, int parts) {
    return IntStream.iterate(part, index -> index < size, index -> index + parts).toArray();
  }
}
