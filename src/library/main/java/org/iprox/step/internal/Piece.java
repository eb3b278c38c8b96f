package org.iprox.step.internal;

import java.util.Arrays;
import java.util.function.IntUnaryOperator;
import java.util.stream.Stream;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Loops;
import org.jspecify.annotations.Nullable;

/**
 * One thread's copies of a piece of x and of what goes with it. They stay in the first-level cache,
 * so memory is crossed once.
 */
public final class Piece {
  public static final int LENGTH = 1024;
  private static final ThreadLocal<Piece> OWN = new ThreadLocal<>();

  public final Vec x;

  /** The gradient, and after the step the update that is to be subtracted from x. */
  public final Vec gradient;

  public final Vec moved;
  public final Vec spare;
  public final Vec[] moments;
  public final float[][] state;
  public final float[] damping = new float[LENGTH];

  /** Where the piece begins among the numbers that are stepped, and how many it has. */
  public int first;

  public int count;

  /** The place in x of each of those numbers, unless that is its own. */
  public @Nullable IntUnaryOperator places;

  final float[] factors = new float[LENGTH];
  final float[] work = new float[LENGTH];
  final long[] keys = new long[LENGTH];

  /** The JIT would not vectorise a single sum, so there is one for each place. */
  final float[] counts = new float[LENGTH];

  private final float[] squares = new float[LENGTH];
  private int squaresUsed;
  private double wideSquares;

  private Piece(boolean wide) {
    x = Vec.zeros(LENGTH, wide);
    gradient = x.zerosLike();
    moved = x.zerosLike();
    spare = x.zerosLike();
    moments =
        Stream.generate(x::zerosLike).limit(Variant.Moment.values().length).toArray(Vec[]::new);
    state = Arrays.stream(moments).map(Vec::floats).toArray(float[][]::new);
  }

  public static Piece of(boolean wide) {
    Piece own = OWN.get();
    if (own == null || own.x.wide() != wide) {
      own = new Piece(wide);
      OWN.set(own);
    }
    return own;
  }

  /** Takes the next numbers of a range, in their own places. */
  public Piece at(int from, int to) {
    first = from;
    count = Math.min(LENGTH, to - from);
    places = null;
    return this;
  }

  int place(int index) {
    return places == null ? first + index : places.applyAsInt(first + index);
  }

  public void addSquares(Vec values, int length) {
    if (values.wide()) {
      wideSquares += values.dot(values, 0, length);
      return;
    }
    Loops.addProduct(squares, values.floats(), values.floats(), length);
    squaresUsed = Math.max(squaresUsed, length);
  }

  /** Returns the squares that have been added, and starts again. */
  public double takeSquares() {
    double sum = wideSquares + fold(squares, squaresUsed);
    wideSquares = 0;
    squaresUsed = 0;
    return sum;
  }

  /** Adds the first sums up in pairs, and clears them. */
  float fold(float[] sums, int used) {
    for (int half = LENGTH / 2, left = used; half > 0; left = Math.min(left, half), half /= 2) {
      if (left > half) {
        // The JIT vectorises only arrays that are read at one index.
        System.arraycopy(sums, half, work, 0, left - half);
        Loops.add(sums, work, left - half);
      }
    }
    float sum = sums[0];
    Arrays.fill(sums, 0, used, 0);
    return sum;
  }
}
