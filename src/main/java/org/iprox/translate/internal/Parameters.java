package org.iprox.translate.internal;

import java.util.Map;

/** Where a layer's arrays begin in the flat vector, and whether they are trained. */
record Parameters(Map<String, Integer> offsets, boolean learned) {
  /** Returns −1 for an array that the layer does not have. */
  int at(String name) {
    return offsets.getOrDefault(name, -1);
  }
}
