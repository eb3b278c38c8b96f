package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.values;
import static org.iprox.Fixtures.weights;

import java.lang.reflect.Modifier;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.GradientNormalization;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.CapsuleLayer;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LearnedSelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.objdetect.Yolo2OutputLayer;
import org.deeplearning4j.nn.conf.ocnn.OCNNOutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.dl4j.BatchCoupling;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.activations.impl.ActivationPReLU;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.AMSGrad;
import org.nd4j.linalg.learning.config.AdaBelief;
import org.nd4j.linalg.learning.config.AdaDelta;
import org.nd4j.linalg.learning.config.AdaMax;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.config.Nadam;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.linalg.learning.config.NoOp;
import org.nd4j.linalg.learning.config.RmsProp;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.ILossFunction;
import org.nd4j.linalg.lossfunctions.impl.LossMAPE;
import org.nd4j.linalg.lossfunctions.impl.LossMixtureDensity;
import org.nd4j.linalg.lossfunctions.impl.LossSparseMCXENT;

/** Holds the trainer and the prox to everything that DL4J ships. */
class EveryClassTest {
  private static final Map<Class<?>, Catalogue.Case> CASES = new Catalogue().cases;

  private static final List<IUpdater> UPDATERS =
      List.of(
          new Sgd(0.1),
          new Nesterovs(0.1, 0.8),
          new Adam(0.01),
          new AdaMax(0.01),
          new Nadam(0.01),
          new AMSGrad(0.01),
          new RmsProp(0.01),
          new org.nd4j.linalg.learning.config.AdaGrad(0.05),
          new AdaDelta(),
          new NoOp());

  /** DL4J 1.0.0-M2.1 cannot even run these forward. */
  private static final Set<Class<?>> BROKEN_IN_DL4J =
      Set.of(LearnedSelfAttentionLayer.class, CapsuleLayer.class);

  @Test
  void whatDl4jCannotRun_failsInTheTrainerToo() {
    DataSet batch = new DataSet(Nd4j.ones(6, 4, 6), Nd4j.ones(6, 3));
    for (Class<?> type : BROKEN_IN_DL4J) {
      Model net = CASES.get(type).build().apply(sparse());
      assertThatThrownBy(() -> fit(net, batch, 1)).hasMessageContaining("execution failed");
      assertThatThrownBy(
              () ->
                  AsyncTrainer.builder(CASES.get(type).build().apply(sparse()))
                      .workers(1)
                      .build()
                      .fit(once(batch), 1))
          .isInstanceOf(TrainingException.class);
    }
    // It cannot even make this updater's state.
    assertThatThrownBy(() -> mlp(new AdaBelief(), DataType.FLOAT).fit(data(6)))
        .isInstanceOf(ArrayIndexOutOfBoundsException.class);
    assertThatThrownBy(
            () ->
                AsyncTrainer.builder(mlp(new AdaBelief(), DataType.FLOAT))
                    .build()
                    .fit(once(data(6)), 1))
        .hasMessageContaining("AdaBelief");
  }

  @Test
  void everyShippedClass_isListed() {
    List<Class<?>> kinds =
        List.of(
            Layer.class,
            GraphVertex.class,
            InputPreProcessor.class,
            ILossFunction.class,
            IUpdater.class,
            IActivation.class);
    Set<Class<?>> listed = new HashSet<>(CASES.keySet());
    UPDATERS.forEach(updater -> listed.add(updater.getClass()));
    // No user configures this one: the PReLU layer makes it.
    listed.add(ActivationPReLU.class);
    listed.add(AdaBelief.class);
    List<Class<?>> shipped =
        new com.tngtech.archunit.core.importer.ClassFileImporter()
                .importPackages(
                    "org.deeplearning4j.nn.conf",
                    "org.deeplearning4j.preprocessors",
                    "org.nd4j.linalg.lossfunctions",
                    "org.nd4j.linalg.learning.config",
                    "org.nd4j.linalg.activations")
                .stream()
                .<Class<?>>map(type -> type.reflect())
                .filter(
                    type ->
                        Modifier.isPublic(type.getModifiers())
                            && !Modifier.isAbstract(type.getModifiers())
                            && kinds.stream().anyMatch(kind -> kind.isAssignableFrom(type)))
                .toList();
    assertThat(shipped).hasSizeGreaterThan(120);
    assertThat(shipped.stream().filter(type -> !listed.contains(type))).isEmpty();
  }

