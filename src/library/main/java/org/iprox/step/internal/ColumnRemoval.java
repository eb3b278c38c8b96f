package org.iprox.step.internal;

import java.util.Arrays;
import java.util.Comparator;
import java.util.stream.IntStream;
import org.iprox.internal.Vec;

/**
 * Removes the input's columns along the ramp of {@link UnitRemoval}. They are standardised and cost
 * the same, so the size of the weights that read them decides (Barbu et al., <i>Feature selection
 * with annealing</i>, arXiv:1310.2880).
 */
final class ColumnRemoval {
  private final Variant.Columns columns;
  private final Scope.Range matrix;
  private final Vec freedom;
  private final int[] starts;

  /** The matrix is the first layer's, with each output's weights in a row. */
  ColumnRemoval(Variant.Columns columns, Scope.Range matrix, Vec freedom) {
    this.columns = columns;
    this.matrix = matrix;
    this.freedom = freedom;
    this.starts =
        IntStream.concat(IntStream.of(0), columns.widths().stream().mapToInt(width -> width))
            .toArray();
    Arrays.parallelPrefix(starts, Integer::sum);
  }

  void step(Vec x, int iteration) {
    int all = columns.widths().size();
    long allowed =
        Math.round(
            all * UnitRemoval.ramp((double) columns.kept() / all, iteration, columns.updates()));
    int[] alive =
        IntStream.range(0, all)
            .filter(column -> freedom.get(matrix.from() + starts[column]) != 1)
            .toArray();
    if (alive.length > allowed) {
      double[] sizes = new double[all];
      Arrays.stream(alive)
          .forEach(
              column -> sizes[column] = places(column).mapToDouble(i -> x.get(i) * x.get(i)).sum());
      Arrays.stream(alive)
          .boxed()
          .sorted(Comparator.comparingDouble(column -> sizes[column]))
          .limit(alive.length - allowed)
          .forEach(column -> places(column).forEach(i -> freedom.set(i, 1)));
    }
  }

  private IntStream places(int column) {
    int inputs = starts[starts.length - 1];
    return IntStream.iterate(matrix.from(), row -> row < matrix.to(), row -> row + inputs)
        .flatMap(row -> IntStream.range(row + starts[column], row + starts[column + 1]));
  }
}
