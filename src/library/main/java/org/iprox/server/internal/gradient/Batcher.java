package org.iprox.server.internal.gradient;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.iprox.internal.Ranges;
import org.iprox.step.internal.Piece;

/** Groups small jobs into tasks that are worth handing to another thread. */
public final class Batcher {
  private final List<List<Runnable>> tasks = new ArrayList<>();

  private long filled = Ranges.CHUNK;

  /** The job takes about as long as stepping so many weights. */
  public void add(int size, Runnable job) {
    if (filled + size > Ranges.CHUNK || tasks.isEmpty()) {
      tasks.add(new ArrayList<>());
      filled = 0;
    }
    tasks.get(tasks.size() - 1).add(job);
    filled += size;
  }

  /**
   * Runs all jobs, and returns the squares that they have added to their threads' {@link Piece}.
   */
  public double run(Ranges ranges, boolean wide) {
    double[] squares = new double[tasks.size()];
    ranges.forEach(
        squares.length,
        task -> {
          for (Runnable job : tasks.get(task)) {
            job.run();
            squares[task] += Piece.of(wide).takeSquares();
          }
        });

    return Arrays.stream(squares).sum();
  }
}
