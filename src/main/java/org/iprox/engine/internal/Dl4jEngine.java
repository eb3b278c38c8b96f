package org.iprox.engine.internal;

import java.io.Serializable;
import java.util.List;
import org.deeplearning4j.nn.workspace.LayerWorkspaceMgr;
import org.iprox.internal.HostArray;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** Computes by DL4J's own backpropagation, on a private copy of the network. */
final class Dl4jEngine implements GradientEngine {
  private final Network network;
  private final Layout layout;
  private final DataType type;

  Dl4jEngine(Serializable configuration) {
    network = Network.build(configuration);
    layout = Layout.of(network);
    type = network.model().params().dataType();
    network.gradientView();
    // Regularizers are the server's business, and would only blur the loss.
    layout.slots().stream()
        .map(Layout.Slot::regularization)
        .filter(list -> !list.isEmpty())
        .forEach(List::clear);
  }

  @Override
  public double gradient(Snapshot at, Batch batch, long seed, Vec sum) {
    network.setWeights(at.weights);
    network.setCounts(at.version, at.epoch);
    Nd4j.getRandom().setSeed(seed | 1);
    try (NativeBatch arrays = new NativeBatch(batch.examples(), type)) {
      network.setBatch(arrays.data());
      network.model().computeGradientAndScore(LayerWorkspaceMgr.noWorkspaces());
      network.clearBatch();
    }
    HostArray.read(network.gradientView(), 'c', sum);
    layout.statistics().forEach(running -> running.updatesToSums(at.weights, sum, batch.size()));
    return summed(network.model().score(), batch);
  }

  @Override
  public Outcome evaluate(Vec weights, Batch batch) {
    network.setWeights(weights);
    try (NativeBatch arrays = new NativeBatch(batch.examples(), type)) {
      INDArray output = network.firstOutput(arrays.data());
      Outcome outcome =
          new Outcome(summed(network.score(arrays.data()), batch), Tensor.copyOf(output));
      network.clearBatch();
      NativeBatch.free(output);
      return outcome;
    }
  }

  private double summed(double score, Batch batch) {
    return network.model().conf().isMiniBatch() ? score * batch.size() : score;
  }

  @Override
  public String name() {
    return "dl4j";
  }

  @Override
  public void close() {
    NativeBatch.free(network.gradientView());
    NativeBatch.free(network.model().params());
  }
}
