package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.weights;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.function.UnaryOperator;
import org.deeplearning4j.nn.conf.BackpropType;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.lossfunctions.LossFunctions;

/**
 * Each fixture was written in the middle of its second epoch, by this class's {@link #main} on the
 * release that its folder names.
 */
class StoredCheckpointsTest {
  private static TrainingResult train(
      String way, MultiLayerNetwork net, UnaryOperator<AsyncTrainer.Builder> more) {
    AsyncTrainer.Builder builder = more.apply(AsyncTrainer.builder(net));
    switch (way) {
      case "auto" -> builder.workers(4).mode(Mode.AUTO);
      case "sync" -> builder.workers(2).mode(Mode.SYNC);
      case "async" -> builder.workers(2);
      case "delay" -> builder.delay(Delay.uniform(1, 3));
      default -> builder.workers(1);
    }
    INDArray steps = gaussian(new Random(1), 200, 2, 12);
    return builder
        .build()
        .fit(
            way.equals("truncated")
                ? batches(new DataSet(steps, steps.mul(0.5)), 4)
                : batches(data(800), 4),
            2);
  }

  private static MultiLayerNetwork model(String way) {
    InertialProx updater = InertialProx.builder().learningRate(0.002).l1(0.01).build();
    return !way.equals("truncated")
        ? mlp(updater, DataType.FLOAT)
        : init(
            base(updater, DataType.FLOAT)
                .list(
                    new LSTM.Builder().nIn(2).nOut(3).build(),
                    new RnnOutputLayer.Builder(LossFunctions.LossFunction.MSE)
                        .nIn(3)
                        .nOut(2)
                        .build())
                .backpropType(BackpropType.TruncatedBPTT)
                .tBPTTLength(3)
                .build());
  }

  public static void main(String[] args) {
    ProgressListener crash =
        new ProgressListener() {
          private int updates;

          @Override
          public void onEpoch(EpochStats stats) {}

          @Override
          public void onUpdate(long batches) {
            if (++updates == 363) {
              throw new IllegalStateException("crash");
            }
          }
        };
    train(
        args[0],
        model(args[0]),
        builder ->
            builder
                .checkpoints(Path.of(args[1]))
                .checkpointInterval(Duration.ZERO)
                .listener(crash));
  }

  @ParameterizedTest
  @CsvSource({
    "format-2,auto,0.02",
    "format-2,sync,1e-5",
    "format-2,async,0.02",
    "format-2,delay,1e-5",
    "format-3,truncated,1e-5"
  })
  void aStoredCheckpoint_endsWhereAnUnbrokenRunDoes(
      String format, String way, double tolerance, @TempDir Path folder) throws IOException {
    String name = "checkpoint-000000001.ckpt";
    Files.copy(
        Path.of("src/library/test/resources", format, "mid-epoch", way + ".ckpt"),
        folder.resolve(name));
    MultiLayerNetwork unbroken = model(way);
    train(way, unbroken, builder -> builder);
    MultiLayerNetwork resumed = model(way);
    List<Integer> epochs = new ArrayList<>();
    TrainingResult result =
        train(
            way,
            resumed,
            builder ->
                builder
                    .checkpoints(folder)
                    .resume(true)
                    .listener(stats -> epochs.add(stats.epoch())));
    assertThat(epochs).containsExactly(2);
    assertThat(result.updates()).isEqualTo(400);
    assertThat(weights(resumed)).containsExactly(weights(unbroken), within(tolerance));
  }
}
