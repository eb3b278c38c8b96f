package org.iprox.translate.internal;

import java.util.Map;
import java.util.stream.Collectors;

/** Where a layer's arrays begin in the flat vector, and whether they are trained. */
record Parameters(Map<String, Integer> offsets, boolean learned) {
  /** Returns −1 for an array that the layer does not have. */
  int at(String name) {
    return offsets.getOrDefault(name, -1);
  }

  /** The arrays of one direction of a wrapped layer, under the names that the layer knows. */
  Parameters within(String prefix) {
    return new Parameters(
        offsets.entrySet().stream()
            .filter(array -> array.getKey().startsWith(prefix))
            .collect(
                Collectors.toMap(
                    array -> array.getKey().substring(prefix.length()), Map.Entry::getValue)),
        learned);
  }
}
