package org.iprox.server.internal.gradient;

import java.util.Arrays;
import java.util.stream.Stream;
import org.iprox.internal.Vec;
import org.iprox.step.internal.ProxStep;
import org.iprox.step.internal.Variant;

/**
 * One thread's copies of a piece of x and of what goes with it. They stay in the first-level cache,
 * so memory is crossed once.
 */
public final class Scratch {
  public static final int PIECE = 1024;

  private static final ThreadLocal<Scratch> OWN = new ThreadLocal<>();

  public final ProxStep proxStep = new ProxStep();
  public final Vec x;
  public final Vec gradient;
  public final Vec moved;
  public final Vec spare;
  public final Vec[] moments;
  public final float[][] state;
  public final float[] damping;
  public final float[] sizes;
  private final float[] squares = new float[PIECE];
  private int squaresUsed;
  private double wideSquares;

  private Scratch(int length, boolean wide) {
    x = Vec.zeros(length, wide);
    gradient = x.zerosLike();
    moved = x.zerosLike();
    spare = x.zerosLike();
    moments =
        Stream.generate(x::zerosLike).limit(Variant.Moment.values().length).toArray(Vec[]::new);
    state = Arrays.stream(moments).map(Vec::floats).toArray(float[][]::new);
    damping = new float[length];
    sizes = new float[length];
  }

  public static Scratch of(int length, boolean wide) {
    Scratch own = OWN.get();
    if (own == null || own.x.length() < length || own.x.wide() != wide) {
      own = new Scratch(Math.max(PIECE, length), wide);
      OWN.set(own);
    }
    return own;
  }

  /** Keeps a sum for each place, since the JIT would not vectorise a single one. */
  public void addSquares(Vec values, int count) {
    if (values.wide() || count > PIECE) {
      wideSquares += values.dot(values, 0, count);
      return;
    }
    float[] v = values.floats();
    float[] sums = squares;
    for (int i = 0; i < count; i++) {
      sums[i] += v[i] * v[i];
    }
    squaresUsed = Math.max(squaresUsed, count);
  }

  /** Returns the squares that have been added, and starts again. */
  double takeSquares() {
    for (int half = PIECE / 2; half > 0; half /= 2) {
      for (int i = half; i < squaresUsed; i++) {
        squares[i - half] += squares[i];
        squares[i] = 0;
      }
      squaresUsed = Math.min(squaresUsed, half);
    }
    double sum = wideSquares + squares[0];
    squares[0] = 0;
    wideSquares = 0;
    return sum;
  }
}
