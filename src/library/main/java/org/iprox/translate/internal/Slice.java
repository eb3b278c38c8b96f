package org.iprox.translate.internal;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.IntConsumer;
import org.iprox.plan.internal.Parameter;

/**
 * The parameters that belong to each unit of a group, in one array. Unit j's begin at offset +
 * j·perUnit, and from there run along each axis for its count, by its stride.
 */
public record Slice(int offset, int perUnit, List<Integer> counts, List<Integer> strides)
    implements Serializable {
  /**
   * The units lie along the axis of that role from {@code first} on, each so often in a row, and
   * all that so often.
   */
  static Slice of(Parameter parameter, Parameter.Role role, long first, int repeats, int tiles) {
    List<Parameter.Axis> axes = new ArrayList<>(parameter.axes());
    Collections.rotate(axes, -axes.stream().map(Parameter.Axis::role).toList().indexOf(role));
    Parameter.Axis units = axes.remove(0);
    axes.addAll(
        0,
        List.of(
            new Parameter.Axis(role, tiles, units.size() / tiles * units.stride()),
            new Parameter.Axis(role, repeats, units.stride())));
    // A loop of one round would only cost time.
    List<Parameter.Axis> loops =
        axes.stream().anyMatch(axis -> axis.size() > 1)
            ? axes.stream().filter(axis -> axis.size() > 1).toList()
            : axes.subList(0, 1);
    return new Slice(
        (int) (parameter.offset() + first * units.stride()),
        repeats * units.stride(),
        loops.stream().map(Parameter.Axis::size).toList(),
        loops.stream().map(Parameter.Axis::stride).toList());
  }

  public void forEach(int unit, IntConsumer action) {
    visit(0, offset + unit * perUnit, action);
  }

  private void visit(int axis, int first, IntConsumer action) {
    int stride = strides.get(axis);
    boolean last = axis == counts.size() - 1;
    for (int i = 0, count = counts.get(axis); i < count; i++) {
      if (last) {
        action.accept(first + i * stride);
      } else {
        visit(axis + 1, first + i * stride, action);
      }
    }
  }
}
