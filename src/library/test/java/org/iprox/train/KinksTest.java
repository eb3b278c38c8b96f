package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.CLASSES;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.weights;

import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Consumer;
import java.util.function.Supplier;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LocalResponseNormalization;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping1D;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.Engine;
import org.iprox.export.Compaction;
import org.iprox.export.Predictors;
import org.iprox.internal.Network;
import org.iprox.runtime.Values;
import org.iprox.updater.InertialProx;
import org.iprox.zoo.internal.Updaters;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.LossFunctions;
import org.nd4j.linalg.schedule.MapSchedule;
import org.nd4j.linalg.schedule.ScheduleType;

/** Networks at the points where our zeros and ordinary use put them. */
class KinksTest {
  /** One step of the trainer on each engine, against one of the first network's own. */
  private static void assertSameStep(
      Supplier<MultiLayerNetwork> make, DataSet batch, Consumer<MultiLayerNetwork> reference) {
    MultiLayerNetwork expected = make.get();
    reference.accept(expected);
    for (Engine engine : List.of(Engine.AUTO, Engine.PORTABLE)) {
      MultiLayerNetwork actual = make.get();
      AsyncTrainer.builder(actual).engine(engine).build().fit(EveryClassTest.once(batch), 1);
      assertThat(weights(actual))
          .as(engine.name())
          .containsExactly(weights(expected), within(1e-5));
    }
  }

  private static MultiLayerNetwork onImages(int channels, Layer... layers) {
    return init(
        base(new Sgd(0.1), DataType.FLOAT)
            .list(layers)
            .setInputType(InputType.convolutional(4, 4, channels))
            .build());
  }

  private static DataSet images(int channels) {
    return new DataSet(gaussian(new Random(1), 3, channels, 4, 4).muli(3), data(3).getLabels());
  }

  @ParameterizedTest
  @EnumSource(
      value = Activation.class,
      mode = EnumSource.Mode.EXCLUDE,
      names = {"RRELU", "SOFTMAX", "CUBE"})
  void atExactlyZero_theSlopeIsDl4js(Activation function) {
    for (PoolingType pool : List.of(PoolingType.MAX, PoolingType.AVG)) {
      assertSameStep(
          () -> {
            MultiLayerNetwork net =
                onImages(
                    2,
                    new ConvolutionLayer.Builder(1, 1).nOut(3).activation(function).build(),
                    new SubsamplingLayer.Builder(pool).kernelSize(2, 2).stride(2, 2).build(),
                    hidden().activation(function).build(),
                    softmax().build());
            net.getParam("0_W").slice(0).assign(0);
            net.getParam("2_W").getColumn(0).assign(0);
            net.params().muli(0.3);
            return net;
          },
          images(2),
          net -> net.fit(images(2)));
    }
  }

  @Property(tries = 30, seed = "1", shrinking = ShrinkingMode.OFF)
  void oddChannelsAndWindows_giveOneStepOnBothEngines(@ForAll long seed) {
    int[] drawn = new Random(seed).ints(4, 0, 100).toArray();
    assertSameStep(
        () -> oddStack(drawn),
        images(1 + drawn[0] % 19),
        net ->
            AsyncTrainer.builder(net)
                .engine(Engine.PORTABLE)
                .build()
                .fit(EveryClassTest.once(images(1 + drawn[0] % 19)), 1));
  }

  private static MultiLayerNetwork oddStack(int[] drawn) {
    return onImages(
        1 + drawn[0] % 19,
        new ConvolutionLayer.Builder(1 + drawn[1] % 5, 1 + drawn[2] % 3)
            .convolutionMode(ConvolutionMode.Same)
            .nOut(1 + drawn[1] % 37)
            .build(),
        new LocalResponseNormalization.Builder().n(1 + drawn[2] % 9).alpha(0.1).build(),
        new BatchNormalization.Builder().build(),
        new SubsamplingLayer.Builder(PoolingType.AVG)
            .kernelSize(1 + drawn[3] % 3, 3)
            .stride(1, 2)
            .convolutionMode(ConvolutionMode.Same)
            .build(),
        softmax().build());
  }

