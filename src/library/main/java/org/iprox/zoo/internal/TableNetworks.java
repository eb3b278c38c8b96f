package org.iprox.zoo.internal;

import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.weights.WeightInit;
import org.iprox.data.Normalization;
import org.iprox.internal.HostArray;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.updater.InertialProx;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.lossfunctions.impl.LossL2;
import org.nd4j.linalg.lossfunctions.impl.LossMCXENT;

/** The models {@code linear} and {@code mlp}. */
public final class TableNetworks {
  private static final int[] HIDDEN = {128, 64};

  /** Small first weights let the learned part decide which columns matter. */
  private static final double FIRST_SCALE = 0.1;

  private TableNetworks() {}

  /**
   * With no classes it predicts a number, by half the squared error, as the lasso and ridge are
   * written.
   */
  public static Network of(boolean hidden, int inputs, int classes, IUpdater updater, long seed) {
    var list =
        new NeuralNetConfiguration.Builder()
            .seed(seed == 0 ? Long.MAX_VALUE : seed)
            .updater(updater)
            .weightInit(hidden ? WeightInit.XAVIER : WeightInit.ZERO)
            .list();
    for (int i = 0; hidden && i < HIDDEN.length; i++) {
      list.layer(
          new DenseLayer.Builder()
              .name("hidden" + (i + 1))
              .nOut(HIDDEN[i])
              .activation(Activation.RELU)
              .build());
    }
    OutputLayer.Builder output =
        classes > 0
            ? new OutputLayer.Builder(new LossMCXENT()).activation(Activation.SOFTMAX).nOut(classes)
            : new OutputLayer.Builder(new LossL2(Nd4j.createFromArray(new float[][] {{0.5f}})))
                .activation(Activation.IDENTITY)
                .nOut(1);
    Network network =
        Network.build(
            list.layer(output.name("output").build())
                .setInputType(InputType.feedForward(inputs))
                .build());
    network.layers()[0].getParam("W").muli(FIRST_SCALE);
    return network;
  }

  /**
   * Returns a copy that takes only these inputs, and gives its number in the target's own units.
   */
  public static Network finished(Network trained, int[] inputs, Normalization target) {
    MultiLayerConfiguration conf = (MultiLayerConfiguration) Network.parse(trained.toJson(), false);
    ((FeedForwardLayer) conf.getConf(0).getLayer()).setNIn(inputs.length);
    for (NeuralNetConfiguration each : conf.getConfs()) {
      if (each.getLayer() instanceof BaseLayer layer
          && layer.getIUpdater() instanceof InertialProx prox) {
        layer.setIUpdater(prox.toBuilder().variant(prox.variant().withColumns(null)).build());
      }
    }
    MultiLayerNetwork copy = (MultiLayerNetwork) Network.build(conf).model();
    InertialProx.attach(copy);
    trained
        .model()
        .paramTable()
        .forEach(
            (name, array) -> {
              Vec values = HostArray.copyOf(array, 'f');
              int rows = (int) array.size(0);
              HostArray.write(
                  name.equals("0_W")
                      ? Vec.of(
                          IntStream.range(0, (int) array.size(1) * inputs.length)
                              .mapToDouble(
                                  i ->
                                      values.get(
                                          i / inputs.length * rows + inputs[i % inputs.length]))
                              .toArray())
                      : values,
                  copy.getParam(name),
                  'f');
            });
    copy.getOutputLayer().getParam("W").muli(target.divisors()[0]);
    copy.getOutputLayer().getParam("b").muli(target.divisors()[0]).addi(target.means()[0]);
    return Network.of(copy);
  }
}
