package org.iprox.engine.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.weights;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.Fixtures;
import org.iprox.engine.Engine;
import org.iprox.engine.Precision;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.choice.NetworkEngines;
import org.iprox.engine.internal.choice.OneDnn;
import org.iprox.engine.internal.choice.Reserve;
import org.iprox.internal.NativeFloats;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Vectors;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Mode;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.api.buffer.DataType;

class PrecisionTest {
  static Stream<Arguments> networks() {
    return Stream.of(
        Arguments.of(
            InputType.feedForward(400),
            List.of(hidden().nOut(400).build(), hidden().nOut(400).build(), softmax().build())),
        Arguments.of(
            InputType.convolutional(9, 9, 3),
            List.of(
                new ConvolutionLayer.Builder(3, 3).nOut(64).build(),
                new BatchNormalization.Builder().build(),
                new ConvolutionLayer.Builder(3, 3).padding(1, 1).nOut(70).build(),
                new ConvolutionLayer.Builder(2, 2).nOut(17).build(),
                softmax().build())),
        Arguments.of(
            InputType.recurrent(40, 5),
            List.of(
                new Bidirectional(new LSTM.Builder().nOut(190).build()),
                new GlobalPoolingLayer(PoolingType.AVG),
                softmax().build())));
  }

  private static Vec gradient(Network network, Engine engine, Precision precision, Examples batch) {
    Vec sum = network.copyWeights().zerosLike();
    try (GradientEngine made =
        new NetworkEngines(network, engine, precision, new Reserve()).create(1)) {
      // The second run finds what the first has left.
      made.gradient(new Snapshot(sum.zerosLike()), batch, 1, sum);
      made.gradient(new Snapshot(network.copyWeights()), batch, 1, sum);
    }
    return sum;
  }

  @ParameterizedTest
  @MethodSource("networks")
  void bfloat16_isNearDl4jsGradient_andFloatsAreNearer(InputType input, List<Layer> layers) {
    assumeTrue(OneDnn.obstacle().isEmpty());
    Network network =
        Network.of(
            init(
                base(sparse(), DataType.FLOAT)
                    .list(layers.toArray(Layer[]::new))
                    .setInputType(input)
                    .build()));
    Examples batch = CompiledEngineTest.examples(new Random(1), 32, input.getShape(false));
    Vec expected = gradient(network, Engine.DL4J, Precision.FLOAT, batch);
    for (Precision precision : Precision.values()) {
      Vec error = gradient(network, Engine.ONEDNN, precision, batch);
      error.add(-1, expected);
      boolean rounds = precision == Precision.BFLOAT16 && OneDnn.hasBfloat16();
      assertThat(error.norm() / expected.norm())
          .as(precision.name())
          .isBetween(rounds ? 2e-4 : 0, rounds ? 1e-2 : 1e-4);
    }
  }

  @Test
  void withoutTheInstructions_itTrainsInFloats_andSaysSoOnce() {
    MultiLayerNetwork asked = Fixtures.mlp(sparse(), DataType.FLOAT);
    MultiLayerNetwork plain = Fixtures.mlp(sparse(), DataType.FLOAT);
    Engine engine = OneDnn.hasBfloat16() ? Engine.PORTABLE : Engine.AUTO;
    AsyncTrainer.builder(plain)
        .engine(engine)
        .mode(Mode.SYNC)
        .workers(2)
        .build()
        .fit(Fixtures.data(20));
    assertThat(
            Fixtures.logged(
                () ->
                    AsyncTrainer.builder(asked)
                        .engine(engine)
                        .precision(Precision.BFLOAT16)
                        .mode(Mode.SYNC)
                        .workers(2)
                        .build()
                        .fit(Fixtures.data(20))))
        .containsOnlyOnce("Training in floats");
    assertThat(weights(asked)).isEqualTo(weights(plain));
  }

  @Test
  @Tag("slow")
  void openBlasOnOldKernels_namesTheRemedy() throws Exception {
    assumeTrue(Vectors.hasAvx2() && System.getProperty("os.name").equals("Linux"));
    for (String core : List.of("Prescott", "Haswell")) {
      List<String> command = new ArrayList<>(List.of("env", "OPENBLAS_CORETYPE=" + core));
      command.addAll(
          Fixtures.java(System.getProperty("java.class.path"), PrecisionTest.class.getName()));
      assertThat(Fixtures.run(command).contains("OPENBLAS_CORETYPE=Haswell"))
          .as(core)
          .isEqualTo(core.equals("Prescott"));
    }
  }

  public static void main(String[] args) {
    AsyncTrainer.builder(Fixtures.mlp(sparse(), DataType.FLOAT))
        .engine(Engine.PORTABLE)
        .build()
        .fit(Fixtures.data(20));
  }

  @Test
  void aWideLayersGradient_isLeftAsFactors_whichKnowItsNorm() {
    assumeTrue(OneDnn.obstacle().isEmpty());
    Network network =
        Network.of(
            init(
                base(sparse(), DataType.FLOAT)
                    .list(hidden().nOut(400).build(), softmax().build())
                    .setInputType(InputType.feedForward(500))
                    .build()));
    Examples batch = CompiledEngineTest.examples(new Random(1), 32, 500);
    Vec expected = gradient(network, Engine.DL4J, Precision.FLOAT, batch);
    try (NativeFloats memory = new NativeFloats(expected.length());
        GradientEngine engine =
            new NetworkEngines(network, Engine.ONEDNN, Precision.FLOAT, new Reserve()).create(1)) {
      BatchGradient actual = new BatchGradient(Vec.of(memory));
      actual.factors = List.of();
      engine.compute(new Snapshot(network.copyWeights()), batch, 1, actual);
      assertThat(actual.factors).hasSize(1);
      assertThat(actual.factors.get(0).squares() / expected.dot(expected, 0, 500 * 400))
          .isCloseTo(1, within(1e-4));
    }
  }
}
