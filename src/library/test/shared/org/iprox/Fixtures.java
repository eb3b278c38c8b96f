package org.iprox;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.DoubleStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.internal.Vec;
import org.iprox.updater.InertialProx;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.indexing.NDArrayIndex;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.lossfunctions.ILossFunction;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;
import org.nd4j.linalg.lossfunctions.impl.LossBinaryXENT;
import org.nd4j.linalg.lossfunctions.impl.LossCosineProximity;
import org.nd4j.linalg.lossfunctions.impl.LossFMeasure;
import org.nd4j.linalg.lossfunctions.impl.LossHinge;
import org.nd4j.linalg.lossfunctions.impl.LossKLD;
import org.nd4j.linalg.lossfunctions.impl.LossL1;
import org.nd4j.linalg.lossfunctions.impl.LossL2;
import org.nd4j.linalg.lossfunctions.impl.LossMAE;
import org.nd4j.linalg.lossfunctions.impl.LossMAPE;
import org.nd4j.linalg.lossfunctions.impl.LossMCXENT;
import org.nd4j.linalg.lossfunctions.impl.LossMSE;
import org.nd4j.linalg.lossfunctions.impl.LossMSLE;
import org.nd4j.linalg.lossfunctions.impl.LossMixtureDensity;
import org.nd4j.linalg.lossfunctions.impl.LossMultiLabel;
import org.nd4j.linalg.lossfunctions.impl.LossNegativeLogLikelihood;
import org.nd4j.linalg.lossfunctions.impl.LossPoisson;
import org.nd4j.linalg.lossfunctions.impl.LossSparseMCXENT;
import org.nd4j.linalg.lossfunctions.impl.LossSquaredHinge;
import org.nd4j.linalg.lossfunctions.impl.LossWasserstein;

/** Small seeded networks and data that many tests share. */
public final class Fixtures {
  public static final int INPUTS = 6;
  public static final int CLASSES = 3;

  private Fixtures() {}

  public static InertialProx sparse() {
    return InertialProx.builder().learningRate(0.1).momentum(0.8).l1(0.03).build();
  }

  public static NeuralNetConfiguration.Builder base(IUpdater updater, DataType type) {
    return new NeuralNetConfiguration.Builder()
        .seed(7)
        .dataType(type)
        .updater(updater)
        .activation(Activation.TANH);
  }

  public static DenseLayer.Builder hidden() {
    return new DenseLayer.Builder().nOut(8);
  }

  public static OutputLayer.Builder softmax() {
    return new OutputLayer.Builder(LossFunction.MCXENT)
        .activation(Activation.SOFTMAX)
        .nOut(CLASSES);
  }

  public static MultiLayerNetwork net(NeuralNetConfiguration.Builder base, Layer... layers) {
    return init(base.list(layers).setInputType(InputType.feedForward(INPUTS)).build());
  }

  public static MultiLayerNetwork mlp(IUpdater updater, DataType type) {
    return net(base(updater, type), hidden().build(), softmax().build());
  }

  public static MultiLayerNetwork attached(MultiLayerNetwork net) {
    InertialProx.attach(net);
    return net;
  }

  public static MultiLayerNetwork init(MultiLayerConfiguration conf) {
    MultiLayerNetwork net = new MultiLayerNetwork(conf);
    net.init();
    return net;
  }

  public static ComputationGraph init(ComputationGraphConfiguration conf) {
    ComputationGraph net = new ComputationGraph(conf);
    net.init();
    return net;
  }

  public static INDArray gaussian(Random random, long... shape) {
    double[] values =
        DoubleStream.generate(random::nextGaussian)
            .limit(Arrays.stream(shape).reduce(1, Math::multiplyExact))
            .toArray();
    return Nd4j.createFromArray(values).reshape(shape).castTo(DataType.FLOAT);
  }

  /** The class is the largest of the first three features, so it can be learned. */
  public static DataSet data(int samples) {
    INDArray features = gaussian(new Random(samples), samples, INPUTS);
    INDArray labels = Nd4j.zeros(samples, CLASSES);
    for (int i = 0; i < samples; i++) {
      labels.putScalar(
          i, features.getRow(i).get(NDArrayIndex.interval(0, CLASSES)).argMax().getInt(0), 1);
    }
    return new DataSet(features, labels);
  }

  /** Batches of the given size, unshuffled. */
  public static DataSetIterator batches(DataSet data, int size) {
    List<DataSet> batches = new ArrayList<>();
    for (int from = 0; from < data.numExamples(); from += size) {
      batches.add(
          ((DataSet) data.getRange(from, Math.min(from + size, data.numExamples()))).copy());
    }
    return new org.deeplearning4j.datasets.iterator.ExistingDataSetIterator(batches);
  }

  public static double[] values(INDArray array) {
    return array.dup('c').reshape(array.length()).toDoubleVector();
  }

  public static float[] floats(INDArray array) {
    return Vec.of(values(array)).floats();
  }

  public static int[] shape(INDArray array) {
    return Arrays.stream(array.shape()).mapToInt(Math::toIntExact).toArray();
  }

  public static double[] weights(Model net) {
    return values(net.params());
  }

  public static long zeros(INDArray array) {
    return Arrays.stream(values(array)).filter(value -> value == 0).count();
  }

  /** The command that runs a class in a new JVM. */
  public static List<String> java(String classPath, String... arguments) {
    return Stream.concat(
            Stream.of(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-XX:+UseSerialGC",
                "-XX:TieredStopAtLevel=1",
                "-cp",
                classPath),
            Arrays.stream(arguments))
        .toList();
  }

  /** Runs a command to its successful end, and returns what it printed. */
  public static String run(List<String> command) throws Exception {
    Process process = new ProcessBuilder(command).redirectErrorStream(true).start();
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    assertThat(process.waitFor()).as(output).isZero();
    return output;
  }

  /** Returns what was logged while the action ran. */
  public static String logged(Runnable action) {
    PrintStream original = System.err;
    ByteArrayOutputStream captured = new ByteArrayOutputStream();
    System.setErr(new PrintStream(captured, true, UTF_8));
    try {
      action.run();
    } finally {
      System.setErr(original);
    }
    return captured.toString(UTF_8);
  }

  /** DL4J's aliases have no builder of their own. */
  public static Layer like(Class<? extends Layer> alias, Layer layer) {
    try {
      var mapper = NeuralNetConfiguration.mapper();
      return mapper.readValue(
          mapper.writeValueAsString(layer).replace(layer.getClass().getName(), alias.getName()),
          Layer.class);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** One of each of DL4J's losses. */
  public static List<ILossFunction> losses() {
    return List.of(
        new LossMCXENT(),
        new LossNegativeLogLikelihood(),
        new LossSparseMCXENT(),
        new LossBinaryXENT(),
        new LossMSE(),
        new LossL2(),
        new LossMAE(),
        new LossL1(),
        new LossMAPE(),
        new LossMSLE(),
        new LossKLD(),
        new LossPoisson(),
        new LossHinge(),
        new LossSquaredHinge(),
        new LossCosineProximity(),
        new LossFMeasure(),
        new LossMultiLabel(),
        new LossWasserstein(),
        LossMixtureDensity.builder().gaussians(1).labelWidth(1).build());
  }
}
