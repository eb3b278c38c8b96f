package org.iprox.spark.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.weights;

import java.io.File;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaSparkContext;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.optimize.api.BaseTrainingListener;
import org.iprox.data.DataReader;
import org.iprox.data.Samples;
import org.iprox.engine.Engine;
import org.iprox.internal.Seeds;
import org.iprox.spark.SparkBatches;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.EpochStats;
import org.iprox.train.Mode;
import org.iprox.train.ParameterVector;
import org.iprox.train.ProgressListener;
import org.iprox.train.TrainingException;
import org.iprox.train.TrainingResult;
import org.iprox.train.internal.IndexedSource;
import org.iprox.updater.InertialProx;
import org.iprox.zoo.Networks;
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

/** Runs on two real executor JVMs on loopback, with authentication and speculation on. */
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class ClusterTest {
  private static final DataSet DATA = data(47);
  private static JavaSparkContext spark;

  @TempDir Path folder;

  @BeforeAll
  static void start() throws IOException {
    try (JavaSparkContext bare = new JavaSparkContext(Clusters.conf("local[1]"))) {
      assertThatThrownBy(() -> SparkBatches.of(bare.parallelize(DATA.asList()), 5))
          .hasMessageContaining("conf.set(\"spark.plugins\", \"org.iprox.spark.IproxPlugin\");");
    }
    spark =
        new JavaSparkContext(
            Clusters.twoExecutors()
                .set("spark.authenticate", "true")
                .set("spark.authenticate.secret", "for-this-test")
                .set("spark.speculation", "true")
                .set("spark.rpc.message.maxSize", "2"));
  }

  @AfterAll
  static void stop() {
    spark.close();
  }

  @Test
  @Order(0)
  void executorsThatHaveNotStartedNd4j_scoreOnTheTunedEngine() {
    var net = Networks.lenet5(List.of(1, 28, 28), 10, InertialProx.builder().build(), 1);
    AsyncTrainer trainer = AsyncTrainer.builder(net).engine(Engine.ONEDNN).build();
    Batches remote =
        SparkSource.of(
            spark.parallelize(List.of(0, 1), 2),
            part -> ((IndexedSource) bundled().batches(100).source()).samples(),
            100,
            true);
    assertThat(trainer.evaluate(remote).loss())
        .isCloseTo(trainer.evaluate(bundled().batches(100)).loss(), within(1e-6));
  }

  private static Samples bundled() {
    return DataReader.builder().build().read("sample").standardized().test();
  }

  @Test
  @Order(1)
  void sync_withMorePartitionsThanCores_equalsThreadsOnTheSameBatches() {
    List<List<DataSet>> partitions = spark.parallelize(DATA.asList(), 5).glom().collect();
    Ledger ledger = new Ledger(partitions.stream().mapToInt(List::size).toArray(), 10);
    List<DataSet> same = new ArrayList<>();
    while (!ledger.complete()) {
      List<DataSet> batch = new ArrayList<>();
      for (Messages.Piece piece : ledger.nextRound()) {
        List<DataSet> partition = partitions.get(piece.partition());
        Arrays.stream(
                Seeds.permutation(
                    partition.size(), Seeds.derive(Seeds.derive(0, 0), piece.partition())),
                piece.from(),
                piece.to())
            .forEach(i -> batch.add(partition.get(i)));
        ledger.use(piece);
      }
      same.add(DataSet.merge(batch));
    }
    MultiLayerNetwork expected = attached(mlp(sparse(), DataType.FLOAT));
    same.forEach(expected::fit);

    MultiLayerNetwork actual = mlp(sparse(), DataType.FLOAT);
    Batches batches = SparkBatches.of(spark.parallelize(DATA.asList(), 5), 10);
    AsyncTrainer trainer = AsyncTrainer.builder(actual).mode(Mode.SYNC).build();
    assertThat(trainer.fit(batches, 1).engine()).isEqualTo("onednn");
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-5));
    assertThat(trainer.evaluate(batches).accuracy())
        .isEqualTo(trainer.evaluate(batches(DATA, 10)).accuracy());
  }

  @Test
  @Order(2)
  void sync_resumesInMidEpochBitForBit() {
    Batches batches = SparkBatches.of(spark.parallelize(DATA.asList(), 2), 12);
    Function<MultiLayerNetwork, AsyncTrainer.Builder> trainer =
        net -> AsyncTrainer.builder(net).mode(Mode.SYNC).engine(Engine.DL4J);
    MultiLayerNetwork unbroken = mlp(sparse(), DataType.DOUBLE);
    trainer.apply(unbroken).build().fit(batches, 2);
    MultiLayerNetwork crashing = mlp(sparse(), DataType.DOUBLE);
    crashing.setListeners(
        new BaseTrainingListener() {
          @Override
          public void iterationDone(Model model, int iteration, int epoch) {
            assertThat(iteration).isLessThan(6);
          }
        });
    assertThatThrownBy(
            () ->
                trainer
                    .apply(crashing)
                    .checkpoints(folder)
                    .checkpointInterval(Duration.ZERO)
                    .build()
                    .fit(batches, 2))
        .isInstanceOf(TrainingException.class);
    MultiLayerNetwork resumed = mlp(sparse(), DataType.DOUBLE);
    trainer.apply(resumed).checkpoints(folder).resume(true).build().fit(batches, 2);
    assertThat(weights(resumed)).isEqualTo(weights(unbroken));
  }

  @Test
  @Order(3)
  void aModelOverTheMessageLimit_isRefusedWithTheSetting() {
    assertThatThrownBy(
            () ->
                AsyncTrainer.builder(ParameterVector.of(new float[600_000], sparse()))
                    .build()
                    .fit(counting("", false), 1))
        .hasMessageContaining("spark.rpc.message.maxSize to 3");
  }

  private static Batches counting(String marker, boolean dies) {
    return SparkBatches.of(
        spark.parallelize(IntStream.range(0, 40).boxed().toList(), 2),
        ids -> new Counting(ids, marker, dies),
        1);
  }

  @Test
  @Order(4)
  void aStuckExecutor_doesNotHoldTheOtherUp() {
    File release = folder.resolve("release").toFile();
    ParameterVector x = Counting.counts();
    TrainingResult result =
        AsyncTrainer.builder(x)
            .maxStaleness(100)
            .listener(
                new ProgressListener() {
                  @Override
                  public void onEpoch(EpochStats stats) {}

                  @Override
                  public void onUpdate(long batches) {
                    if (batches == 20) {
                      assertThat(release.mkdir()).isTrue();
                    }
                  }
                })
            .build()
            .fit(counting(release.toString(), false), 1);
    assertThat(result.updates()).isEqualTo(40);
    assertThat(x.values()).containsOnly(1);
  }

  @ParameterizedTest
  @EnumSource
  @Order(5)
  void anExecutorKilledInMidEpoch_losesAndRepeatsNoGradient(Mode mode) {
    ParameterVector x = Counting.counts();
    AsyncTrainer.builder(x)
        .mode(mode)
        .build()
        .fit(counting(folder.resolve("died").toString(), true), 2);
    assertThat(folder.resolve("died")).exists();
    assertThat(x.values()).containsOnly(2);
  }
}
