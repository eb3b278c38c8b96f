package org.iprox.step.internal;

import java.io.Serializable;
import java.util.List;
import java.util.Objects;
import org.iprox.internal.Layout;
import org.iprox.translate.internal.UnitGroups;
import org.jspecify.annotations.Nullable;

/**
 * The part of the flat parameter vector that shares one {@link Variant}'s targets. It is saved with
 * the model.
 *
 * @param length of the whole vector
 * @param arrays all that have this variant
 * @param weights those of them that are neither biases nor of batch norm
 * @param inputs the shapes of one sample for which the units' costs hold, unless those were guessed
 */
public record Scope(
    int length,
    List<Range> arrays,
    List<Range> weights,
    @Nullable UnitGroups units,
    @Nullable List<List<Long>> inputs)
    implements Serializable {
  /** One parameter array. */
  public record Range(int from, int to) implements Serializable {}

  /** Something in a layer's configuration that may carry the scope of the layer's updater. */
  public interface Carrier {
    @Nullable Scope scope();
  }

  /** The shapes for which a network's target has counted its multiply-adds, or none. */
  public static List<List<Long>> inputsOf(Layout layout) {
    return layout.slots().stream()
        .flatMap(slot -> slot.regularization().stream())
        .map(
            hook ->
                hook instanceof Carrier source && source.scope() != null
                    ? source.scope().inputs()
                    : null)
        .filter(Objects::nonNull)
        .findFirst()
        .orElse(List.of());
  }
}
