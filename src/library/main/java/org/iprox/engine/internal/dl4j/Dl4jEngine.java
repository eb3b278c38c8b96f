package org.iprox.engine.internal.dl4j;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import org.deeplearning4j.nn.api.layers.RecurrentLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.workspace.LayerWorkspaceMgr;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.NativeBatch;
import org.iprox.engine.internal.batch.SequencePiece;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.HostArray;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/**
 * Computes by DL4J's own backpropagation: on a private copy of the network, or else on the user's.
 */
public final class Dl4jEngine implements GradientEngine {
  private final Network network;
  private final boolean borrowed;
  private final Layout layout;
  private final DataType type;

  public Dl4jEngine(Network network, boolean borrowed) {
    this.network = network;
    this.borrowed = borrowed;
    layout = Layout.of(network);
    type = network.model().params().dataType();
    network.gradientView();
  }

  @Override
  public double gradient(Snapshot at, Batch batch, long seed, Vec sum) {
    network.setWeights(at.weights);
    network.setCounts(at.version, at.epoch);
    Nd4j.getRandom().setSeed(seed | 1);
    try (NativeBatch arrays = new NativeBatch(batch.examples(), type)) {
      if (batch instanceof SequencePiece piece) {
        forEachRecurrent((owner, layer) -> restoreState(piece, owner, layer));
      }
      network.setBatch(arrays.data());
      network.model().computeGradientAndScore(LayerWorkspaceMgr.noWorkspaces());
      if (batch instanceof SequencePiece piece) {
        forEachRecurrent(
            (owner, layer) -> {
              layer
                  .rnnGetTBPTTState()
                  .forEach((kind, rows) -> piece.keep(owner, kind, HostArray.copyOf(rows, 'c')));
              layer.rnnClearPreviousState();
            });
      }
      network.clearBatch();
    }
    HostArray.read(network.gradientView(), 'c', sum);
    layout
        .statistics()
        .forEach(
            running -> BatchGradient.updatesToStatistics(running, at.weights, sum, batch.size()));
    return summed(network, network.model().score() - penalty(), batch.size());
  }

  @Override
  public Outcome evaluate(Vec weights, Batch batch) {
    Vec before = borrowed ? network.copyWeights() : null;
    network.setWeights(weights);
    try (NativeBatch arrays = new NativeBatch(batch.examples(), type)) {
      INDArray output = network.firstOutput(arrays.data());
      Outcome outcome =
          new Outcome(
              summed(network, network.score(arrays.data()) - penalty(), batch.size()),
              Tensor.copyOf(output));
      network.clearBatch();
      NativeBatch.free(output);
      return outcome;
    } finally {
      if (before != null) {
        network.setWeights(before);
      }
    }
  }

  private double penalty() {
    return borrowed ? network.penalty() : 0;
  }

  static double summed(Network network, double score, int samples) {
    return network.model().conf().isMiniBatch() ? score * samples : score;
  }

  @Override
  public String name() {
    return "dl4j";
  }

  @Override
  public void close() {
    if (!borrowed) {
      free(network);
    }
  }

  public static void free(Network network) {
    NativeBatch.free(network.gradientView());
    NativeBatch.free(network.model().params());
  }

  private void forEachRecurrent(BiConsumer<String, RecurrentLayer> action) {
    for (String owner : network.trainables().keySet()) {
      if (network.layer(owner) instanceof RecurrentLayer layer) {
        action.accept(owner, layer);
      }
    }
  }

  private void restoreState(SequencePiece piece, String owner, RecurrentLayer layer) {
    layer.rnnClearPreviousState();
    Map<String, INDArray> state = new HashMap<>();
    long width = layer.conf().getLayer() instanceof FeedForwardLayer sized ? sized.getNOut() : 0;
    for (String kind : List.of(SequencePiece.OUTPUT, SequencePiece.MEMORY)) {
      Vec rows = Vec.zeros((int) (piece.size() * width), type == DataType.DOUBLE);
      if (piece.recall(owner, kind, rows)) {
        state.put(kind, new Tensor(rows, piece.size(), width).toArray(type));
      }
    }
    if (!state.isEmpty()) {
      layer.rnnSetPreviousState(state);
      layer.rnnSetTBPTTState(state);
    }
  }
}
