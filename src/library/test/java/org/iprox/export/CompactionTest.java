package org.iprox.export;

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
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.values;

import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.misc.ElementWiseMultiplicationLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.SequenceNetworks;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Op;
import org.iprox.step.Regularizers;
import org.iprox.train.AsyncTrainer;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.updater.InertialProx;
import org.iprox.updater.SparsityReport;
import org.iprox.zoo.internal.Updaters;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.indexing.NDArrayIndex;

class CompactionTest {
  @Property(tries = 100, seed = "1", shrinking = ShrinkingMode.OFF)
  void randomDeadUnits_goWithoutChangingTheOutputs(@ForAll long seed) {
    RandomNetworks drawn = new RandomNetworks(seed);
    ComputationGraph small = Compaction.of(drawn.net).network();
    // Whatever else goes, the units that the output layer does not read must.
    INDArray last = drawn.net.getParam("out_W");
    long read =
        IntStream.range(0, last.rows())
            .filter(row -> last.getRow(row).amaxNumber().doubleValue() > 0)
            .count();
    assertThat(small.getParam("out_W").size(0)).isLessThanOrEqualTo(Math.max(2, read));
    assertThat(small.numParams()).isLessThan(drawn.net.numParams());
    assertThat(values(small.outputSingle(drawn.input)))
        .containsExactly(values(drawn.net.outputSingle(drawn.input)), within(1e-5));
    assertThat(small.getConfiguration().toJson()).doesNotContain("iprox");
    assertThat(Compaction.of(small).parameters()).isEqualTo(small.numParams());
  }

  @ParameterizedTest
  @CsvSource({"0,SIGMOID,2", "1,SIGMOID,3", "1,TANH,2"})
  void aConstantUnit_isFoldedUnlessPaddingFollows(int padding, Activation activation, int left) {
    MultiLayerNetwork net =
        init(
            base(sparse(), DataType.FLOAT)
                .list(
                    new ConvolutionLayer.Builder(2, 2).nOut(4).activation(activation).build(),
                    new ConvolutionLayer.Builder(3, 3)
                        .padding(padding, padding)
                        .hasBias(false)
                        .nOut(2)
                        .build(),
                    softmax().build())
                .setInputType(InputType.convolutional(6, 6, 1))
                .build());
    net.getParam("0_W").slice(1).assign(0);
    net.getParam("1_W").get(NDArrayIndex.all(), NDArrayIndex.point(3)).assign(0);
    Compaction<MultiLayerNetwork> compaction = Compaction.of(net);
    assertThat(compaction.layers().get(0)).isEqualTo(new Compaction.Width("layer0", 4, left));
    INDArray input = gaussian(new Random(1), 2, 1, 6, 6);
    assertThat(values(compaction.network().output(input)))
        .containsExactly(values(net.output(input)), within(1e-5));
  }

  @Test
  void unitsThatDiedUnderTheGroupLasso_go() {
    MultiLayerNetwork net =
        attached(
            net(
                base(
                    InertialProx.builder()
                        .learningRate(0.1)
                        .regularizer(Regularizers.groupLasso(), 0.03)
                        .build(),
                    DataType.FLOAT),
                hidden().nOut(20).build(),
                softmax().build()));
    net.fit(batches(data(200), 100), 150);
    int dead = SparsityReport.of(net).layers().get(0).deadUnits();
    assertThat(dead).isPositive();
    assertThat(Compaction.of(net).network().layerSize(0)).isEqualTo(20 - dead);
  }

  @Test
  void anUnknownLayer_keepsItsChannelsAndIsNamed() {
    MultiLayerNetwork net =
        net(
            base(sparse(), DataType.FLOAT),
            hidden().build(),
            new ElementWiseMultiplicationLayer.Builder().name("odd").nOut(8).build(),
            hidden().build(),
            softmax().build());
    net.getParam("0_W").getColumn(0).assign(0);
    net.getParam("2_W").getColumn(0).assign(0);
    Compaction<MultiLayerNetwork> compaction = Compaction.of(net);
    assertThat(compaction.layers()).extracting(Compaction.Width::after).containsExactly(8, 7, 3);
    assertThat(compaction.toString()).contains("layer odd mixes its channels");
  }

  @Test
  void aConstantUnitOfASequence_staysSinceAMaskMayZeroIt() {
    MultiLayerNetwork net =
        init(
            base(sparse(), DataType.FLOAT)
                .biasInit(0.5)
                .list(
                    new Convolution1DLayer.Builder(1).nOut(4).build(),
                    new Convolution1DLayer.Builder(3).nOut(3).build(),
                    new GlobalPoolingLayer(PoolingType.AVG),
                    softmax().build())
                .setInputType(InputType.recurrent(2, 6))
                .build());
    Op.Linear first = (Op.Linear) PlanCompiler.describe(Network.of(net)).nodes().get(1).op();
    IntStream.range(0, 2).forEach(input -> net.params().putScalar(first.weight(1, input, 0), 0));
    INDArray input = gaussian(new Random(1), 1, 2, 6);
    INDArray mask = Nd4j.createFromArray(new float[][] {{1, 1, 1, 1, 0, 0}});
    assertThat(values(Compaction.of(net).network().output(input, false, mask, null)))
        .containsExactly(values(net.output(input, false, mask, null)), within(1e-6));
  }

  @ParameterizedTest
  @CsvSource({
    "0,1", "0,2", "1,3", "1,4", "2,5", "2,6", "3,7", "4,9", "5,10", "6,11", "10,12", "11,13"
  })
  void compute_removesRecurrentUnits_andCompactionFollows(int kind, long seed) {
    SequenceNetworks drawn = new SequenceNetworks(kind, seed);
    ComputationGraph net =
        (ComputationGraph)
            Updaters.replaced(
                    Network.of(drawn.net),
                    updater -> InertialProx.builder().learningRate(0.01).compute(0.7, 6).build(),
                    false,
                    List.of())
                .model();
    Examples batch = drawn.batch(4, 5, 0);
    INDArray input = batch.features().get(0).toArray(DataType.FLOAT);
    AsyncTrainer.builder(net)
        .build()
        .fit(batches(new DataSet(input, batch.labels().get(0).toArray(DataType.FLOAT)), 4), 8);
    Compaction<ComputationGraph> compaction = Compaction.of(net);
    assertThat(compaction.multiplyAdds())
        .isLessThanOrEqualTo((long) (0.7 * compaction.denseMultiplyAdds()));
    assertThat(values(compaction.network().outputSingle(input)))
        .containsExactly(values(net.outputSingle(input)), within(1e-5));
  }

  @Test
  void compute_namesTheLayerThatBlocksIt() {
    assertThatThrownBy(
            () ->
                attached(
                    net(
                        base(InertialProx.builder().compute(0.5, 10).build(), DataType.FLOAT),
                        hidden().name("normed").hasLayerNorm(true).build(),
                        softmax().build())))
        .hasMessageContainingAll("compute must be at least", "layer normed mixes its channels");
  }
}
