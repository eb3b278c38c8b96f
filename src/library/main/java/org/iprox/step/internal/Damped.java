package org.iprox.step.internal;

import org.jspecify.annotations.Nullable;

/** An updater whose step size the server may reduce without touching its configuration. */
public interface Damped {
  /** Sets a factor for each of the block's parameters, or null for none. */
  void damp(float @Nullable [] factors);
}
