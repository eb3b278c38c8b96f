package org.iprox.spark.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.TreeMap;
import java.util.concurrent.ExecutionException;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.api.java.function.Function;
import org.apache.spark.broadcast.Broadcast;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.internal.Checks;
import org.iprox.internal.Vec;
import org.iprox.train.Batches;
import org.iprox.train.internal.BatchSource;
import org.iprox.train.internal.Indexed;
import org.iprox.train.internal.IndexedSource;
import org.iprox.train.internal.SourceBatches;
import org.iprox.train.internal.schedule.Driver;
import org.iprox.train.internal.score.Scorer;

/** Samples that stay in an RDD's partitions. The driver knows only how many each has. */
public final class SparkSource implements BatchSource, Driver.Provider, Scorer.Provider {
  private final JavaRDD<Parcel<Shard>> shards;
  private final Map<Integer, Shard.Label> labels = new TreeMap<>();
  private final int[] sizes;
  private final int batchSize;
  private final boolean forNetwork;

  private SparkSource(JavaRDD<Parcel<Shard>> shards, int batchSize, boolean forNetwork) {
    this.shards = shards;
    this.batchSize = batchSize;
    this.forNetwork = forNetwork;
    this.sizes = new int[shards.getNumPartitions()];
    for (Parcel<Shard.Label> found :
        shards.map(shard -> new Parcel<>(shard.open().label())).collect()) {
      Shard.Label label = found.open();
      labels.put(label.partition(), label);
      sizes[label.partition()] = label.size();
    }
    Checks.that(
        Arrays.stream(sizes).anyMatch(size -> size > 0),
        "the number of samples in the RDD",
        "at least 1",
        0);
  }

  public static <T> Batches of(
      JavaRDD<T> samples, Function<List<T>, Indexed> index, int batchSize, boolean forNetwork) {
    Checks.atLeast("batchSize", 1, batchSize);
    String plugins = samples.context().getConf().get("spark.plugins", "");
    if (!plugins.contains(Channel.PLUGIN)) {
      String wanted = plugins.isBlank() ? Channel.PLUGIN : plugins + "," + Channel.PLUGIN;
      throw new IllegalArgumentException(
          "iprox needs its Spark plugin. Before the context is made, add the line\n"
              + "    conf.set(\"spark.plugins\", \""
              + wanted
              + "\");\nor give spark-submit --conf spark.plugins="
              + wanted);
    }
    boolean unordered = !samples.rdd().outputDeterministicLevel().toString().equals("DETERMINATE");
    return new SourceBatches(
        new SparkSource(
            samples
                .<Parcel<Shard>>mapPartitionsWithIndex(
                    (partition, elements) -> {
                      List<T> list = new ArrayList<>();
                      elements.forEachRemaining(list::add);
                      return list.isEmpty()
                          ? Collections.emptyIterator()
                          : List.of(new Parcel<>(Shard.of(partition, list, unordered, index)))
                              .iterator();
                    },
                    false)
                .cache(),
            batchSize,
            forNetwork));
  }

  @Override
  public boolean forNetwork() {
    return forNetwork;
  }

  @Override
  public OptionalLong sampleCount() {
    return OptionalLong.of(Arrays.stream(sizes).asLongStream().sum());
  }

  @Override
  public Map<String, String> identity() {
    return Map.of(
        "samples",
        String.valueOf(sampleCount().orElseThrow()),
        "batchSize",
        String.valueOf(batchSize),
        "partitions",
        sizes.length + " on Spark (sizes " + Integer.toHexString(Arrays.hashCode(sizes)) + ")");
  }

  @Override
  public Iterator<Batch> epoch(long seed) {
    return inOrder();
  }

  @Override
  public Iterator<Batch> inOrder() {
    throw new IllegalArgumentException(
        "samples on a cluster can be trained on and scored, but not read by the driver");
  }

  @Override
  public Driver driver(Driver.Context context) {
    return new SparkDriver(shards, labels, new Ledger(sizes, batchSize), context);
  }

  @Override
  public Scorer score(GradientEngine.Factory engines, Vec weights)
      throws InterruptedException, ExecutionException {
    Broadcast<Parcel<Vec>> shared =
        JavaSparkContext.fromSparkContext(shards.context()).broadcast(new Parcel<>(weights.copy()));
    int batch = batchSize;
    boolean network = forNetwork;
    try {
      return shards
          .map(
              shard -> {
                Scorer scorer = new Scorer();
                try (GradientEngine engine = engines.create(TaskContext.get().cpus())) {
                  new IndexedSource(shard.open().samples(), batch, network)
                      .inOrder()
                      .forEachRemaining(
                          each -> scorer.add(engine, shared.value().open(), each, network));
                }
                return new Parcel<>(scorer);
              })
          .collectAsync()
          .get()
          .stream()
          .map(Parcel::open)
          .reduce(new Scorer(), Scorer::merge);
    } finally {
      shared.unpersist();
    }
  }
}
