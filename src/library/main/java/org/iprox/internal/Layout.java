package org.iprox.internal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.deeplearning4j.nn.api.Trainable;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.misc.DummyConfig;
import org.deeplearning4j.nn.gradient.DefaultGradient;
import org.deeplearning4j.nn.gradient.Gradient;
import org.iprox.plan.internal.RunningStatistics;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.indexing.NDArrayIndex;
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

  /** An owner's arrays, in the order of the flat vector. */
  public List<Slot> slotsOf(String owner) {
    return slots.stream().filter(slot -> slot.owner().equals(owner)).toList();
  }

  /** Views of the network's flat gradient, under DL4J's names and in the parameters' shapes. */
  public Gradient gradientOf(Network network) {
    INDArray flat = network.gradientView().reshape(network.gradientView().length());
    Gradient views = new DefaultGradient(flat);
    for (Slot slot : slots) {
      if (slot.role() != Role.FROZEN && slot.to() > slot.from()) {
        INDArray like = requireNonNull(slot.layer().paramTable(false).get(slot.name()));
        views.setGradientFor(
            slot.owner() + "_" + slot.name(),
            flat.get(NDArrayIndex.interval(slot.from(), slot.to()))
                .reshape(like.ordering(), like.shape()));
      }
    }
    return views;
  }

  public static Layout of(Network network) {
    List<Slot> slots = new ArrayList<>();
    List<RunningStatistics> statistics = new ArrayList<>();
    int start = 0;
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
      Map<String, INDArray> table = trainable.paramTable(false);
      for (String name : HostArray.inMemoryOrder(table)) {
        int length = Math.toIntExact(requireNonNull(table.get(name)).length());
        Role role = frozen ? Role.FROZEN : Role.LEARNED;
        if (!frozen
            && trainable.getConfig() instanceof BatchNormalization norm
            && !trainable.updaterDivideByMinibatch(name)) {
          role = Role.STATISTIC;
          if (name.equals("mean")) {
            statistics.add(
                new RunningStatistics(start, length, norm.getDecay(), norm.isUseLogStd()));
          }
        }
        slots.add(new Slot(owner.getKey(), name, start, start + length, role, trainable));
        start += length;
      }
    }
    return new Layout(List.copyOf(slots), List.copyOf(statistics));
  }
}
