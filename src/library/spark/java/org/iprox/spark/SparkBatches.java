package org.iprox.spark;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.OptionalLong;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.function.Function;
import org.iprox.engine.Objective;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.spark.internal.SparkSource;
import org.iprox.train.Batches;
import org.iprox.train.internal.Indexed;
import org.iprox.train.internal.ObjectiveSamples;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.MultiDataSet;

/**
 * Turns an RDD of samples into batches that the trainer works through on the executors.
 *
 * <pre>{@code
 * var conf = new SparkConf().set("spark.plugins", "org.iprox.spark.IproxPlugin");
 * // ...
 * AsyncTrainer.builder(net).build().fit(SparkBatches.of(rdd, 100), epochs);
 * }</pre>
 *
 * <p>Each partition is cached on an executor and shuffled there; no sample passes through the
 * driver. One partition for each core is fastest.
 */
public final class SparkBatches {
  private SparkBatches() {}

  /** Returns batches for a network. An element may hold one sample or several. */
  public static Batches of(JavaRDD<DataSet> samples, int batchSize) {
    return SparkSource.of(
        samples.map(Examples::copyOf), list -> new ExampleList(list.stream()), batchSize, true);
  }

  /** Returns batches for a graph with several inputs or outputs. */
  public static Batches ofMulti(JavaRDD<MultiDataSet> samples, int batchSize) {
    return SparkSource.of(
        samples.map(Examples::copyOf), list -> new ExampleList(list.stream()), batchSize, true);
  }

  /**
   * Returns batches for a user's problem.
   *
   * @param objective makes, on an executor, the objective over one partition's samples
   */
  public static <T> Batches of(
      JavaRDD<T> samples, Function<List<T>, Objective> objective, int batchSize) {
    return SparkSource.of(
        samples, list -> new ObjectiveSamples(objective.call(list)), batchSize, false);
  }

  private static final class ExampleList implements Indexed, Serializable {
    private static final long serialVersionUID = 1;

    private final Examples[] singles;

    ExampleList(Stream<Examples> groups) {
      singles =
          groups
              .flatMap(
                  group -> IntStream.range(0, group.size()).mapToObj(i -> group.slice(i, i + 1)))
              .toArray(Examples[]::new);
    }

    @Override
    public int size() {
      return singles.length;
    }

    @Override
    public Batch select(int[] indices, OptionalLong seed) {
      return Examples.stack(Arrays.stream(indices).mapToObj(i -> singles[i]).toList());
    }
  }
}
