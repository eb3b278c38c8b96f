package org.iprox.export;

import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;

import java.util.Random;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.MergeVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.Deconvolution2D;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LocalResponseNormalization;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.SeparableConvolution2D;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.Upsampling2D;
import org.deeplearning4j.nn.conf.layers.ZeroPaddingLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.internal.HostArray;
import org.iprox.internal.Vec;
import org.iprox.updater.InertialProx;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;

/** Draws graphs of the layers that are compiled, with units that have died in each way. */
final class RandomNetworks {
  private static final Activation[] ACTIVATIONS = {
    Activation.RELU,
    Activation.SIGMOID,
    Activation.TANH,
    Activation.IDENTITY,
    Activation.SWISH,
    Activation.SELU,
    Activation.HARDSIGMOID,
    Activation.MISH,
    Activation.LEAKYRELU,
    Activation.SOFTPLUS
  };

  final ComputationGraph net;
  final INDArray input;

  /** Of another height and width, if the network takes that. */
  final INDArray otherInput;

  private final Random random;
  private final ComputationGraphConfiguration.GraphBuilder graph;
  private int layers;

  RandomNetworks(long seed) {
    random = new Random(seed);
    InputType type =
        InputType.convolutional(
            7 + random.nextInt(4),
            7 + random.nextInt(4),
            2,
            random.nextInt(3) == 0 ? CNN2DFormat.NHWC : CNN2DFormat.NCHW);
    graph = base(sparse(), DataType.FLOAT).graphBuilder().addInputs("in").setInputTypes(type);
    String last = add(convolution(width(), false), "in");
    for (int block = random.nextInt(4); block >= 0; block--) {
      last = block(last);
    }
    boolean anySize = random.nextBoolean();
    last =
        anySize
            ? add(
                new GlobalPoolingLayer(random.nextBoolean() ? PoolingType.MAX : PoolingType.AVG),
                last)
            : last;
    last = add(hidden().hasBias(random.nextBoolean()).activation(activation()).build(), last);
    net =
        init(
            graph
                .addLayer("out", softmax().hasBias(random.nextBoolean()).build(), last)
                .setOutputs("out")
                .build());
    InertialProx.attach(net);
    net.params().addi(gaussian(random, net.params().shape()).muli(0.1));
    long[] shape = type.getShape(true);
    shape[0] = 3;
    input = gaussian(random, shape);
    shape[2] += anySize ? 3 : 0;
    shape[shape[1] == 2 ? 3 : 1] += anySize ? 6 : 0;
    otherInput = gaussian(random, shape);
    kill();
  }

  private int width() {
    return 3 + random.nextInt(6);
  }

  private Activation activation() {
    return ACTIVATIONS[random.nextInt(ACTIVATIONS.length)];
  }

  private String add(Layer layer, String source) {
    graph.addLayer("l" + ++layers, layer, source);
    return "l" + layers;
  }

  private String add(GraphVertex vertex, String... sources) {
    graph.addVertex("l" + ++layers, vertex, sources);
    return "l" + layers;
  }

  private Layer convolution(int width, boolean same) {
    return new ConvolutionLayer.Builder(1 + random.nextInt(2), 1 + random.nextInt(2))
        .convolutionMode(same ? ConvolutionMode.Same : ConvolutionMode.Truncate)
        .hasBias(random.nextBoolean())
        .activation(activation())
        .nOut(width)
        .build();
  }

  private String block(String source) {
    int width = width();
    return switch (random.nextInt(12)) {
      case 10 ->
          add(
              new SubsamplingLayer.Builder(random.nextBoolean() ? PoolingType.MAX : PoolingType.AVG)
                  .kernelSize(3, 3)
                  .stride(2, 2)
                  .avgPoolIncludePadInDivisor(random.nextBoolean())
                  .build(),
              add(new ZeroPaddingLayer(2, 2), source));
      case 0 ->
          add(
              new ActivationLayer(activation()),
              add(
                  new BatchNormalization.Builder().useLogStd(random.nextBoolean()).build(),
                  source));
      case 1 ->
          add(
              new SubsamplingLayer.Builder(random.nextBoolean() ? PoolingType.MAX : PoolingType.AVG)
                  .kernelSize(3, 2)
                  .stride(1 + random.nextInt(2), 1)
                  .convolutionMode(ConvolutionMode.Same)
                  .avgPoolIncludePadInDivisor(random.nextBoolean())
                  .build(),
              source);
      case 2 -> add(new MergeVertex(), source, add(convolution(width, true), source));
      case 3 -> {
        String trunk = add(convolution(width, true), source);
        yield add(
            new ElementWiseVertex(ElementWiseVertex.Op.Add),
            trunk,
            add(convolution(width, true), add(convolution(width(), true), trunk)));
      }
      case 4 ->
          add(
              new DepthwiseConvolution2D.Builder(2, 2)
                  .depthMultiplier(1 + random.nextInt(2))
                  .convolutionMode(ConvolutionMode.Same)
                  .build(),
              source);
      case 5 ->
          add(
              new SeparableConvolution2D.Builder(2, 2)
                  .depthMultiplier(1 + random.nextInt(2))
                  .convolutionMode(ConvolutionMode.Same)
                  .nOut(width)
                  .build(),
              source);
      case 6 -> add(new ZeroPaddingLayer(1, 0, 0, 2), source);
      case 7 -> add(new Upsampling2D.Builder(2).build(), source);
      case 8 -> add(new Deconvolution2D.Builder(2, 3).stride(2, 1).nOut(width).build(), source);
      case 9 -> add(new LocalResponseNormalization.Builder().n(3).alpha(0.1).build(), source);
      default -> add(convolution(width, random.nextBoolean()), source);
    };
  }

  /** Zeroes the weights into some units, those out of others, and some of batch norm's scales. */
  private void kill() {
    net.paramTable()
        .forEach(
            (name, array) -> {
              Vec values = HostArray.copyOf(array, 'c');
              for (int axis = 0;
                  axis < Math.min(2, array.rank())
                      && name.matches(".*_(W|pW|gamma)")
                      && !(name.startsWith("out") && axis == 1);
                  axis++) {
                for (int index = 0; index < array.size(axis) && array.size(axis) > 2; index++) {
                  if (random.nextInt(4) == 0) {
                    int inner =
                        (int) (array.length() / array.size(0) / (axis == 0 ? 1 : array.size(1)));
                    for (int at = index * inner;
                        at < values.length();
                        at += inner * (int) array.size(axis)) {
                      values.clear(at, at + inner);
                    }
                  }
                }
              }
              HostArray.write(values, array, 'c');
            });
  }
}
