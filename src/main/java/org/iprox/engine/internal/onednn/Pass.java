package org.iprox.engine.internal.onednn;

import java.util.Arrays;
import java.util.SplittableRandom;
import org.iprox.engine.internal.Delegate;
import org.iprox.engine.internal.Examples;
import org.iprox.engine.internal.Tensor;
import org.iprox.internal.plan.Site;
import org.iprox.internal.plan.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** What a program's steps share while it runs on one batch. */
final class Pass {
  final Delegate delegate;
  Examples batch;
  SplittableRandom random = new SplittableRandom(0);
  double loss;
  @Nullable Tensor firstOutput;

  Pass(Delegate delegate, Examples batch) {
    this.delegate = delegate;
    this.batch = batch;
  }

  /** The layer's mask of zeros and ones, by sample and time step. */
  float[] mask(Site site, long samples, long steps) {
    return checked(delegate.mask(site).orElse(null), site, samples, steps);
  }

  static float[] checked(@Nullable Tensor mask, Site site, long samples, long steps) {
    if (mask == null || !Arrays.equals(mask.shape(), new long[] {samples, steps})) {
      throw new UnsupportedException(
          "has a mask of another shape than samples by time steps", site);
    }
    float[] values = mask.values().floats();
    for (float value : values) {
      if (value != 0 && value != 1) {
        throw new UnsupportedException("has a mask with other values than 0 and 1", site);
      }
    }
    return values;
  }
}
