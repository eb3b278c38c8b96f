package org.iprox;

import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.deeplearning4j.nn.conf.graph.MergeVertex;
import org.deeplearning4j.nn.conf.graph.SubsetVertex;
import org.deeplearning4j.nn.conf.graph.rnn.DuplicateToTimeSeriesVertex;
import org.deeplearning4j.nn.conf.graph.rnn.LastTimeStepVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BaseRecurrentLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.GravesBidirectionalLSTM;
import org.deeplearning4j.nn.conf.layers.GravesLSTM;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.PReLULayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.SelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping1D;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping2D;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.conf.layers.recurrent.TimeDistributed;
import org.deeplearning4j.nn.conf.layers.util.MaskZeroLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.junit.jupiter.params.provider.Arguments;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

/** A seeded random graph of the layers for sequences, with batches of any length for it. */
@SuppressWarnings("deprecation")
public final class SequenceNetworks {
  public static final int KINDS = 14;
  private static final int FEATURES = 4;
  private static final Activation[] ACTIVATIONS = {
    Activation.TANH,
    Activation.SIGMOID,
    Activation.SOFTSIGN,
    Activation.HARDSIGMOID,
    Activation.SWISH
  };

  public final ComputationGraph net;
  public final int kind;
  private final Random random;
  private final RNNFormat format;
  private final boolean perStep;

  public SequenceNetworks(int kind, long seed) {
    this.kind = kind;
    random = new Random(seed);
    random.nextLong();
    format = kind < 8 && random.nextInt(3) == 0 ? RNNFormat.NWC : RNNFormat.NCW;
    perStep =
        kind == 11 || (kind != 6 && kind != 7 && (format == RNNFormat.NWC || random.nextBoolean()));
    var graph =
        Fixtures.base(new Sgd(0.1), DataType.FLOAT)
            .biasInit(0.1)
            .graphBuilder()
            .addInputs("in")
            .setInputTypes(InputType.recurrent(FEATURES, format));
    switch (kind) {
      case 11 ->
          graph
              .addLayer("encoder", cell(), "in")
              .addVertex("thought", new LastTimeStepVertex("in"), "encoder")
              .addVertex("again", new DuplicateToTimeSeriesVertex("in"), "thought")
              .addVertex("both", new MergeVertex(), "in", "again")
              .addLayer("body", cell(), "both");
      case 12 ->
          graph.addLayer("first", cell(), "in").addVertex("body", new SubsetVertex(1, 3), "first");
      case 5, 7 -> graph.addLayer("body", body(), "in");
      default -> graph.addLayer("first", cell(), "in").addLayer("body", body(), "first");
    }
    boolean pooled = !perStep && kind != 6 && kind != 7;
    if (pooled) {
      graph.addLayer("pool", new GlobalPoolingLayer(PoolingType.AVG), "body");
    }
    graph.addLayer(
        "out",
        perStep
            ? new RnnOutputLayer.Builder()
                .dataFormat(format)
                .activation(Activation.SOFTMAX)
                .nOut(Fixtures.CLASSES)
                .build()
            : Fixtures.softmax().build(),
        pooled ? "pool" : "body");
    net = Fixtures.init(graph.setOutputs("out").build());
    net.params().addi(Fixtures.gaussian(random, net.params().shape()).muli(0.1));
  }

  private BaseRecurrentLayer cell() {
    Activation activation = ACTIVATIONS[random.nextInt(ACTIVATIONS.length)];
    Activation gating = random.nextInt(4) == 0 ? Activation.HARDSIGMOID : Activation.SIGMOID;
    return switch (random.nextInt(3)) {
      case 0 ->
          new LSTM.Builder()
              .gateActivationFunction(gating)
              .activation(activation)
              .dataFormat(format)
              .nOut(6)
              .build();
      case 1 ->
          new GravesLSTM.Builder()
              .gateActivationFunction(gating)
              .activation(activation)
              .dataFormat(format)
              .nOut(6)
              .build();
      default -> new SimpleRnn.Builder().activation(activation).dataFormat(format).nOut(6).build();
    };
  }

  private Layer both() {
    return new Bidirectional(Bidirectional.Mode.values()[random.nextInt(4)], cell());
  }

