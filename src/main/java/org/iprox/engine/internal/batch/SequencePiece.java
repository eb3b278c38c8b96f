package org.iprox.engine.internal.batch;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.layers.RecurrentLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * Some time steps of a batch under truncated BPTT. Each piece starts from the state that the one
 * before left.
 */
public final class SequencePiece implements Batch {
  private final Examples examples;
  private final int index;
  private final int firstSample;

  /** The recurrent layers' states, by the piece that takes them over and by its first sample. */
  private final Map<List<Integer>, Map<Integer, Map<String, INDArray>>> states;

  private SequencePiece(
      Examples examples,
      int index,
      int firstSample,
      Map<List<Integer>, Map<Integer, Map<String, INDArray>>> states) {
    this.examples = examples;
    this.index = index;
    this.firstSample = firstSample;
    this.states = states;
  }

  public static List<Batch> cut(Batch batch, int length) {
    Examples whole = batch.examples();
    Set<Long> lengths =
        Stream.concat(whole.features().stream(), whole.labels().stream())
            .map(Tensor::shape)
            .filter(shape -> shape.length == 3)
            .map(shape -> shape[2])
            .collect(Collectors.toSet());
    Checks.that(
        lengths.size() == 1
            && whole.labels().stream().anyMatch(labels -> labels.shape().length == 3),
        "the data for truncated BPTT",
        "sequences of features and labels of one length",
        "not");
    int steps = Math.toIntExact(lengths.iterator().next());
    Map<List<Integer>, Map<Integer, Map<String, INDArray>>> states = new ConcurrentHashMap<>();
    List<Batch> pieces = new ArrayList<>();
    for (int from = 0; from < steps; from += length) {
      int to = Math.min(steps, from + length);
      pieces.add(
          new SequencePiece(
              new Examples(
                  steps(whole.features(), 3, from, to),
                  steps(whole.labels(), 3, from, to),
                  steps(whole.featureMasks(), 2, from, to),
                  steps(whole.labelMasks(), 2, from, to)),
              pieces.size(),
              0,
              states));
    }
    return pieces;
  }

  private static List<Tensor> steps(List<Tensor> tensors, int leastRank, int from, int to) {
    return tensors.stream()
        .map(
            tensor ->
                tensor == null || tensor.shape().length < leastRank || tensor.shape().length > 3
                    ? tensor
                    : tensor.sliceLastAxis(from, to))
        .toList();
  }

  public void restoreState(Network network) {
    network.accept(
        MultiLayerNetwork::rnnClearPreviousState, ComputationGraph::rnnClearPreviousState);
    states
        .getOrDefault(List.of(index, firstSample), Map.of())
        .forEach(
            (layer, state) -> {
              RecurrentLayer recurrent = (RecurrentLayer) network.layers()[layer];
              recurrent.rnnSetPreviousState(state);
              recurrent.rnnSetTBPTTState(state);
            });
  }

  public void keepState(Network network) {
    Map<Integer, Map<String, INDArray>> kept = new HashMap<>();
    for (int i = 0; i < network.layers().length; i++) {
      if (network.layers()[i] instanceof RecurrentLayer layer) {
        kept.put(i, new HashMap<>(layer.rnnGetTBPTTState()));
      }
    }
    states.putIfAbsent(List.of(index + 1, firstSample), kept);
    network.accept(
        MultiLayerNetwork::rnnClearPreviousState, ComputationGraph::rnnClearPreviousState);
  }

  @Override
  public int size() {
    return examples.size();
  }

  @Override
  public Batch slice(int from, int to) {
    return new SequencePiece(examples.slice(from, to), index, firstSample + from, states);
  }

  @Override
  public Examples examples() {
    return examples;
  }

  @Override
  public int mostParts() {
    return examples.mostParts();
  }

  @Override
  public boolean isReady() {
    return true;
  }
}
