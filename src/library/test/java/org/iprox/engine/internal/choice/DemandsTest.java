package org.iprox.engine.internal.choice;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;

import java.util.List;
import java.util.Map;
import org.deeplearning4j.nn.conf.layers.EmbeddingLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.internal.Demand;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.translate.internal.PlanCompiler;
import org.junit.jupiter.api.Test;
import org.nd4j.linalg.api.buffer.DataType;

class DemandsTest {
  @Test
  void aBatchNeedsOnlyItsWordsRows() {
    MultiLayerNetwork net =
        init(
            base(sparse(), DataType.FLOAT)
                .list(
                    new EmbeddingLayer.Builder().nIn(1000).nOut(4).build(),
                    softmax().nIn(4).build())
                .build());
    Demands demands = new Demands(PlanCompiler.compile(Network.of(net), Map.of()), true);
    Examples batch =
        new Examples(
            List.of(new Tensor(Vec.of(new float[] {17, 5, 17}), 3, 1)),
            List.of(Tensor.copyOf(data(3).getLabels())),
            List.of(),
            List.of());
    assertThat(demands.rowsRead(batch))
        .singleElement()
        .satisfies(rows -> assertThat(rows.indices()).containsExactly(5, 17));
    assertThat(demands.of(batch)).isEqualTo(new Demand(1 + 4 * 3, 4 * 3 + 3, true));
  }
}
