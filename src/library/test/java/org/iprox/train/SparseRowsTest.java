package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.attached;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.weights;

import java.util.Random;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.layers.EmbeddingLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.AdaGrad;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.linalg.learning.config.RmsProp;
import org.nd4j.linalg.learning.config.Sgd;

/** A step that visits only some rows of a table must end where DL4J's, which visits all, does. */
class SparseRowsTest {
  private static final int ROWS = 3000;

  static Stream<Arguments> cases() {
    return Stream.<IUpdater>of(
            new Sgd(0.1),
            new Nesterovs(0.1, 0.9),
            new Adam(0.01),
            new AdaGrad(0.05),
            new RmsProp(0.01),
            InertialProx.builder().learningRate(0.1).l1(1e-3).build())
        .flatMap(updater -> Stream.of(Arguments.of(updater, true), Arguments.of(updater, false)));
  }

  private static MultiLayerNetwork network(IUpdater updater, boolean embedding) {
    MultiLayerNetwork net =
        init(
            base(updater.clone(), DataType.FLOAT)
                .list(
                    embedding
                        ? new EmbeddingLayer.Builder().nIn(ROWS).nOut(8).build()
                        : hidden().nIn(ROWS).build(),
                    softmax().nIn(8).build())
                .build());
    return updater instanceof InertialProx ? attached(net) : net;
  }

  @ParameterizedTest
  @MethodSource("cases")
  void fewRowsInEachBatch_endWhereFitDoes(IUpdater updater, boolean embedding) {
    Random random = new Random(1);
    INDArray features = Nd4j.zeros(48, embedding ? 1 : ROWS);
    for (int sample = 0; sample < 48; sample++) {
      int row = (int) Math.pow(ROWS, random.nextDouble()) - 1;
      features.putScalar(sample, embedding ? 0 : row, embedding ? row : 1.5);
    }
    DataSetIterator data = batches(new DataSet(features, data(48).getLabels()), 8);
    MultiLayerNetwork expected = network(updater, embedding);
    expected.fit(data, 2);
    for (int workers : new int[] {1, 4}) {
      MultiLayerNetwork actual = network(updater, embedding);
      AsyncTrainer trainer = AsyncTrainer.builder(actual).mode(Mode.SYNC).workers(workers).build();
      trainer.fit(data, 1);
      trainer.fit(data, 1);
      assertThat(weights(actual)).containsExactly(weights(expected), within(2e-5));
    }
  }

  @Test
  void oneTrainerForManyCalls_endsWhereANewOneForEachDoes() {
    INDArray words =
        Nd4j.createFromArray(new Random(3).ints(48, 0, 20).asDoubleStream().toArray())
            .castTo(DataType.FLOAT)
            .reshape(48, 1);
    DataSetIterator data = batches(new DataSet(words, data(48).getLabels()), 8);
    MultiLayerNetwork expected = network(new Adam(0.01), true);
    MultiLayerNetwork actual = network(new Adam(0.01), true);
    AsyncTrainer kept = AsyncTrainer.builder(actual).delay(2).safeguard(true).build();
    for (int call = 0; call < 4; call++) {
      AsyncTrainer.builder(expected).delay(2).safeguard(true).build().fit(data, 1);
      kept.fit(data, 1);
    }
    assertThat(weights(actual)).containsExactly(weights(expected));
  }

  /**
   * Enough different rows that resting ones are swept out, and in the end so many that the whole
   * table is stepped.
   */
  @ParameterizedTest
  @MethodSource("cases")
  void moreAndMoreRows_endWhereFitDoes_alsoForReadersOfTheWholeTable(
      IUpdater updater, boolean delayed) {
    Random random = new Random(2);
    INDArray words =
        Nd4j.createFromArray(random.ints(3000, 0, ROWS).asDoubleStream().toArray())
            .castTo(DataType.FLOAT)
            .reshape(3000, 1);
    DataSetIterator data = batches(new DataSet(words, data(3000).getLabels()), 100);
    MultiLayerNetwork expected = network(updater, true);
    expected.fit(data, 1);
    MultiLayerNetwork actual = network(updater, true);
    (delayed ? AsyncTrainer.builder(actual).delay(0) : AsyncTrainer.builder(actual).workers(1))
        .build()
        .fit(data, 1);
    assertThat(weights(actual)).containsExactly(weights(expected), within(2e-4));
  }
}
