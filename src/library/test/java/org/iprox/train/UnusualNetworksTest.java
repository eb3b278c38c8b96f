package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.weights;

import java.lang.management.GarbageCollectorMXBean;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.BackpropType;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.conf.layers.samediff.SameDiffLambdaLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.optimize.api.BaseTrainingListener;
import org.iprox.engine.Engine;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.activations.impl.ActivationSigmoid;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;

class UnusualNetworksTest {
  private static final DataSet DATA = data(24);

  @Test
  void anAnonymousLayer_keepsItsCapturedAndTransientFields() {
    AtomicReference<Object> captured = new AtomicReference<>(Optional.of(3.0));
    Supplier<MultiLayerNetwork> build =
        () ->
            net(
                base(new Sgd(0.1), DataType.FLOAT),
                hidden().build(),
                new SameDiffLambdaLayer() {
                  private transient double shift = 0.5;

                  @Override
                  public InputType getOutputType(int index, InputType input) {
                    return input;
                  }

                  @Override
                  public SDVariable defineLayer(SameDiff graph, SDVariable input) {
                    return input
                        .add(shift)
                        .mul((Double) ((Optional<?>) captured.get()).orElseThrow());
                  }
                },
                softmax().build());
    MultiLayerNetwork expected = build.get();
    MultiLayerNetwork actual = build.get();
    expected.fit(batches(DATA, 8), 2);
    AsyncTrainer.builder(actual).build().fit(batches(DATA, 8), 2);
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-5));
  }

  @ParameterizedTest
  @CsvSource({"ASYNC,1", "SYNC,3", "AUTO,4"})
  void truncatedBackprop_endsWhereFitDoes(Mode mode, int workers) {
    Supplier<MultiLayerNetwork> build =
        () ->
            attached(
                init(
                    base(sparse(), DataType.DOUBLE)
                        .list(
                            new LSTM.Builder().nOut(4).build(),
                            new SimpleRnn.Builder().nOut(3).build(),
                            new RnnOutputLayer.Builder(LossFunction.MSE).nOut(2).build())
                        .setInputType(InputType.recurrent(3))
                        .backpropType(BackpropType.TruncatedBPTT)
                        .tBPTTLength(4)
                        .build()));
    Random random = new Random(1);
    INDArray mask = gaussian(random, 40, 10).gt(-1).castTo(DataType.FLOAT);
    DataSet data =
        new DataSet(gaussian(random, 40, 3, 10), gaussian(random, 40, 2, 10), mask, mask);
    MultiLayerNetwork expected = build.get();
    MultiLayerNetwork actual = build.get();
    expected.fit(batches(data, 20), 2);
    assertThat(
            AsyncTrainer.builder(actual)
                .mode(mode)
                .workers(workers)
                .build()
                .fit(batches(data, 20), 2)
                .updates())
        .isEqualTo(12);
    assertThat(weights(actual)).containsExactly(weights(expected), within(1e-9));
  }

  @Test
  void listeners_getEveryCallbackWithWhatFitShowsThem() {
    List<List<Double>> seen = List.of(new ArrayList<>(), new ArrayList<>());
    for (int run = 0; run < 2; run++) {
      List<Double> numbers = seen.get(run);
      MultiLayerNetwork net =
          net(base(new Adam(0.1), DataType.FLOAT).l2(0.1), hidden().build(), softmax().build());
      net.setListeners(
          new BaseTrainingListener() {
            @Override
            public void onForwardPass(Model model, List<INDArray> activations) {
              numbers.add(activations.get(1).sumNumber().doubleValue() + activations.size());
            }

            @Override
            public void onBackwardPass(Model model) {
              numbers.add(model.score());
            }

            @Override
            public void onGradientCalculation(Model model) {
              numbers.add(model.gradient().getGradientFor("0_W").getDouble(1, 2));
            }

            @Override
            public void iterationDone(Model model, int iteration, int epoch) {
              numbers.add(model.gradient().getGradientFor("1_W").getDouble(2, 1));
            }
          });
      if (run == 0) {
        net.fit(batches(DATA, 8));
      } else {
        AsyncTrainer.builder(net).build().fit(batches(DATA, 8), 1);
      }
    }
    assertThat(seen.get(1))
        .hasSize(12)
        .usingElementComparator((a, b) -> Math.abs(a - b) < 1e-4 ? 0 : 1)
        .isEqualTo(seen.get(0));
  }

  @Test
  void statsListener_storesItsReports() {
    var storage = new org.deeplearning4j.ui.model.storage.InMemoryStatsStorage();
    MultiLayerNetwork net = mlp(sparse(), DataType.FLOAT);
    net.setListeners(new org.deeplearning4j.ui.model.stats.StatsListener(storage, 1, "run"));
    AsyncTrainer.builder(net).workers(1).build().fit(batches(DATA, 8), 1);
    assertThat(storage.getNumUpdateRecordsFor("run")).isPositive();
  }

  @Test
  void aNanBehindARelu_isNotHidden() {
    DataSet data = DATA.copy();
    data.getFeatures().putScalar(0, 0, Double.NaN);
    AsyncTrainer trainer =
        AsyncTrainer.builder(
                net(
                    base(sparse(), DataType.FLOAT),
                    hidden().activation(Activation.RELU).build(),
                    softmax().build()))
            .build();
    assertThat(trainer.evaluate(batches(data, 8)).loss()).isNaN();
    assertThatThrownBy(() -> trainer.fit(batches(data, 8), 1)).hasMessageContaining("not finite");
  }

  @ParameterizedTest
  @EnumSource(names = {"ONEDNN", "DL4J"})
  void shortFits_collectNoGarbageAndSeeAChangedNetwork(Engine engine) {
    MultiLayerNetwork net = mlp(sparse(), DataType.FLOAT);
    AsyncTrainer trainer = AsyncTrainer.builder(net).workers(2).engine(engine).build();
    LongSupplier collections =
        () ->
            ManagementFactory.getGarbageCollectorMXBeans().stream()
                .filter(bean -> bean.getName().matches(".*(Old|MarkSweep).*"))
                .mapToLong(GarbageCollectorMXBean::getCollectionCount)
                .sum();
    long before = collections.getAsLong();
    IntStream.range(0, 20).forEach(call -> trainer.fit(batches(DATA, 24), 1));
    assertThat(collections.getAsLong() - before).isLessThan(3);
    ((BaseLayer) net.getLayer(0).conf().getLayer()).setActivationFn(new ActivationSigmoid());
    assertThat(trainer.evaluate(batches(DATA, 24)).loss())
        .isCloseTo(net.score(DATA) - net.calcRegularizationScore(true), within(1e-5));
  }
}