  static Stream<Class<?>> classes() {
    return CASES.keySet().stream().filter(type -> !BROKEN_IN_DL4J.contains(type));
  }

  static DataSet batch(Class<?> type, Model net) {
    Random random = new Random(1);
    long[] shape = CASES.get(type).input().getShape(true);
    shape[0] = Catalogue.SAMPLES;
    INDArray features = gaussian(random, shape);
    features =
        type.getName().contains("Embedding")
            ? features.gt(0).castTo(DataType.FLOAT).muli(2)
            : features;
    long[] output =
        Network.of(net)
            .firstOutput(new org.nd4j.linalg.dataset.MultiDataSet(new INDArray[] {features}, null))
            .shape();
    if (type == Yolo2OutputLayer.class) {
      INDArray boxes = Nd4j.zeros(Catalogue.SAMPLES, 6, 6, 6);
      float[] box = {1.1f, 1.2f, 1.8f, 1.9f, 1, 0};
      IntStream.range(0, 6 * Catalogue.SAMPLES)
          .forEach(i -> boxes.putScalar(new int[] {i / 6, i % 6, 1, 1}, box[i % 6]));
      return new DataSet(features, boxes);
    }
    output =
        type == LossSparseMCXENT.class || type == LossMixtureDensity.class || output.length == 1
            ? new long[] {output[0], 1}
            : output;
    INDArray labels = gaussian(random, output).gt(0).castTo(DataType.FLOAT);
    return new DataSet(features, type == LossMAPE.class ? labels.addi(50) : labels);
  }

  static DataSetIterator once(DataSet batch) {
    return new org.deeplearning4j.datasets.iterator.ExistingDataSetIterator(List.of(batch));
  }

  private static void fit(Model net, DataSet batch, int epochs) {
    Network.of(net).accept(InertialProx::attach, InertialProx::attach);
    Network.of(net)
        .accept(list -> list.fit(once(batch), epochs), graph -> graph.fit(once(batch), epochs));
  }

  @ParameterizedTest
  @MethodSource("classes")
  void oneWorkerOrMany_endWhereFitDoes(Class<?> type) {
    IUpdater updater = InertialProx.builder().learningRate(0.01).l1(0.01).build();
    Model expected = CASES.get(type).build().apply(updater);
    Model actual = CASES.get(type).build().apply(updater);
    actual.setParams(expected.params().dup());
    DataSet batch = batch(type, expected);
    fit(expected, batch, 3);
    // SYNC cuts every batch, and so shows that what AUTO may cut adds up.
    boolean cuts = BatchCoupling.find(Network.of(actual)).isEmpty();
    for (Mode mode : cuts ? List.of(Mode.AUTO, Mode.SYNC) : List.of(Mode.AUTO)) {
      Model shared = CASES.get(type).build().apply(updater);
      shared.setParams(actual.params().dup());
      AsyncTrainer.builder(shared)
          .mode(mode)
          .workers(mode == Mode.AUTO ? 16 : 3)
          .build()
          .fit(once(batch), 3);
      assertThat(weights(shared)).as(mode.name()).containsExactly(weights(expected), within(5e-5));
    }
    AsyncTrainer trainer = AsyncTrainer.builder(actual).workers(1).build();
    assertThat(trainer.fit(once(batch), 3).engine())
        .isEqualTo(type == OCNNOutputLayer.class ? "dl4j" : "onednn");
    assertThat(weights(actual)).containsExactly(weights(expected), within(2e-5));
    assertThat(trainer.evaluate(once(batch)).loss())
        .isCloseTo(
            AsyncTrainer.builder(actual)
                .engine(Engine.DL4J)
                .workers(1)
                .build()
                .evaluate(once(batch))
                .loss(),
            within(1e-3));
  }

