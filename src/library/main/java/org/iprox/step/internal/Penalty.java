package org.iprox.step.internal;

import org.iprox.step.Regularizer;
import org.iprox.step.Regularizers;

/** The regularizer of one parameter array, and the number of output units in that array. */
public record Penalty(Regularizer regularizer, int units) {
  private static final Regularizer L1 = Regularizers.l1();

  /** Whether the fused step covers it, so that the array may be stepped in pieces. */
  public boolean isL1() {
    return regularizer.equals(L1);
  }

  /** Something in a layer's configuration that knows the penalty of the layer's arrays. */
  public interface Provider {
    Penalty penaltyFor(long arrayLength);
  }
}
