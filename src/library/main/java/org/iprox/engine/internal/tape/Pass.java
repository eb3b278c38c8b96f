package org.iprox.engine.internal.tape;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.SequencePiece;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.dl4j.Delegate;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.server.internal.Rows;
import org.jspecify.annotations.Nullable;

/** What a program's steps share while it runs on one batch. */
public final class Pass {
  public final Delegate delegate;
  public Examples batch;
  public SplittableRandom random = new SplittableRandom(0);
  public double loss;

  /** The statistics that the program takes from the batch. DL4J gives any others as updates. */
  public final Set<RunningStatistics> statistics = new HashSet<>();

  /** The rows that the backward pass has written, of the tables that it has not written whole. */
  public final List<Rows> written = new ArrayList<>();

  public @Nullable Tensor firstOutput;

  /** The masks that layers work out from their own input. */
  public final Map<Site, float[]> ownMasks = new HashMap<>();

  /** Under truncated BPTT, what has the recurrent layers' state. */
  public @Nullable SequencePiece piece;

  public Pass(Delegate delegate, Examples batch) {
    this.delegate = delegate;
    this.batch = batch;
  }

  /** The layer's mask of zeros and ones, by sample and time step. */
  public float[] mask(Site site, long samples, long steps) {
    float[] own = ownMasks.get(site);
    if (own != null) {
      return own;
    }
    // A layer that is distributed over time has a row for each step.
    return checked(
        delegate
            .mask(site)
            .map(
                mask ->
                    Arrays.equals(mask.shape(), new long[] {samples * steps, 1})
                        ? new Tensor(mask.values(), samples, steps)
                        : mask)
            .orElse(null),
        site,
        samples,
        steps);
  }

  public static float[] checked(@Nullable Tensor mask, Site site, long samples, long steps) {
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
