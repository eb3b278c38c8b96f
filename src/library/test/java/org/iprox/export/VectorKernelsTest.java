package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.shape;
import static org.iprox.Fixtures.sparse;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.iprox.Fixtures;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Lanes;
import org.iprox.kernel.internal.Vectors;
import org.iprox.runtime.Predictor;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * A predictor gives the same bits before and after its vector kernels have taken over, so this runs
 * in a JVM of its own.
 */
class VectorKernelsTest {
  private static final int NETWORKS = 60;

  private static Model drawn(Random random, int[] shape) {
    int width = 2 + random.nextInt(20);
    BiFunction<Integer, Integer, int[]> pair =
        (least, most) -> random.ints(2, least, most + 1).toArray();
    ConvolutionLayer layer =
        random.nextInt(3) == 0
            ? new DepthwiseConvolution2D.Builder(
                    pair.apply(1, 3), pair.apply(1, 3), pair.apply(0, 2))
                .depthMultiplier(1 + random.nextInt(2))
                .build()
            : new ConvolutionLayer.Builder(pair.apply(1, 3), pair.apply(1, 3), pair.apply(0, 2))
                .dilation(pair.apply(1, 2))
                .nOut(random.nextInt(6) == 0 ? 300 : width)
                .build();
    Model net =
        init(
            base(sparse(), DataType.FLOAT)
                .biasInit(0.1)
                .activation(
                    new Activation[] {
                          Activation.RELU, Activation.RELU6, Activation.SWISH, Activation.TANH
                        }
                        [random.nextInt(4)])
                .graphBuilder()
                .addInputs("in")
                .setInputTypes(InputType.convolutional(shape[2], shape[3], shape[1]))
                .addLayer("a", layer, "in")
                .addLayer("b", new ConvolutionLayer.Builder(1, 1).nOut(width).build(), "a")
                .addLayer(
                    "c",
                    new ConvolutionLayer.Builder(3, 3)
                        .convolutionMode(ConvolutionMode.Same)
                        .activation(Activation.IDENTITY)
                        .nOut(width)
                        .build(),
                    "b")
                .addVertex("sum", new ElementWiseVertex(ElementWiseVertex.Op.Add), "b", "c")
                .addLayer("out", new ActivationLayer(Activation.RELU), "sum")
                .setOutputs("out")
                .build());
    net.params()
        .muli(
            gaussian(random, net.params().shape())
                .gt(random.nextDouble(-2, 1.3))
                .castTo(DataType.FLOAT));
    return net;
  }

  @Test
  void convolutionsOfEveryShape_keepTheirBits(@TempDir Path folder) throws Exception {
    assumeTrue(Vectors.obstacle().isEmpty());
    Random random = new Random(1);
    for (int i = 0; i < NETWORKS; i++) {
      int[] shape = {
        1 + random.nextInt(3),
        2 + random.nextInt(5),
        5 + random.nextInt(i % 2 * 40 + 5),
        i % 4 == 1 ? 32 : 5 + random.nextInt(i % 2 * 40 + 5)
      };
      Model net = drawn(random, shape);
      Predictor predictor =
          Predictors.builder(net).inputShape(shape[1], shape[2], shape[3]).build();
      INDArray input = gaussian(random, Arrays.stream(shape).asLongStream().toArray());
      Agreement.assertServed(predictor, Agreement.ofDl4j(net, input), input);
      predictor.save(folder.resolve(i + ".iprox"));
    }
    List<String> command =
        new ArrayList<>(
            Fixtures.java(
                System.getProperty("java.class.path"),
                VectorKernelsTest.class.getName(),
                folder.toString()));
    command.replaceAll(
        option -> option.contains("TieredStop") ? "--add-modules=jdk.incubator.vector" : option);
    java.lang.management.ManagementFactory.getRuntimeMXBean().getInputArguments().stream()
        .filter(option -> option.contains("MaxVectorSize"))
        .forEach(option -> command.add(1, option));
    assertThat(Fixtures.run(command)).contains("equal: " + NETWORKS);
  }

  public static void main(String[] folder) throws IOException {
    List<Supplier<float[]>> calls = new ArrayList<>();
    Random random = new Random(2);
    for (int i = 0; i < NETWORKS; i++) {
      Predictor predictor = Predictor.load(Path.of(folder[0], i + ".iprox"));
      int[] shape =
          IntStream.concat(
                  IntStream.of(1 + i % 3), predictor.shape().stream().mapToInt(size -> size))
              .toArray();
      float[] input =
          Vec.of(
                  random
                      .doubles(Arrays.stream(shape).reduce(1, Math::multiplyExact), -1, 1)
                      .toArray())
              .floats();
      calls.add(() -> predictor.output(input, shape));
    }
    // So much debt keeps the kernels from warming up by themselves.
    Lanes.KERNELS.after(Long.MIN_VALUE / 2);
    List<float[]> plain = calls.stream().map(Supplier::get).toList();
    boolean werePlain = Lanes.KERNELS.ready() == null;
    Lanes.KERNELS.await(Long.MAX_VALUE);
    System.out.println(
        "equal: "
            + IntStream.range(0, NETWORKS)
                .filter(
                    i ->
                        werePlain
                            && Lanes.KERNELS.ready() != null
                            && Arrays.equals(plain.get(i), calls.get(i).get()))
                .count());
  }
}
