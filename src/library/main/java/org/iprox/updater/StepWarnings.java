package org.iprox.updater;

import org.deeplearning4j.earlystopping.trainer.BaseEarlyStoppingTrainer;
import org.iprox.step.internal.Coefficients;
import org.nd4j.linalg.schedule.ISchedule;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Says, once each, what plain {@code fit} would otherwise do in silence. */
final class StepWarnings {
  private static final Logger LOG = LoggerFactory.getLogger(InertialProx.class);

  private boolean spent;
  private boolean emptied;

  void checkSchedule(ISchedule rate, int iteration, int epoch) {
    if (!spent && Coefficients.isSpent(rate::valueAt, iteration, epoch)) {
      spent = true;
      LOG.warn(Coefficients.spentWarning(iteration));
    }
  }

  void allWeightsAreZero(int iteration) {
    if (!emptied) {
      emptied = true;
      LOG.warn(
          "After update {}, every weight that this InertialProx regularizes is zero, so its layers"
              + " ignore their input. Weaken the regularizer.",
          iteration + 1);
    }
  }

  /** DL4J's early stopping swallows every exception, and then fails with a NullPointerException. */
  static RuntimeException notAttached(InertialProx config) {
    String message =
        config
            + " cannot see the weights that it has to regularize. After net.init(), and again after"
            + " transfer learning, add the line:\n"
            + "    InertialProx.attach(net);";
    if (StackWalker.getInstance()
        .walk(
            frames ->
                frames.anyMatch(
                    frame ->
                        frame.getClassName().equals(BaseEarlyStoppingTrainer.class.getName())))) {
      throw new NotAttachedError(
          message
              + "\n"
              + "If the EarlyStoppingTrainer is built from a configuration, add before that:\n"
              + "    InertialProx.attach(conf);");
    }
    return new IllegalStateException(message);
  }

  private static final class NotAttachedError extends Error {
    private static final long serialVersionUID = 1;

    NotAttachedError(String message) {
      super(message);
    }
  }
}
