package org.iprox.engine.internal;

import java.util.Arrays;
import org.iprox.engine.Objective;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.internal.Checks;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;

/** Computes with a user's {@link Objective}. */
public final class ObjectiveEngine implements GradientEngine {
  /** Some samples of an objective. */
  @SuppressWarnings("ArrayRecordComponent") // Never compared, and a copy would cost at every batch.
  public record Selection(Objective objective, int[] indices) implements Batch {
    @Override
    public int size() {
      return indices.length;
    }

    @Override
    public Batch slice(int from, int to) {
      return new Selection(objective, Arrays.copyOfRange(indices, from, to));
    }
  }

  @Override
  public double gradient(Snapshot at, Batch batch, long seed, Vec sum) {
    Selection selection = checked(batch, sum);
    Arrays.fill(sum.floats(), 0);
    double loss =
        selection.objective().gradient(at.weights.floats(), selection.indices(), sum.floats());
    sum.scale(batch.size());
    return loss * batch.size();
  }

  @Override
  public Outcome evaluate(Vec weights, Batch batch) {
    Selection selection = checked(batch, weights);
    return new Outcome(
        selection.objective().loss(weights.floats(), selection.indices()) * batch.size(), null);
  }

  private static Selection checked(Batch batch, Vec x) {
    Selection selection = (Selection) batch;
    Checks.that(
        selection.objective().dimension() == x.length(),
        "the objective's dimension",
        x.length() + ", as the parameters'",
        selection.objective().dimension());
    return selection;
  }

  @Override
  public String name() {
    return "objective";
  }

  @Override
  public void close() {}
}
