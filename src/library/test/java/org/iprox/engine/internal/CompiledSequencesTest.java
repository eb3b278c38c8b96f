package org.iprox.engine.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.weights;

import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import org.deeplearning4j.nn.conf.BackpropType;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.GravesLSTM;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.LearnedSelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.SequenceNetworks;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.choice.NetworkEngines;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.EpochStats;
import org.iprox.train.ProgressListener;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.indexing.NDArrayIndex;
import org.nd4j.linalg.learning.config.Sgd;

class CompiledSequencesTest {
  @ParameterizedTest
  @MethodSource("org.iprox.SequenceNetworks#all")
  void randomNetworks_matchDl4j_atChangingLengths(int kind, long seed) {
    SequenceNetworks drawn = new SequenceNetworks(kind, seed);
    CompiledEngineTest.assertMatchesDl4j(
        drawn.net,
        Engine.ONEDNN,
        new Random(seed),
        5,
        size -> drawn.batch(size, 9 - size, (int) seed % 3));
  }

  @ParameterizedTest
  @MethodSource("org.iprox.SequenceNetworks#onImages")
  void slopesAndCrops_matchDl4j(MultiLayerNetwork net, long[] sample) {
    Random random = new Random(1);
    CompiledEngineTest.assertMatchesDl4j(
        net, Engine.ONEDNN, random, 5, size -> CompiledEngineTest.examples(random, size, sample));
  }

  /** DL4J cannot run this layer, so there is nothing else to hold it to. */
  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void learnedAttention_matchesFiniteDifferences(boolean projected) {
    Network network =
        Network.of(
            init(
                base(new Sgd(), DataType.FLOAT)
                    .list(
                        new SimpleRnn.Builder().nOut(4).build(),
                        new LearnedSelfAttentionLayer.Builder()
                            .nIn(4)
                            .nOut(4)
                            .nHeads(projected ? 2 : 1)
                            .nQueries(3)
                            .projectInput(projected)
                            .build(),
                        new GlobalPoolingLayer(PoolingType.AVG),
                        softmax().build())
                    .setInputType(InputType.recurrent(2))
                    .build()));
    Random random = new Random(1);
    Examples batch = CompiledEngineTest.examples(random, 4, 2, 5);
    Snapshot at = new Snapshot(network.copyWeights());
    Vec gradient = at.weights.zerosLike();
    try (GradientEngine engine = new NetworkEngines(network, Engine.PORTABLE).compiled()) {
      engine.gradient(at, batch, 1, gradient);
      for (int i = 0; i < gradient.length(); i++) {
        double middle = at.weights.get(i);
        at.weights.set(i, middle + 0.01);
        double ahead = engine.evaluate(at.weights, batch).lossSum();
        at.weights.set(i, middle - 0.01);
        assertThat((ahead - engine.evaluate(at.weights, batch).lossSum()) / 0.02)
            .isCloseTo(gradient.get(i), within(2e-3));
        at.weights.set(i, middle);
      }
    }
  }

  @SuppressWarnings("deprecation")
  private static MultiLayerNetwork truncated() {
    return init(
        base(new Sgd(0.1), DataType.FLOAT)
            .list(
                new LSTM.Builder().nOut(5).build(),
                new GravesLSTM.Builder().nOut(4).build(),
                new SimpleRnn.Builder().nOut(4).build(),
                new RnnOutputLayer.Builder().activation(Activation.SOFTMAX).nOut(2).build())
            .setInputType(InputType.recurrent(3))
            .backpropType(BackpropType.TruncatedBPTT)
            .tBPTTLength(3)
            .build());
  }

  private static DataSetIterator sequences() {
    INDArray features = gaussian(new Random(1), 8, 3, 10);
    INDArray first =
        features.get(NDArrayIndex.all(), NDArrayIndex.interval(0, 1)).gt(0).castTo(DataType.FLOAT);
    return batches(new DataSet(features, Nd4j.concat(1, first, first.rsub(1))), 4);
  }

  @ParameterizedTest
  @EnumSource(names = {"AUTO", "PORTABLE", "DL4J"})
  void truncatedBptt_endsWhereFitDoes_andResumesBitForBit(Engine engine, @TempDir Path folder) {
    MultiLayerNetwork expected = truncated();
    expected.fit(sequences(), 2);
    MultiLayerNetwork unbroken = truncated();
    String name =
        AsyncTrainer.builder(unbroken).engine(engine).build().fit(sequences(), 2).engine();
    assertThat(name.equals("dl4j")).isEqualTo(engine == Engine.DL4J);
    assertThat(weights(unbroken)).containsExactly(weights(expected), within(1e-5));

    ProgressListener crash =
        new ProgressListener() {
          private int updates;

          @Override
          public void onEpoch(EpochStats stats) {}

          @Override
          public void onUpdate(long batches) {
            if (++updates % 4 == 3) {
              throw new IllegalStateException("crash");
            }
          }
        };
    for (int call = 0; call < 3; call++) {
      assertThatThrownBy(
              () ->
                  AsyncTrainer.builder(truncated())
                      .engine(engine)
                      .checkpoints(folder)
                      .resume(true)
                      .checkpointInterval(Duration.ZERO)
                      .listener(crash)
                      .build()
                      .fit(sequences(), 2))
          .hasMessageContaining("crash");
    }
    MultiLayerNetwork resumed = truncated();
    AsyncTrainer.builder(resumed)
        .engine(engine)
        .checkpoints(folder)
        .resume(true)
        .build()
        .fit(sequences(), 2);
    assertThat(weights(resumed)).isEqualTo(weights(unbroken));
  }

  @Test
  void portable_givesOpenBlasItsThreadsBack() {
    var blas = Nd4j.factory().blas();
    int before = blas.getMaxThreads();
    blas.setMaxThreads(3);
    try {
      List<Integer> during = new ArrayList<>();
      AsyncTrainer.builder(truncated())
          .engine(Engine.PORTABLE)
          .workers(1)
          .listener(stats -> during.add(blas.getMaxThreads()))
          .build()
          .fit(sequences(), 1);
      assertThat(during).containsExactly(1);
      assertThat(blas.getMaxThreads()).isEqualTo(3);
    } finally {
      blas.setMaxThreads(before);
    }
  }
}
