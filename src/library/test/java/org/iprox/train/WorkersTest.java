package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.sparse;

import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.optimize.api.BaseTrainingListener;
import org.iprox.engine.Objective;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.DataSet;

class WorkersTest {
  private static final DataSet DATA = data(47);

  /** Every gradient is all ones, so a snapshot whose elements differ is torn. */
  private static class Counting implements Objective {
    final AtomicIntegerArray uses = new AtomicIntegerArray(1000);

    @Override
    public int dimension() {
      return 5000;
    }

    @Override
    public int samples() {
      return uses.length();
    }

    @Override
    public double gradient(float[] x, int[] batch, float[] gradient) {
      assertThat(IntStream.range(0, x.length).allMatch(i -> x[i] == x[0])).as("untorn").isTrue();
      Arrays.stream(batch).forEach(uses::incrementAndGet);
      Arrays.fill(gradient, 1);
      return -1;
    }
  }

  static AsyncTrainer.Builder vectorTrainer() {
    return AsyncTrainer.builder(ParameterVector.of(new float[5000], sparse()));
  }

  private static void await(CountDownLatch latch) {
    try {
      latch.await();
    } catch (InterruptedException e) {
      throw new IllegalStateException(e);
    }
  }

  @Test
  void sixtyFourWorkers_useEachSampleOnceAndAccountForEveryGradient() {
    CountDownLatch allStarted = new CountDownLatch(64);
    Counting objective =
        new Counting() {
          @Override
          public double gradient(float[] x, int[] batch, float[] gradient) {
            allStarted.countDown();
            await(allStarted);
            return super.gradient(x, batch, gradient);
          }
        };
    TrainingResult result =
        vectorTrainer().workers(64).maxStaleness(10).build().fit(objective, 3, 2);
    assertThat(IntStream.range(0, 1000).map(objective.uses::get)).containsOnly(2);
    assertThat(result.droppedGradients())
        .isGreaterThanOrEqualTo(53)
        .isEqualTo(2 * 334 - result.updates());
    assertThat(Arrays.stream(result.stalenessHistogram()).sum()).isEqualTo(result.updates());
  }

  @Test
  void aStuckWorker_doesNotHoldTheOthersUp() {
    CountDownLatch othersDone = new CountDownLatch(99);
    AtomicBoolean first = new AtomicBoolean(true);
    Counting objective =
        new Counting() {
          @Override
          public double gradient(float[] x, int[] batch, float[] gradient) {
            if (first.getAndSet(false)) {
              await(othersDone);
            } else {
              othersDone.countDown();
            }
            return super.gradient(x, batch, gradient);
          }
        };
    assertThat(vectorTrainer().workers(2).build().fit(objective, 10, 1).maxStaleness())
        .isGreaterThanOrEqualTo(98);
  }

  static List<String> workerThreads() {
    return Thread.getAllStackTraces().keySet().stream()
        .map(Thread::getName)
        .filter(name -> name.startsWith("iprox-"))
        .toList();
  }

  @ParameterizedTest
  @EnumSource
  void aFailingWorker_endsFitWithItsCauseThoughOthersBlock(Mode mode) {
    RuntimeException failure = new ArithmeticException("broken");
    AtomicInteger calls = new AtomicInteger();
    Counting objective =
        new Counting() {
          @Override
          public double gradient(float[] x, int[] batch, float[] gradient) {
            if (calls.incrementAndGet() == 3) {
              throw failure;
            }
            await(new CountDownLatch(1));
            return 0;
          }
        };
    assertThatThrownBy(() -> vectorTrainer().workers(3).mode(mode).build().fit(objective, 90, 1))
        .isInstanceOf(TrainingException.class)
        .hasCause(failure);
    assertThat(workerThreads()).isEmpty();
  }

  @ParameterizedTest
  @EnumSource
  void anInterrupt_endsFitAndKeepsTheFlag(Mode mode) {
    Thread caller = Thread.currentThread();
    MultiLayerNetwork net = mlp(sparse(), DataType.FLOAT);
    net.setListeners(
        new BaseTrainingListener() {
          @Override
          public void iterationDone(Model model, int iteration, int epoch) {
            if (iteration == 7) {
              caller.interrupt();
            }
          }
        });
    assertThatThrownBy(
            () ->
                AsyncTrainer.builder(net)
                    .workers(2)
                    .mode(mode)
                    .build()
                    .fit(batches(DATA, 4), 1_000_000))
        .hasCauseInstanceOf(InterruptedException.class);
    assertThat(Thread.interrupted()).isTrue();
    assertThat(workerThreads()).isEmpty();
  }
}
