package org.iprox.step.internal;

import java.util.function.ToDoubleFunction;
import org.iprox.internal.Vec;

/**
 * A prox that takes its array whole. One sweep gathers where the plain step would go, and as a
 * transform of the next it leads there.
 */
final class GeneralProx implements Transform {
  private final Penalty penalty;
  private final Coefficients step;
  private final double[] y;
  private int done;

  GeneralProx(Penalty penalty, Coefficients step, double[] room) {
    this.penalty = penalty;
    this.step = step;
    y = room;
  }

  /** {@code damping} tells the factor of the step size, which all of the array shares. */
  Transform gather(ToDoubleFunction<Piece> damping) {
    return piece -> {
      for (int i = 0; i < piece.count; i++) {
        y[done++] = piece.x.get(i) + piece.moments[0].get(i);
      }
      if (done == y.length) {
        penalty
            .regularizer()
            .prox(y, penalty.units(), step.threshold() * damping.applyAsDouble(piece));
        done = 0;
      }
    };
  }

  /** Where x − u would miss the prox's result by rounding, x is set to it and u to 0. */
  @Override
  public void apply(Piece piece) {
    Vec x = piece.x;
    Vec update = piece.gradient;
    for (int i = 0; i < piece.count; i++, done++) {
      double target = rounded(y[done], x);
      piece.moments[0].set(i, y[done] - x.get(i));
      update.set(i, x.get(i) - target);
      if (rounded(x.get(i) - update.get(i), x) != target) {
        x.set(i, target);
        update.set(i, 0);
      }
    }
  }

  private static double rounded(double value, Vec precision) {
    return precision.wide() ? value : (float) value;
  }
}
