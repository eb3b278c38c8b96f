package org.iprox.plan.internal;

import java.io.Serializable;

/**
 * A layer or vertex, or the preprocessor before it.
 *
 * @param owner the layer's index in a list, or the vertex's name
 * @param name as the user knows it
 */
public record Site(String owner, String name, boolean preprocessor) implements Serializable {
  @Override
  public String toString() {
    return (preprocessor ? "the preprocessor of layer " : "layer ") + name;
  }
}
