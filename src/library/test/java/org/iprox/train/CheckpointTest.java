package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.logged;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.weights;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import java.util.zip.CRC32;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.Engine;
import org.iprox.step.Schedules;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.DataSet;

class CheckpointTest {
  private static final DataSet DATA = data(30);

  @TempDir Path folder;

  private static MultiLayerNetwork model(double l2) {
    return net(
        base(
                sparse().toBuilder().learningRate(Schedules.diminishingRate(0.3, 1)).build(),
                DataType.FLOAT)
            .l2(l2),
        hidden().dropOut(0.8).build(),
        new BatchNormalization.Builder().build(),
        softmax().build());
  }

  private AsyncTrainer.Builder trainer(MultiLayerNetwork net) {
    return AsyncTrainer.builder(net).workers(1).checkpoints(folder).resume(true);
  }

  private List<Path> files() throws IOException {
    try (Stream<Path> files = Files.list(folder)) {
      return files.filter(file -> file.toString().endsWith(".ckpt")).sorted().toList();
    }
  }

  static Stream<Arguments> ways() {
    Map<String, UnaryOperator<AsyncTrainer.Builder>> ways =
        new TreeMap<>(
            Map.of(
                "one worker",
                builder -> builder,
                "sync",
                builder -> builder.workers(3).mode(Mode.SYNC),
                "delay and safeguard",
                builder -> builder.delay(Delay.uniform(1, 5)).safeguard(true).maxStaleness(4),
                "dl4j",
                builder -> builder.engine(Engine.DL4J).delay(2)));
    return ways.entrySet().stream()
        .flatMap(
            way ->
                Stream.of(0.0, 0.01)
                    .map(l2 -> Arguments.of(Named.of(way.getKey(), way.getValue()), l2)));
  }

  @ParameterizedTest
  @MethodSource("ways")
  void crashesInMidEpoch_changeNoBit(UnaryOperator<AsyncTrainer.Builder> way, double l2) {
    MultiLayerNetwork unbroken = model(l2);
    TrainingResult expected =
        way.apply(AsyncTrainer.builder(unbroken).workers(1))
            .randomIterate(true)
            .build()
            .fit(batches(DATA, 6), 4);
    for (int updates : new int[] {3, 4, 1, 6}) {
      AtomicInteger left = new AtomicInteger(updates);
      ProgressListener crash =
          new ProgressListener() {
            @Override
            public void onEpoch(EpochStats stats) {}

            @Override
            public void onUpdate(long batches) {
              if (left.decrementAndGet() == 0) {
                throw new IllegalStateException("crash");
              }
            }
          };
      assertThatThrownBy(
              () ->
                  way.apply(trainer(model(l2)))
                      .randomIterate(true)
                      .checkpointInterval(Duration.ZERO)
                      .listener(crash)
                      .build()
                      .fit(batches(DATA, 6), 3))
          .hasMessageContaining("crash");
    }
    MultiLayerNetwork resumed = model(l2);
    TrainingResult actual =
        way.apply(trainer(resumed)).randomIterate(true).build().fit(batches(DATA, 6), 4);
    assertThat(weights(resumed)).isEqualTo(weights(unbroken));
    assertThat(actual.history())
        .map(EpochStats::loss)
        .isEqualTo(expected.history().stream().map(EpochStats::loss).toList());
    assertThat(actual.stalenessHistogram()).isEqualTo(expected.stalenessHistogram());
    assertThat(actual.randomIterate().orElseThrow())
        .isEqualTo(expected.randomIterate().orElseThrow());
  }

  @Test
  void aDamagedCheckpoint_givesWayToTheOneBefore() throws IOException {
    MultiLayerNetwork unbroken = model(0);
    trainer(unbroken).build().fit(batches(DATA, 6), 3);
    assertThat(files()).hasSize(2);
    byte[] bytes = Files.readAllBytes(files().get(1));
    bytes[bytes.length - 40] ^= 1;
    Files.write(files().get(1), bytes);
    MultiLayerNetwork resumed = model(0);
    assertThat(logged(() -> trainer(resumed).build().fit(batches(DATA, 6), 3))).contains("damaged");
    assertThat(weights(resumed)).isEqualTo(weights(unbroken));
    for (Path file : files()) {
      Files.write(file, new byte[3]);
    }
    assertThatThrownBy(() -> trainer(model(0)).build().fit(batches(DATA, 6), 3))
        .hasMessageContaining("Every checkpoint");
  }

  @Test
  void aFullDisk_leavesTheLastGoodCheckpoint() throws IOException {
    assumeTrue(Files.exists(Path.of("/dev/full")));
    trainer(model(0)).build().fit(batches(DATA, 6), 2);
    List<Path> before = files();
    Path partial =
        Files.createSymbolicLink(
            folder.resolve("checkpoint-000000003.ckpt.partial"), Path.of("/dev/full"));
    assertThatThrownBy(() -> trainer(model(0)).build().fit(batches(DATA, 6), 3))
        .isInstanceOf(TrainingException.class)
        .hasMessageContaining("No space left");
    assertThat(files()).isEqualTo(before);
    Files.delete(partial);
    assertThat(trainer(model(0)).build().fit(batches(DATA, 6), 3).updates()).isEqualTo(15);
  }

  @Test
  void conflictsAnotherRunAndANewerFormat_areRefused() throws IOException {
    trainer(model(0))
        .listener(
            stats ->
                assertThatThrownBy(() -> trainer(model(0)).build().fit(batches(DATA, 6), 1))
                    .hasMessageContaining("in use"))
        .build()
        .fit(batches(DATA, 6), 2);
    assertThatThrownBy(() -> trainer(model(0)).resume(false).build().fit(batches(DATA, 6), 3))
        .hasMessageContaining("another run");
    assertThatThrownBy(() -> trainer(model(0)).seed(5).build().fit(batches(DATA, 6), 3))
        .hasMessageContaining("seed was 0 there, but is 5");
    assertThatThrownBy(() -> trainer(model(0.1)).build().fit(batches(DATA, 6), 3))
        .hasMessageContaining("L2Regularization");

    ByteBuffer bytes = ByteBuffer.wrap(Files.readAllBytes(files().get(1))).putInt(8, 99);
    CRC32 crc = new CRC32();
    crc.update(bytes.array(), 0, bytes.limit() - 4);
    Files.write(files().get(1), bytes.putInt(bytes.limit() - 4, (int) crc.getValue()).array());
    assertThatThrownBy(() -> trainer(model(0)).build().fit(batches(DATA, 6), 3))
        .hasMessageContaining("newer iprox");
  }
}
