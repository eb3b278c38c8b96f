package org.iprox.engine.internal;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.ObjectOutputStream;
import java.io.Serializable;
import java.util.Arrays;
import org.iprox.internal.Network;
import org.jspecify.annotations.Nullable;

/** Gives each worker a configuration of its own: DL4J keeps dropout masks and counts in them. */
final class Blueprint implements Serializable {
  private static final long serialVersionUID = 1;

  private final boolean graph;
  private final transient @Nullable Network original;
  private @Nullable String json;

  Blueprint(Network original) {
    this.original = original;
    this.graph = original.isGraph();
  }

  synchronized Serializable configuration() {
    if (original == null) {
      return Network.parse(requireNonNull(json), graph);
    }
    // Cloning also serves custom layers that do not survive JSON. Wrappers' clones are shallow.
    boolean wrapped =
        Arrays.stream(original.layers())
            .anyMatch(
                layer ->
                    !(layer instanceof org.deeplearning4j.nn.layers.AbstractLayer)
                        || layer instanceof org.deeplearning4j.nn.layers.samediff.SameDiffLayer);
    if (wrapped) {
      return Network.parse(original.toJson(), graph);
    }
    return original.map(
        net -> net.getLayerWiseConfigurations().clone(), net -> net.getConfiguration().clone());
  }

  private synchronized void writeObject(ObjectOutputStream out) throws IOException {
    if (json == null) {
      json = requireNonNull(original).toJson();
    }
    out.defaultWriteObject();
  }
}
