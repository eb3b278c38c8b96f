package org.iprox.kernel.internal;

import org.iprox.plan.internal.Op;

/** The derivatives of the activations that have no vectorised form. */
final class RareSlopes {

  private RareSlopes() {}

  /** A power has the slope 0 at 0, so that a norm of zeros has a gradient. */
  static double slope(Op.Activate op, double x) {
    double y = Math.abs(x) * 2 / 3;
    return switch (op.kind()) {
      case POWER -> x == 0 ? 0 : op.alpha() * op.apply(x) / x;
      case EXP -> StrictMath.exp(x);
      case CUBE -> 3 * x * x;
      case THRESHOLD -> x >= op.alpha() ? 1 : op.beta();
      case RATIONAL_TANH ->
          Op.Activate.RATIONAL_HEIGHT
              * 2
              / 3
              * (1 + 2 * y + 4 * Op.Activate.RATIONAL_QUARTIC * y * y * y)
              / Math.pow(Op.Activate.quartic(y), 2);
      default -> {
        double tanh = StrictMath.tanh(Op.Activate.GELU_SCALE * x * (1 + op.alpha() * x * x));
        yield (1
                + tanh
                + x * (1 - tanh * tanh) * Op.Activate.GELU_SCALE * (1 + 3 * op.alpha() * x * x))
            / 2;
      }
    };
  }
}
