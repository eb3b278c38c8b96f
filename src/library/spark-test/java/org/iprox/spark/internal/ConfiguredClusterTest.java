package org.iprox.spark.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.File;
import java.io.IOException;
import java.io.Serializable;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.IntSummaryStatistics;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.function.LongConsumer;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.api.java.function.Function;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.iprox.Fixtures;
import org.iprox.engine.Objective;
import org.iprox.spark.SparkBatches;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.EpochStats;
import org.iprox.train.Mode;
import org.iprox.train.ParameterVector;
import org.iprox.train.ProgressListener;
import org.iprox.train.TrainingResult;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.shade.guava.util.concurrent.Uninterruptibles;

/** Runs on real executors with Kryo, dynamic allocation and a short RPC timeout. */
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class ConfiguredClusterTest {
  private static JavaSparkContext spark;

  @TempDir Path folder;

  @BeforeAll
  static void start() throws IOException {
    spark =
        new JavaSparkContext(
            Clusters.twoExecutors()
                .set("spark.serializer", "org.apache.spark.serializer.KryoSerializer")
                .set("spark.rpc.askTimeout", "8s")
                .set("spark.dynamicAllocation.enabled", "true")
                .set("spark.dynamicAllocation.shuffleTracking.enabled", "true")
                .set("spark.dynamicAllocation.maxExecutors", "2")
                .set("spark.scheduler.minRegisteredResourcesRatio", "0")
                .set("spark.locality.wait", "1s"));
  }

  @AfterAll
  static void stop() {
    spark.close();
  }

  private static JavaRDD<Integer> ids(int partitions) {
    return spark.parallelize(new ArrayList<>(IntStream.range(0, 40).boxed().toList()), partitions);
  }

  private static Batches counting(JavaRDD<Integer> ids, String marker, boolean dies) {
    return SparkBatches.of(ids, part -> new Counting(part, marker, dies), 1);
  }

  private static ProgressListener onUpdate(LongConsumer action) {
    return new ProgressListener() {
      @Override
      public void onEpoch(EpochStats stats) {}

      @Override
      public void onUpdate(long batches) {
        action.accept(batches);
      }
    };
  }

  /** Each sample is a gradient of −1 at its partition's index. */
  private record Tallying(int partition, int samples) implements Objective, Serializable {
    @Override
    public int dimension() {
      return 40;
    }

    @Override
    public double gradient(float[] x, int[] batch, float[] gradient) {
      gradient[partition] = -1;
      // The loss is how far apart the partitions are.
      IntSummaryStatistics used =
          IntStream.range(0, 5).map(p -> Math.round(x[p])).summaryStatistics();
      return used.getMax() - used.getMin();
    }
  }

  @ParameterizedTest
  @EnumSource
  @Order(1)
  void morePartitionsThanCores_areMixedThroughoutTheEpoch(Mode mode) {
    Batches batches = SparkBatches.of(ids(5), part -> new Tallying(part.get(0) / 8, 40), 1);
    ParameterVector x = Counting.counts();
    // One after another they would be some 35 apart.
    assertThat(AsyncTrainer.builder(x).mode(mode).build().fit(batches, 1).lastEpoch().loss())
        .isLessThan(5);
    assertThat(x.values()).startsWith(40, 40, 40, 40, 40);
  }

  @Test
  @Order(2)
  void aListener_runsOnTheCallersThread_andMayOutlastSparksTimeout() {
    Thread caller = Thread.currentThread();
    ParameterVector x = Counting.counts();
    CountDownLatch failedTasks = new CountDownLatch(1);
    spark
        .sc()
        .addSparkListener(
            new SparkListener() {
              @Override
              public void onTaskEnd(SparkListenerTaskEnd end) {
                if (end.taskInfo().failed()) {
                  failedTasks.countDown();
                }
              }
            });
    AsyncTrainer.builder(x)
        .listener(
            onUpdate(
                batches -> {
                  assertThat(Thread.currentThread()).isSameAs(caller);
                  assertThat(
                          batches == 3
                              && Uninterruptibles.awaitUninterruptibly(
                                  failedTasks, 10, TimeUnit.SECONDS))
                      .isFalse();
                }))
        .build()
        .fit(counting(ids(2), folder.toString(), false), 1);
    assertThat(x.values()).containsOnly(1);
  }

  @Test
  @Order(3)
  void aNetwork_trainsAndIsScored() {
    DataSet data = Fixtures.data(47);
    Batches batches = SparkBatches.of(ids(3).map(id -> Fixtures.data(47).get(id)), 10);
    AsyncTrainer trainer =
        AsyncTrainer.builder(Fixtures.mlp(Fixtures.sparse(), DataType.FLOAT)).build();
    assertThat(trainer.fit(batches, 2).lastEpoch().samples()).isEqualTo(40);
    assertThat(trainer.evaluate(batches).accuracy())
        .isEqualTo(
            trainer.evaluate(Fixtures.batches((DataSet) data.getRange(0, 40), 10)).accuracy());
  }

  /** Changes each partition once the marker exists, which it does when an executor has died. */
  private static JavaRDD<Integer> changing(
      JavaRDD<Integer> ids, String marker, Function<List<Integer>, List<Integer>> change) {
    return ids.glom()
        .flatMap(part -> (new File(marker).exists() ? change.call(part) : part).iterator());
  }

  private static List<Integer> reversed(List<Integer> ids) {
    return IntStream.range(0, ids.size()).mapToObj(i -> ids.get(ids.size() - 1 - i)).toList();
  }

  @Test
  @Order(4)
  void aShuffledPartition_thatComesBackInAnotherOrder_losesAndRepeatsNoSample() {
    String marker = folder.resolve("died").toString();
    ParameterVector x = Counting.counts();
    TrainingResult result =
        AsyncTrainer.builder(x)
            .build()
            .fit(
                counting(
                    changing(ids(1).repartition(2), marker, ConfiguredClusterTest::reversed),
                    marker,
                    true),
                1);
    assertThat(new File(marker)).exists();
    assertThat(x.values()).containsOnly(1);
    assertThat(result.warnings()).isEmpty();
  }

  @Test
  @Order(5)
  void aPartitionThatChangesOtherwise_isReported() {
    String marker = folder.resolve("died").toString();
    assertThat(
            AsyncTrainer.builder(Counting.counts())
                .build()
                .fit(
                    counting(
                        changing(ids(2), marker, ConfiguredClusterTest::reversed), marker, true),
                    1)
                .warnings())
        .anyMatch(warning -> warning.contains("recomputed partition 0"));
    String other = folder.resolve("again").toString();
    assertThatThrownBy(
            () ->
                AsyncTrainer.builder(Counting.counts())
                    .build()
                    .fit(counting(changing(ids(2), other, part -> List.of()), other, true), 1))
        .hasMessageContainingAll("size of recomputed partition", "20 as before");
  }
}
