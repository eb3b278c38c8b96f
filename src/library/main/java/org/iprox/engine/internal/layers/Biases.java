package org.iprox.engine.internal.layers;

import java.util.Arrays;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.kernel.internal.Loops;

/** Assembles what a layer's biases do to a matrix that has a row for each position, and no gaps. */
public final class Biases {
  private Biases() {}

  /** Sets each row to the biases, or to zero if there are none. */
  public static void spread(Tape tape, int offset, Matrix rows) {
    FloatSpan biases = tape.bias(offset, rows.columns());
    tape.assembler.emit(() -> repeat(biases, rows));
  }

  /** Copies ever longer runs, since a row alone may be short. */
  public static void repeat(FloatSpan row, Matrix rows) {
    int width = (int) rows.columns();
    int all = (int) rows.rows() * width;
    rows.data().put(0, row, 0, width);
    for (int done = width, run = width;
        done < all;
        done += run, run = done <= Tiles.LENGTH ? done : run) {
      rows.data().put(done, rows.data(), 0, Math.min(run, all - done));
    }
  }

  /** Writes the sum of the rows as the biases' gradient. */
  public static void derive(Tape tape, int offset, Matrix deltas) {
    if (offset < 0) {
      return;
    }
    FloatSpan target = tape.parameterGradient(offset, 1).data();
    Tiles tiles = new Tiles(deltas.rows(), deltas.columns());
    float[] piece = tiles.array();
    float[] sums = tiles.array();
    tape.assembler.emit(
        () -> {
          Arrays.fill(sums, 0);
          tiles.forEach(
              (at, count) -> {
                deltas.data().get(at, piece, 0, count);
                Loops.add(sums, piece, count);
              });
          target.put(0, tiles.fold(sums), 0, (int) deltas.columns());
        });
  }
}
