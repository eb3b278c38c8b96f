package org.iprox.updater;

import java.util.Optional;
import org.iprox.internal.HostArray;
import org.iprox.step.internal.Scope;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.regularization.Regularization;

/**
 * Follows DL4J's weight decay in a layer's list, since a target has to wait for that. Its name is
 * part of the saved model.
 */
record AfterDecay(int format) implements Regularization, Scope.Carrier {
  @Override
  public ApplyStep applyStep() {
    return ApplyStep.POST_UPDATER;
  }

  @Override
  public void apply(INDArray param, INDArray gradView, double lr, int iteration, int epoch) {
    Optional.ofNullable(Handover.ofThisThread().afterDecay.remove(HostArray.address(param)))
        .ifPresent(Runnable::run);
  }

  @Override
  public double score(INDArray param, int iteration, int epoch) {
    return 0;
  }

  @Override
  public @Nullable Scope scope() {
    return null;
  }

  @Override
  public Regularization clone() {
    return this;
  }
}
