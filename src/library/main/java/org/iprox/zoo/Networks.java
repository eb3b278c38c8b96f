package org.iprox.zoo;

import java.util.List;
import java.util.SplittableRandom;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.ScaleVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.weights.WeightInit;
import org.iprox.internal.Checks;
import org.iprox.internal.HostArray;
import org.iprox.internal.Natives;
import org.iprox.internal.Vec;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;

/**
 * The networks of the method's experiments, from stock DL4J layers and with their published initial
 * weights.
 *
 * <pre>{@code
 * var net = Networks.lenet5(List.of(1, 28, 28), 10, InertialProx.builder().build(), 1);
 * }</pre>
 */
public final class Networks {
  private static final int SMALLEST_LENET_SIDE = 16;
  private static final int SMALLEST_ALLCNN_SIDE = 9;

  private Networks() {}

  /**
   * Returns LeNet5, initialised: 44,426 parameters for MNIST.
   *
   * @param shape channels, height and width
   */
  public static MultiLayerNetwork lenet5(
      List<Integer> shape, int classes, IUpdater updater, long seed) {
    requireImages(shape, "LeNet5", SMALLEST_LENET_SIDE);
    // The flat input type takes images and flat rows alike.
    InputType input = InputType.convolutionalFlat(shape.get(1), shape.get(2), shape.get(0));
    MultiLayerNetwork net =
        new MultiLayerNetwork(
            defaults(updater, seed)
                .list()
                .layer(
                    new ConvolutionLayer.Builder(5, 5)
                        .name("conv1")
                        .nOut(6)
                        .activation(Activation.RELU)
                        .build())
                .layer(
                    new SubsamplingLayer.Builder(PoolingType.MAX)
                        .name("pool1")
                        .kernelSize(2, 2)
                        .stride(2, 2)
                        .build())
                .layer(
                    new ConvolutionLayer.Builder(5, 5)
                        .name("conv2")
                        .nOut(16)
                        .activation(Activation.RELU)
                        .build())
                .layer(
                    new SubsamplingLayer.Builder(PoolingType.MAX)
                        .name("pool2")
                        .kernelSize(2, 2)
                        .stride(2, 2)
                        .build())
                .layer(
                    new DenseLayer.Builder()
                        .name("dense1")
                        .nOut(120)
                        .activation(Activation.RELU)
                        .build())
                .layer(
                    new DenseLayer.Builder()
                        .name("dense2")
                        .nOut(84)
                        .activation(Activation.RELU)
                        .build())
                .layer(
                    new OutputLayer.Builder(LossFunction.MCXENT)
                        .name("output")
                        .nOut(classes)
                        .activation(Activation.SOFTMAX)
                        .build())
                .setInputType(input)
                .build());
    net.init();
    // DL4J can only start biases at a constant.
    SplittableRandom random = new SplittableRandom(seed);
    for (var layer : net.getLayers()) {
      if (layer.numParams() > 0) {
        INDArray bias = layer.getParam("b");
        double bound = Math.sqrt((double) bias.length() / layer.getParam("W").length());
        HostArray.write(Vec.of(random.doubles(bias.length(), -bound, bound).toArray()), bias, 'c');
      }
    }
    return net;
  }

  /**
   * Returns AllCNN, initialised: nine blocks of convolution, batch norm and ReLU.
   *
   * @param shape channels, height and width
   */
  public static ComputationGraph allCnn(
      List<Integer> shape, int classes, IUpdater updater, long seed) {
    requireImages(shape, "AllCNN", SMALLEST_ALLCNN_SIDE);
    int[] channels = {96, 96, 96, 192, 192, 192, 192, 192, classes};
    var graph =
        defaults(updater, seed)
            .graphBuilder()
            .addInputs("input")
            .setInputTypes(InputType.convolutional(shape.get(1), shape.get(2), shape.get(0)));
    String last = "input";
    for (int block = 1; block <= channels.length; block++) {
      int stride = block == 3 || block == 6 ? 2 : 1;
      int padding = block == 7 ? 0 : 1;
      graph
          .addLayer(
              "conv" + block,
              new ConvolutionLayer.Builder(3, 3)
                  .stride(stride, stride)
                  .padding(padding, padding)
                  .nOut(channels[block - 1])
                  .hasBias(false)
                  .build(),
              last)
          .addLayer("norm" + block, new BatchNormalization.Builder().build(), "conv" + block)
          .addLayer("relu" + block, new ActivationLayer(Activation.RELU), "norm" + block);
      last = "relu" + block;
    }
    ComputationGraph net =
        new ComputationGraph(
            graph
                .addLayer("pool", new GlobalPoolingLayer.Builder(PoolingType.AVG).build(), last)
                .addVertex("scale", new ScaleVertex(0.125), "pool")
                .addLayer(
                    "output",
                    new LossLayer.Builder(LossFunction.MCXENT)
                        .activation(Activation.SOFTMAX)
                        .build(),
                    "scale")
                .setOutputs("output")
                .build());
    net.init();
    return net;
  }

  private static NeuralNetConfiguration.Builder defaults(IUpdater updater, long seed) {
    Natives.start();
    // ND4J takes the seed 0 to mean the clock.
    return new NeuralNetConfiguration.Builder()
        .seed(seed == 0 ? Long.MAX_VALUE : seed)
        .updater(updater)
        .weightInit(WeightInit.UNIFORM)
        .activation(Activation.IDENTITY);
  }

  private static void requireImages(List<Integer> shape, String model, int side) {
    Checks.that(
        shape.size() == 3 && shape.get(1) >= side && shape.get(2) >= side,
        "the shape",
        "that of an image of at least " + side + " by " + side + " pixels for " + model,
        shape);
  }
}
