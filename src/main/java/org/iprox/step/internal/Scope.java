package org.iprox.step.internal;

import java.io.Serializable;
import java.util.List;
import org.iprox.internal.plan.UnitGroups;
import org.jspecify.annotations.Nullable;

/**
 * The part of the flat parameter vector that shares one {@link Variant}'s targets. It is saved with
 * the model.
 *
 * @param length of the whole vector
 * @param arrays all that have this variant
 * @param weights those of them that are neither biases nor of batch norm
 */
public record Scope(int length, List<Range> arrays, List<Range> weights, @Nullable UnitGroups units)
    implements Serializable {
  /** One parameter array. */
  public record Range(int from, int to) implements Serializable {}

  /** Something in a layer's configuration that may carry the scope of the layer's updater. */
  public interface Source {
    @Nullable Scope scope();
  }
}
