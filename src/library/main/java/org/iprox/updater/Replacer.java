package org.iprox.updater;

import java.util.Optional;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayerWithBackprop;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.samediff.AbstractSameDiffLayer;
import org.deeplearning4j.nn.conf.layers.samediff.SameDiffVertex;
import org.deeplearning4j.nn.conf.layers.wrapper.BaseWrapperLayer;
import org.deeplearning4j.nn.updater.MultiLayerUpdater;
import org.deeplearning4j.nn.updater.graph.ComputationGraphUpdater;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.nd4j.linalg.learning.config.IUpdater;

/** Gives a built network's trainable layers another updater. */
final class Replacer {
  private Replacer() {}

  static void replace(Network network, IUpdater updater) {
    Layout layout = Layout.of(network);
    for (String owner : network.trainables().keySet()) {
      if (layout.slotsOf(owner).stream().anyMatch(slot -> slot.role() == Layout.Role.LEARNED)) {
        // Some wrappers run on a copy of the configuration that is saved.
        Optional.ofNullable(network.layer(owner))
            .ifPresent(layer -> replace(layer.conf().getLayer(), updater));
        network
            .configurationOf(owner)
            .ifPresentOrElse(
                layer -> replace(layer, updater), () -> replace(network.vertex(owner), updater));
      }
    }
    network.accept(
        net -> net.setUpdater(new MultiLayerUpdater(net)),
        net -> net.setUpdater(new ComputationGraphUpdater(net)));
    network.setCounts(0, 0);
  }

  private static void replace(Object part, IUpdater updater) {
    if (part instanceof Bidirectional both) {
      replace(both.getFwd(), updater);
      replace(both.getBwd(), updater);
    } else if (part instanceof BaseWrapperLayer wrapper
        && !(part instanceof FrozenLayerWithBackprop)) {
      replace(wrapper.getUnderlying(), updater);
    } else if (part instanceof BaseLayer base) {
      base.setIUpdater(updater.clone());
      base.setBiasUpdater(null);
    } else if (part instanceof AbstractSameDiffLayer custom) {
      custom.setUpdater(updater.clone());
      custom.setBiasUpdater(null);
    } else if (part instanceof SameDiffVertex custom) {
      custom.setUpdater(updater.clone());
      custom.setBiasUpdater(null);
    }
  }
}
