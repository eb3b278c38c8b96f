package org.iprox.engine.internal;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.deeplearning4j.nn.api.Trainable;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.misc.DummyConfig;
import org.iprox.internal.Network;
import org.iprox.server.internal.RunningStatistics;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.regularization.Regularization;

/** Where each of a network's parameter arrays lies in the flat vector. */
public record Layout(List<Slot> slots, List<RunningStatistics> statistics) {
  /** What happens to an array in training. */
  public enum Role {
    LEARNED,
    FROZEN,
    STATISTIC
  }

  /** One parameter array. {@code owner} is the layer's index, or the vertex's name. */
  public record Slot(String owner, String name, int from, int to, Role role, Trainable layer) {
    public IUpdater updater() {
      return layer.getConfig().getUpdaterByParam(name);
    }

    public List<Regularization> regularization() {
      return Objects.requireNonNullElse(
          layer.getConfig().getRegularizationByParam(name), List.of());
    }
  }

  public static Layout of(Network network) {
    List<Slot> slots = new ArrayList<>();
    List<RunningStatistics> statistics = new ArrayList<>();
    int offset = 0;
    for (Map.Entry<String, Trainable> owner : network.trainables().entrySet()) {
      Trainable trainable = owner.getValue();
      Object layer =
          trainable instanceof org.deeplearning4j.nn.graph.vertex.GraphVertex vertex
                  && vertex.hasLayer()
              ? vertex.getLayer()
              : trainable;
      boolean frozen =
          trainable.getConfig() instanceof DummyConfig
              || layer instanceof org.deeplearning4j.nn.layers.FrozenLayerWithBackprop;
      for (Map.Entry<String, INDArray> array : trainable.paramTable(false).entrySet()) {
        int length = Math.toIntExact(array.getValue().length());
        Role role = frozen ? Role.FROZEN : Role.LEARNED;
        if (!frozen
            && trainable.getConfig() instanceof BatchNormalization norm
            && !trainable.updaterDivideByMinibatch(array.getKey())) {
          role = Role.STATISTIC;
          if (array.getKey().equals("mean")) {
            statistics.add(
                new RunningStatistics(offset, length, norm.getDecay(), norm.isUseLogStd()));
          }
        }
        slots.add(
            new Slot(owner.getKey(), array.getKey(), offset, offset + length, role, trainable));
        offset += length;
      }
    }
    return new Layout(List.copyOf(slots), List.copyOf(statistics));
  }
}