  private Layer body() {
    return switch (kind) {
      case 0 -> cell();
      case 1, 2 -> both();
      case 3 -> new GravesBidirectionalLSTM.Builder().dataFormat(format).nOut(5).build();
      case 4 ->
          new TimeDistributed(
              new DenseLayer.Builder().hasLayerNorm(random.nextBoolean()).nOut(5).build(), format);
      case 5 ->
          new MaskZeroLayer(format == RNNFormat.NCW && random.nextBoolean() ? both() : cell(), 0);
      case 6 -> new LastTimeStep(random.nextBoolean() ? both() : cell());
      case 7 -> new LastTimeStep(new MaskZeroLayer(cell(), 0));
      case 8 ->
          new SelfAttentionLayer.Builder().nOut(4).nHeads(2).headSize(3).projectInput(true).build();
      case 9 ->
          new SelfAttentionLayer.Builder().nIn(6).nOut(6).nHeads(1).projectInput(false).build();
      case 10 -> new PReLULayer.Builder().inputShape(6, 1).sharedAxes(2).build();
      default -> new Cropping1D(0, 0);
    };
  }

  /** With {@code padding} 1 some sequences end early, and with 2 they begin late. */
  public Examples batch(int samples, int steps, int padding) {
    INDArray mask = Nd4j.ones(samples, steps);
    INDArray labels = Nd4j.zeros(samples, Fixtures.CLASSES, perStep ? steps : 1);
    for (int sample = 0; sample < samples; sample++) {
      for (int cut = padding == 0 ? 0 : random.nextInt(steps); cut > 0; cut--) {
        mask.putScalar(sample, padding == 1 ? steps - cut : cut - 1, 0);
      }
      for (int step = 0; step < labels.size(2); step++) {
        labels.putScalar(sample, random.nextInt(Fixtures.CLASSES), step, 1);
      }
    }
    INDArray features =
        Fixtures.gaussian(random, samples, FEATURES, steps).muli(mask.reshape(samples, 1, steps));
    List<Tensor> masks =
        padding == 0 || kind == 5 || kind == 7 ? List.of() : List.of(Tensor.copyOf(mask));
    return new Examples(
        List.of(inFormat(features)),
        List.of(
            perStep ? inFormat(labels) : Tensor.copyOf(labels.reshape(samples, Fixtures.CLASSES))),
        masks,
        perStep ? masks : List.of());
  }

  private Tensor inFormat(INDArray sequences) {
    return Tensor.copyOf(format == RNNFormat.NWC ? sequences.permute(0, 2, 1) : sequences);
  }

  /** DL4J's output, with no mask on the labels. */
  public INDArray output(Examples batch) {
    INDArray[] masks =
        batch.featureMasks().isEmpty()
            ? null
            : new INDArray[] {batch.featureMasks().get(0).toArray(DataType.FLOAT)};
    return net.output(
            false, new INDArray[] {batch.features().get(0).toArray(DataType.FLOAT)}, masks, null)[
        0];
  }

  /** Each kind a few times, as a kind and a seed. */
  public static Stream<Arguments> all() {
    return IntStream.range(0, 5 * KINDS).mapToObj(i -> Arguments.of(i % KINDS, i));
  }

  /** PReLU, cropping and layer normalisation on images, each with the shape of its samples. */
  public static Stream<Arguments> onImages() {
    return Stream.of(CNN2DFormat.values())
        .flatMap(
            format -> {
              long[] shape =
                  format == CNN2DFormat.NCHW ? new long[] {6, 4, 5} : new long[] {4, 5, 6};
              InputType input = InputType.convolutional(4, 5, 2, format);
              return Stream.of(
                      new PReLULayer.Builder().inputShape(shape.clone()).build(),
                      new PReLULayer.Builder().inputShape(shape.clone()).sharedAxes(3).build(),
                      new PReLULayer.Builder().inputShape(shape.clone()).sharedAxes(2).build(),
                      new Cropping2D(format, 1, 0, 2, 1))
                  .map(
                      layer -> {
                        MultiLayerNetwork net =
                            Fixtures.init(
                                Fixtures.base(new Sgd(), DataType.FLOAT)
                                    .list(
                                        new ConvolutionLayer.Builder(1, 1).nOut(6).build(),
                                        layer,
                                        Fixtures.hidden().hasLayerNorm(true).build(),
                                        Fixtures.softmax().build())
                                    .setInputType(input)
                                    .build());
                        net.params()
                            .addi(Fixtures.gaussian(new Random(1), net.params().shape()).muli(0.2));
                        return Arguments.of(net, input.getShape());
                      });
            });
  }
}
