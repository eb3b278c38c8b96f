package org.iprox.train.internal;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.rule.StepRule;

/** The thing being trained, for the length of one run: a network or a plain vector. */
public interface Trainee extends ParameterServer.Observer {
  StepRule rule();

  GradientEngine.Factory engines();

  int iteration();

  int epoch();

  /** Puts the rule's weights and state, and these counts, into the user's model. */
  void publish(int iteration, int epoch);

  /** Sets only the counts, in a model that has the rule's weights already. */
  void setCounts(int iteration, int epoch);

  /** Of the published model. */
  double penalty();

  /** Of the published model. */
  double sparsity();

  /** What a resumed run has to share with its checkpoint. */
  Map<String, String> identity();

  default List<String> warnings() {
    return List.of();
  }

  /** With {@code exposed}, somebody other than the model's own listeners may have changed it. */
  default void onEpochStart(boolean exposed) {}

  default void onEpochEnd(boolean exposed) {}

  /**
   * Whether the gradients of a batch's parts add up to the batch's own, as under batch norm they do
   * not.
   */
  default boolean splitsBatches() {
    return true;
  }

  /** Why the safeguard cannot be used, if it cannot. */
  default Optional<String> safeguardObstacle() {
    return Optional.empty();
  }

  /** The time steps of one update under truncated BPTT, or 0 for whole sequences. */
  default int truncation() {
    return 0;
  }

  /** The update by which the targets of zeros and of multiply-adds are reached, or 0. */
  int rampEnd();

  /** Gives its memory up for the next call. The rule must not be used afterwards. */
  default void release() {}
}
