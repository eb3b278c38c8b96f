package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.logged;
import static org.iprox.Fixtures.shape;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.weights;

import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.deeplearning4j.datasets.iterator.ExistingDataSetIterator;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.Subsampling1DLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.runtime.Values;
import org.iprox.train.AsyncTrainer;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.learning.config.Sgd;

/** Holds the one rule for masks to DL4J, in the predictor and in the trainer. */
class MaskRuleTest {
  private static Layer window(Random random, boolean images, boolean same) {
    int kernel = 1 + random.nextInt(3);
    int stride = 1 + random.nextInt(Math.min(2, kernel));
    ConvolutionMode mode = same ? ConvolutionMode.Same : ConvolutionMode.Truncate;
    PoolingType type = random.nextBoolean() ? PoolingType.MAX : PoolingType.AVG;
    return switch (random.nextInt(images ? 2 : 4) + (images ? 4 : 0)) {
      case 0 ->
          new Convolution1DLayer.Builder(kernel, stride).convolutionMode(mode).nOut(3).build();
      case 1 ->
          new Subsampling1DLayer.Builder(kernel, stride)
              .poolingType(type)
              .convolutionMode(mode)
              .build();
      case 2 -> new SimpleRnn.Builder().nOut(3).build();
      case 3 -> new Bidirectional(new LSTM.Builder().nOut(2).build());
      case 4 ->
          new ConvolutionLayer.Builder(kernel, 2)
              .stride(stride, 1)
              .convolutionMode(mode)
              .nOut(3)
              .build();
      default ->
          new SubsamplingLayer.Builder(type)
              .kernelSize(2, kernel)
              .stride(1, stride)
              .convolutionMode(mode)
              .build();
    };
  }

  private static MultiLayerNetwork stack(long seed, boolean images) {
    Random random = new Random(seed);
    List<Layer> layers = new ArrayList<>();
    for (int left = 1 + random.nextInt(3); left > 0; left--) {
      layers.add(window(random, images, random.nextBoolean()));
    }
    layers.add(
        images || random.nextBoolean()
            ? new GlobalPoolingLayer(random.nextBoolean() ? PoolingType.MAX : PoolingType.AVG)
            : new LastTimeStep(new LSTM.Builder().nOut(3).build()));
    layers.add(softmax().build());
    return init(
        base(new Sgd(0.1), DataType.FLOAT)
            .biasInit(0.1)
            .list(layers.toArray(Layer[]::new))
            .setInputType(images ? InputType.convolutional(19, 17, 2) : InputType.recurrent(2, 19))
            .build());
  }

  @Property(tries = 80, seed = "1", shrinking = ShrinkingMode.OFF)
  void randomMaskedStacks_areServedAndTrainedAsInDl4j(@ForAll long seed, @ForAll boolean images) {
    Random random = new Random(seed + 1);
    int samples = 23;
    INDArray features =
        images ? gaussian(random, samples, 2, 19, 17) : gaussian(random, samples, 2, 19);
    long[][] shapes = {{samples, 1, 19, 1}, {samples, 1, 1, 17}, {samples, 1, 19, 17}};
    INDArray mask =
        gaussian(random, images ? shapes[random.nextInt(3)] : new long[] {samples, 19})
            .gt(0)
            .castTo(DataType.FLOAT);
    // A sample's first position always counts, so that no mean is of nothing.
    mask.reshape(samples, -1).getColumn(0).assign(1);
    MultiLayerNetwork net = stack(seed, images);
    Values input = Values.of(floats(features), shape(features)).withMask(floats(mask));
    assertThat(Predictors.of(net).outputs(List.of(input)).get(0).values())
        .containsExactly(floats(net.output(features, false, mask, null)), within(1e-5f));

    DataSet batch = new DataSet(features, data(samples).getLabels(), mask, null);
    MultiLayerNetwork ours = stack(seed, images);
    net.fit(batch.copy());
    assertThat(
            logged(
                () ->
                    AsyncTrainer.builder(ours)
                        .workers(1)
                        .build()
                        .fit(new ExistingDataSetIterator(List.of(batch)), 1)))
        .doesNotContain("DL4J");
    assertThat(weights(ours)).containsExactly(weights(net), within(1e-5));
  }
}
