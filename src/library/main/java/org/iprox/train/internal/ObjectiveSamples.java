package org.iprox.train.internal;

import java.io.Serializable;
import java.util.OptionalLong;
import org.iprox.engine.Objective;
import org.iprox.engine.internal.ObjectiveEngine;
import org.iprox.engine.internal.batch.Batch;

/** An objective's samples, by index. */
public record ObjectiveSamples(Objective objective) implements Indexed, Serializable {
  @Override
  public int size() {
    return objective.samples();
  }

  @Override
  public Batch select(int[] indices, OptionalLong seed) {
    return new ObjectiveEngine.Selection(objective, indices);
  }
}
