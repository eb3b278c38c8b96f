package org.iprox.translate.internal;

import java.util.Map;
import java.util.stream.Collectors;

/**
 * Where a layer's arrays begin in the flat vector, and what it is translated for.
 *
 * @param rowMajor whether it is an embedding whose table lies word after word
 * @param training whether the plan is for training, and not the forward pass alone
 * @param noisy whether the layer's dropout and noise apply
 * @param channels those of its input, or 0 if they are not known
 */
record Parameters(
    Map<String, Integer> offsets,
    boolean rowMajor,
    boolean training,
    boolean noisy,
    long channels) {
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
        rowMajor,
        training,
        noisy,
        channels);
  }
}
