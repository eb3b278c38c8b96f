package org.iprox.translate.internal;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.plan.internal.Parameter;

/**
 * The part of a parameter that belongs to the channels which stay: where its rows begin in the flat
 * vector, and how far from there its columns lie.
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared.
record Selection(int[] rows, int[] columns) {
  static Selection of(Parameter parameter, int[] inputs, int[] outputs) {
    List<Parameter.Axis> axes = parameter.axes();
    return new Selection(
        places(parameter.offset(), axes.subList(0, parameter.rowAxes()), inputs, outputs),
        places(0, axes.subList(parameter.rowAxes(), axes.size()), inputs, outputs));
  }

  private static int[] places(int offset, List<Parameter.Axis> axes, int[] inputs, int[] outputs) {
    int[] places = {offset};
    for (Parameter.Axis axis : axes) {
      int[] kept =
          switch (axis.role()) {
            case INPUT -> inputs;
            case OUTPUT, FEEDBACK -> outputs;
            case OTHER -> all(axis.size());
          };
      int[] outer = places;
      places = new int[Math.multiplyExact(outer.length, kept.length)];
      Arrays.setAll(places, i -> outer[i / kept.length] + kept[i % kept.length] * axis.stride());
    }
    return places;
  }

  static int[] all(long count) {
    return IntStream.range(0, (int) count).toArray();
  }

  int at(int row, int column) {
    return rows[row] + columns[column];
  }
}
