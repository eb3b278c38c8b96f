package org.iprox.job.internal;

import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.iprox.data.Samples;
import org.iprox.internal.Vec;
import org.iprox.runtime.internal.SparseRows;

/**
 * How sharply a linear model's squared error bends on standardised samples, which bounds its step
 * size.
 *
 * @param whole the largest eigenvalue of the inputs' mean outer product
 * @param single what one sample adds to a batch's, at worst
 */
record Curvature(double whole, double single) {
  private static final long MOST_VALUES = 20_000_000;
  private static final int ROUNDS = 12;

  static Curvature of(Samples samples) {
    Optional<SparseRows> sparse =
        samples.sparseInputs(IntStream.range(0, samples.size()).toArray());
    if (sparse.isPresent()) {
      return of(sparse.get());
    }
    int width = samples.features(0).length;
    int count = (int) Math.min(samples.size(), Math.max(20, MOST_VALUES / width));
    List<Vec> rows =
        IntStream.range(0, count)
            .mapToObj(i -> Vec.of(samples.features((int) ((long) i * samples.size() / count))))
            .toList();
    Vec direction = Vec.of(Vec.of(new SplittableRandom(1).doubles(width).toArray()).floats());
    for (int round = 0; round < ROUNDS && direction.norm() > 0; round++) {
      direction.scale(1 / direction.norm());
      Vec next = direction.zerosLike();
      for (Vec row : rows) {
        next.add(row.dot(direction) / count, row);
      }
      direction = next;
    }
    // The bias is an input of 1.
    return new Curvature(
        Math.max(1, direction.norm()),
        1 + Math.max(width, rows.stream().mapToDouble(row -> row.dot(row)).max().orElse(0) / 4));
  }

  /** Sparse rows are not centred, so the bias counts among their inputs. */
  private static Curvature of(SparseRows rows) {
    int count = rows.places().size();
    float[] direction = new float[rows.width()];
    Arrays.fill(direction, 1);
    double norm = Vec.of(direction).norm();
    double[] dots = new double[count];
    for (int round = 0; round < ROUNDS && norm > 0; round++) {
      double scale = norm * count;
      Arrays.setAll(
          dots,
          row ->
              IntStream.range(0, rows.places().get(row).length)
                      .mapToDouble(
                          i -> rows.values().get(row)[i] * direction[rows.places().get(row)[i]])
                      .sum()
                  / scale);
      Arrays.fill(direction, 0);
      for (int row = 0; row < count; row++) {
        for (int i = 0; i < rows.places().get(row).length; i++) {
          direction[rows.places().get(row)[i]] += (float) (dots[row] * rows.values().get(row)[i]);
        }
      }
      norm = Vec.of(direction).norm();
    }
    return new Curvature(
        1 + norm,
        1 + rows.values().stream().map(Vec::of).mapToDouble(row -> row.dot(row)).max().orElse(0));
  }
}
