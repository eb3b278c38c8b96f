package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.function.Function;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.GravesLSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.SelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.Subsampling1DLayer;
import org.deeplearning4j.nn.conf.layers.ZeroPadding1DLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.Fixtures;
import org.iprox.runtime.Predictor;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.indexing.NDArrayIndex;

class StateTest {
  private static final int STEPS = 12;

  private static MultiLayerNetwork steps(InputType input, Layer... layers) {
    return init(
        base(sparse(), DataType.FLOAT).biasInit(0.1).list(layers).setInputType(input).build());
  }

  private static Layer lstm() {
    return new GravesLSTM.Builder().nOut(5).build();
  }

  private static RnnOutputLayer.Builder eachStep() {
    return new RnnOutputLayer.Builder().activation(Activation.SOFTMAX).nOut(3);
  }

  private static INDArray at(INDArray sequence, int step) {
    return sequence
        .get(NDArrayIndex.all(), NDArrayIndex.all(), NDArrayIndex.interval(step, step + 1))
        .dup();
  }

  @Test
  void twoStreams_eachEqualRnnTimeStep() {
    MultiLayerNetwork net =
        steps(
            InputType.recurrent(4),
            lstm(),
            hidden().build(),
            new SimpleRnn.Builder().nOut(4).build(),
            eachStep().build());
    Predictor predictor = Predictors.of(net);
    List<Predictor.State> states = List.of(predictor.newState(), predictor.newState());
    INDArray both = gaussian(new Random(1), 2, 4, STEPS);
    for (int step = 0; step < STEPS; step++) {
      INDArray expected = net.rnnTimeStep(at(both, step));
      for (int stream = 0; stream < 2; stream++) {
        assertThat(states.get(stream).step(floats(at(both, step).slice(stream))))
            .containsExactly(floats(expected.slice(stream)), within(1e-5f));
      }
    }
  }

  @Test
  void causalConvolutions_rememberTheirSteps_alsoWithChannelsLast() {
    Function<Integer, Layer> causal =
        dilation ->
            new Convolution1DLayer.Builder(3)
                .dilation(dilation)
                .rnnDataFormat(RNNFormat.NWC)
                .convolutionMode(ConvolutionMode.Causal)
                .nOut(4)
                .build();
    MultiLayerNetwork net =
        steps(
            InputType.recurrent(4, STEPS, RNNFormat.NWC),
            causal.apply(1),
            causal.apply(2),
            eachStep().dataFormat(RNNFormat.NWC).build());
    INDArray input = gaussian(new Random(1), 1, STEPS, 4);
    INDArray expected = net.output(input).slice(0);
    Predictor.State state = Predictors.of(net).newState();
    for (int step = 0; step < STEPS; step++) {
      assertThat(state.step(floats(input.slice(0).getRow(step))))
          .containsExactly(floats(expected.getRow(step)), within(1e-5f));
    }
  }

  @Test
  void words_giveTheAnswerSoFar_andABadStepChangesNothing() {
    MultiLayerNetwork net =
        steps(
            InputType.recurrent(7),
            new EmbeddingSequenceLayer.Builder().nIn(7).nOut(4).build(),
            new LastTimeStep(lstm()),
            softmax().build());
    Predictor predictor = Predictors.of(net);
    Predictor.State state = predictor.newState();
    float[] words = {3, 0, 6, 2};
    for (int step = 0; step < words.length; step++) {
      assertThatThrownBy(() -> state.step(new float[] {7})).hasMessageContaining("from 0 to 6");
      assertThatThrownBy(() -> state.step(new float[] {Float.NaN})).hasMessageContaining("finite");
      assertThatThrownBy(() -> state.step(new float[2])).hasMessageContaining("must have 1 values");
      assertThat(state.step(new float[] {words[step]}))
          .containsExactly(
              floats(
                  net.output(
                      Nd4j.createFromArray(Arrays.copyOf(words, step + 1)).reshape(1, step + 1))),
              within(1e-5f));
    }
  }

  static Stream<Layer> lookingAhead() {
    return Stream.of(
        new Bidirectional(lstm()),
        new Convolution1DLayer.Builder(3).convolutionMode(ConvolutionMode.Same).nOut(3).build(),
        new Subsampling1DLayer.Builder(2, 2).build(),
        new ZeroPadding1DLayer(1),
        new SelfAttentionLayer.Builder().nOut(4).nHeads(1).projectInput(true).build(),
        new ActivationLayer(Activation.SOFTMAX));
  }

  @ParameterizedTest
  @MethodSource("lookingAhead")
  void aLayerThatLooksAhead_isNamed(Layer layer) {
    layer.setLayerName("seer");
    assertThatThrownBy(
            Predictors.of(steps(InputType.recurrent(4, STEPS), lstm(), layer, eachStep().build()))
                ::newState)
        .hasMessageContaining("seer")
        .hasMessageContaining("looks ahead");
  }

  @Test
  void aModelOfRows_hasNoState() {
    assertThatThrownBy(Predictors.of(Fixtures.mlp(sparse(), DataType.FLOAT))::newState)
        .hasMessageContaining("one sequence");
  }
}