  static Stream<Class<?>> owners() {
    return classes()
        .filter(
            type -> Layer.class.isAssignableFrom(type) || GraphVertex.class.isAssignableFrom(type));
  }

  @ParameterizedTest
  @MethodSource("owners")
  void anOverwhelmingProx_zeroesTheWeightsAndNothingElse(Class<?> type) {
    Model plain = CASES.get(type).build().apply(InertialProx.builder().learningRate(1e-4).build());
    DataSet batch = batch(type, plain);
    INDArray start = plain.params().dup();
    fit(plain, batch, 1);
    for (boolean trainer : new boolean[] {false, true}) {
      Model net =
          CASES.get(type).build().apply(InertialProx.builder().learningRate(1e-4).l1(1e6).build());
      net.setParams(start.dup());
      if (trainer) {
        AsyncTrainer.builder(net).workers(1).build().fit(once(batch), 1);
      } else {
        fit(net, batch, 1);
      }
      for (Layout.Slot slot : Layout.of(Network.of(net)).slots()) {
        // DL4J's names: W, RW, pW, Wq and so on. It regularizes nothing of the one-class layer.
        boolean weight =
            slot.role() == Layout.Role.LEARNED
                && slot.name().matches(".*W.*|Q|weight")
                && !slot.layer().getConfig().isPretrainParam(slot.name());
        double[] expected =
            weight
                ? new double[slot.to() - slot.from()]
                : Arrays.copyOfRange(weights(plain), slot.from(), slot.to());
        assertThat(values(slot.layer().paramTable(false).get(slot.name())))
            .as("%s_%s, trainer %s", slot.owner(), slot.name(), trainer)
            .hasSameSizeAs(expected);
        assertThat(Arrays.copyOfRange(weights(net), slot.from(), slot.to()))
            .as("%s_%s, trainer %s", slot.owner(), slot.name(), trainer)
            .containsExactly(expected, within(weight ? 0 : 1e-5));
      }
    }
  }

  static Stream<Arguments> rules() {
    List<IUpdater> updaters = Stream.concat(UPDATERS.stream(), Stream.of(sparse())).toList();
    GradientNormalization[] clippings = GradientNormalization.values();
    return IntStream.range(0, 3 * updaters.size())
        .mapToObj(
            i -> Arguments.of(updaters.get(i / 3), clippings[i % 7 % clippings.length], i % 3));
  }

  @ParameterizedTest
  @MethodSource("rules")
  void fusedRules_giveDl4jsWeightsAndState(
      IUpdater updater, GradientNormalization clipping, int regularization) {
    Supplier<MultiLayerNetwork> build =
        () -> {
          var conf =
              base(updater, DataType.FLOAT)
                  .gradientNormalization(clipping)
                  .gradientNormalizationThreshold(0.2)
                  .miniBatch(regularization > 0 || updater instanceof NoOp);
          return init(
              (regularization == 1
                      ? conf.l1(0.01).l2(0.05).l2Bias(0.02)
                      : regularization == 2 ? conf.weightDecay(0.1) : conf)
                  .list(
                      new DepthwiseConvolution2D.Builder(2, 1).depthMultiplier(2).build(),
                      new BatchNormalization.Builder().build(),
                      softmax().build())
                  .setInputType(InputType.convolutionalFlat(3, 1, 2))
                  .build());
        };
    MultiLayerNetwork expected = attached(build.get());
    MultiLayerNetwork actual = build.get();
    expected.fit(batches(data(20), 10), 2);
    for (int call = 0; call < 2; call++) {
      AsyncTrainer.builder(actual)
          .workers(1)
          .engine(Engine.DL4J)
          .build()
          .fit(batches(data(20), 10), 1);
    }
    assertThat(weights(actual)).containsExactly(weights(expected), within(2e-4));
    if (updater.stateSize(1) > 0) {
      assertThat(values(actual.getUpdater().getStateViewArray()))
          .containsExactly(values(expected.getUpdater().getStateViewArray()), within(2e-4));
    }
  }
}