  private static MultiLayerNetwork onPretrainedWords() {
    return init(
        base(sparse(), DataType.FLOAT)
            .list(
                new EmbeddingSequenceLayer.Builder()
                    .weightInit(gaussian(new Random(1), 50, 8))
                    .build(),
                new GlobalPoolingLayer(PoolingType.AVG),
                softmax().nIn(8).build())
            .build());
  }

  @Test
  void pretrainedWords_areTrainedCompactedAndExported() {
    DataSet batch = new DataSet(Nd4j.ones(3, 6), data(3).getLabels(), Nd4j.ones(3, 6), null);
    assertSameStep(KinksTest::onPretrainedWords, batch, net -> attached(net).fit(batch.copy()));
    MultiLayerNetwork net = onPretrainedWords();
    AsyncTrainer.builder(net).engine(Engine.DL4J).build().fit(EveryClassTest.once(batch), 1);
    float[] expected = floats(net.output(batch.getFeatures()));
    assertThat(Predictors.of(net).output(floats(batch.getFeatures()), 3, 6))
        .containsExactly(expected, within(1e-6f));
    assertThat(floats(Compaction.of(net).network().output(batch.getFeatures())))
        .containsExactly(expected, within(1e-6f));
    assertThat(
            floats(
                ((MultiLayerNetwork) Updaters.withoutIprox(Network.of(net)).model())
                    .output(batch.getFeatures())))
        .containsExactly(expected, within(1e-6f));
  }

  @Test
  void aWarmUp_becomesItsPeakInACopy() {
    MultiLayerNetwork net =
        mlp(
            InertialProx.builder()
                .learningRate(new MapSchedule(ScheduleType.ITERATION, Map.of(0, 0.0, 1, 0.01)))
                .build(),
            DataType.FLOAT);
    assertThat(Compaction.of(net).network().getLearningRate(0)).isEqualTo(0.01);
    assertThat(
            ((MultiLayerNetwork) Updaters.withoutIprox(Network.of(net)).model()).getLearningRate(0))
        .isEqualTo(0.01);
  }

  @ParameterizedTest
  @EnumSource(names = {"AUTO", "DL4J"})
  void aMaskThatNoLongerFits_isRefusedByItsLayersName(Engine engine) {
    MultiLayerNetwork net =
        init(
            base(new Sgd(), DataType.FLOAT)
                .list(
                    new Cropping1D(1, 1),
                    new LastTimeStep(new LSTM.Builder().name("last").nOut(3).build()),
                    softmax().build())
                .setInputType(InputType.recurrent(2))
                .build());
    DataSet batch = new DataSet(Nd4j.ones(3, 2, 6), data(3).getLabels(), Nd4j.ones(3, 6), null);
    assertThatThrownBy(
            () ->
                AsyncTrainer.builder(net).engine(engine).build().fit(EveryClassTest.once(batch), 1))
        .hasMessageContainingAll("layer last", "4 steps", "one of 6");
    assertThatThrownBy(
            () ->
                Predictors.of(net)
                    .predictAll(Values.of(new float[12], 1, 2, 6).withMask(floats(Nd4j.ones(6)))))
        .hasMessageContainingAll("layer last", "does not fit");
  }

  @Test
  void aWhollyFrozenNetwork_isEvaluatedButNotTrained() {
    MultiLayerNetwork net =
        net(
            base(new Sgd(), DataType.FLOAT),
            new FrozenLayer(hidden().nOut(CLASSES).build()),
            new LossLayer.Builder(LossFunctions.LossFunction.MSE).build());
    AsyncTrainer trainer = AsyncTrainer.builder(net).build();
    assertThat(trainer.evaluate(batches(data(8), 8)).loss())
        .isCloseTo(net.score(data(8)), within(1e-5));
    assertThatThrownBy(() -> trainer.fit(batches(data(8), 8), 1))
        .hasMessageContaining("not frozen");
  }
}
