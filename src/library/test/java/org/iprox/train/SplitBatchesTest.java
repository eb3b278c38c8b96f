package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.values;
import static org.iprox.Fixtures.weights;

import java.util.List;
import java.util.Random;
import java.util.function.Supplier;
import org.deeplearning4j.nn.conf.GradientNormalization;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.CnnLossLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.preprocessor.RnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.weights.WeightInit;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.dl4j.BatchCoupling;
import org.iprox.internal.Network;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.impl.LossL1;
import org.nd4j.linalg.lossfunctions.impl.LossL2;

/** What the default trainer must get right when it cuts a batch into parts. */
class SplitBatchesTest {
  /** The squared error, scaled by a figure of the whole batch. */
  public static class BatchWide extends LossL2 {
    @Override
    public INDArray computeGradient(
        INDArray labels, INDArray preOutput, IActivation function, INDArray mask) {
      return super.computeGradient(labels, preOutput, function, mask).divi(labels.norm2Number());
    }
  }

  private static void assertEndsWhereFitDoes(
      Supplier<MultiLayerNetwork> build, DataSet batch, Mode mode) {
    MultiLayerNetwork expected = build.get();
    MultiLayerNetwork actual = build.get();
    var once = new org.deeplearning4j.datasets.iterator.ExistingDataSetIterator(List.of(batch));
    expected.fit(once, 3);
    AsyncTrainer.builder(actual).mode(mode).workers(4).build().fit(once, 3);
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-5));
  }

  @Test
  void aUsersLossOnPixels_seesWholeBatches() {
    Supplier<MultiLayerNetwork> build =
        () ->
            init(
                base(new Sgd(0.1), DataType.FLOAT)
                    .list(
                        new ConvolutionLayer.Builder(1, 1).nOut(1).build(),
                        new CnnLossLayer.Builder(new BatchWide()).build())
                    .setInputType(InputType.convolutional(3, 3, 2))
                    .build());
    assertThat(BatchCoupling.find(Network.of(build.get()))).hasValue("SplitBatchesTest$BatchWide");
    assertEndsWhereFitDoes(
        build,
        new DataSet(gaussian(new Random(1), 32, 2, 3, 3), gaussian(new Random(2), 32, 1, 3, 3)),
        Mode.AUTO);
  }

  @ParameterizedTest
  @EnumSource(names = {"AUTO", "SYNC"})
  void aLabelForEachStep_keepsTheBatchWhole(Mode mode) {
    assertEndsWhereFitDoes(
        () ->
            init(
                base(new Sgd(0.1), DataType.FLOAT)
                    .list(new LSTM.Builder().nOut(6).build(), softmax().build())
                    .inputPreProcessor(1, new RnnToFeedForwardPreProcessor())
                    .setInputType(InputType.recurrent(4))
                    .build()),
        new DataSet(gaussian(new Random(1), 32, 4, 5), data(160).getLabels()),
        mode);
  }

  /**
   * With equal samples, equal masks in two parts would move every weight by an even number of
   * steps.
   */
  @ParameterizedTest
  @ValueSource(longs = {1, 2, 3, 4})
  void theParts_getDifferentDropoutMasks(long seed) {
    MultiLayerNetwork net =
        init(
            base(new Sgd(1), DataType.FLOAT)
                .weightInit(WeightInit.ZERO)
                .list(
                    new OutputLayer.Builder(new LossL1())
                        .activation(Activation.IDENTITY)
                        .dropOut(0.5)
                        .nOut(1)
                        .build())
                .setInputType(InputType.feedForward(64))
                .build());
    AsyncTrainer.builder(net)
        .engine(Engine.DL4J)
        .mode(Mode.SYNC)
        .workers(2)
        .seed(seed)
        .build()
        .fit(batches(new DataSet(Nd4j.ones(2, 64), Nd4j.ones(2, 1)), 2), 1);
    assertThat(values(net.getParam("0_W"))).contains(0, 1, 2);
  }

  /** The uneven parts of 129 samples leave one gradient as factors, and write the other. */
  @ParameterizedTest
  @CsvSource({"32,1,false", "32,3,false", "129,2,false", "20,2,true"})
  void aWideLayersFactors_areSteppedAsItsGradient(int samples, int workers, boolean clipped) {
    Supplier<MultiLayerNetwork> build =
        () ->
            init(
                base(new Nesterovs(0.1, 0.9), DataType.FLOAT)
                    .gradientNormalization(
                        clipped ? GradientNormalization.ClipL2PerLayer : GradientNormalization.None)
                    .list(
                        new DenseLayer.Builder().nOut(601).activation(Activation.TANH).build(),
                        new OutputLayer.Builder(new LossL2())
                            .activation(Activation.IDENTITY)
                            .nOut(2)
                            .build())
                    .setInputType(InputType.feedForward(650))
                    .build());
    var once =
        new org.deeplearning4j.datasets.iterator.ExistingDataSetIterator(
            List.of(
                new DataSet(
                    gaussian(new Random(1), samples, 650).mul(0.3),
                    gaussian(new Random(2), samples, 2))));
    MultiLayerNetwork expected = build.get();
    MultiLayerNetwork actual = build.get();
    expected.fit(once, 2);
    AsyncTrainer.builder(actual).mode(Mode.SYNC).workers(workers).build().fit(once, 2);
    assertThat(actual.params().sub(expected.params()).amaxNumber().doubleValue()).isLessThan(1e-5);
  }
}
