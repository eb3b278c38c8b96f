package org.iprox.train.internal.network;

import java.util.Locale;
import java.util.Set;
import java.util.function.Supplier;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.Variant;
import org.iprox.updater.InertialProx;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.learning.config.AMSGrad;
import org.nd4j.linalg.learning.config.AdaGrad;
import org.nd4j.linalg.learning.config.AdaMax;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.config.Nadam;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.linalg.learning.config.NoOp;
import org.nd4j.linalg.learning.config.RmsProp;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.schedule.FixedSchedule;
import org.nd4j.linalg.schedule.ISchedule;

/** What the server has to know of an updater, whether it is InertialProx or one of DL4J's. */
public final class UpdaterTraits {
  private static final Set<Class<?>> PROPORTIONAL =
      Set.of(InertialProx.class, Sgd.class, Nesterovs.class, NoOp.class);
  private static final Set<Class<?>> NORMALIZED =
      Set.of(Adam.class, AdaMax.class, Nadam.class, AMSGrad.class, RmsProp.class, AdaGrad.class);

  private UpdaterTraits() {}

  /** Reads the updater anew at each update, since a listener may change or replace it. */
  public static Segment segment(
      int from, int to, Supplier<IUpdater> updater, @Nullable Penalty penalty) {
    return new Segment(
        from,
        to,
        (iteration, epoch) -> coefficients(updater.get(), iteration, epoch),
        penalty,
        isNormalized(updater.get()));
  }

  /** Whether it divides each gradient by its usual size. */
  public static boolean isNormalized(IUpdater updater) {
    return NORMALIZED.contains(updater.getClass()) || variant(updater).adaptive();
  }

  /** Whether it is known how far a gradient moves the weights. */
  static boolean hasKnownReach(IUpdater updater) {
    return PROPORTIONAL.contains(updater.getClass()) || NORMALIZED.contains(updater.getClass());
  }

  /** A stock updater's are those of the heavy ball that goes as far. */
  private static Coefficients coefficients(IUpdater updater, int iteration, int epoch) {
    if (updater instanceof InertialProx prox) {
      Coefficients own =
          Coefficients.at(prox.learningRate(), prox.momentum(), prox.strength(), iteration, epoch);
      return prox.variant().adaptive()
          ? new Coefficients(own.stepSize() * (1 - own.momentum()), own.momentum(), own.strength())
          : own;
    }
    double rate = updater.hasLearningRate() ? updater.getLearningRate(iteration, epoch) : 1;
    double momentum = Math.min(Math.nextDown(1.0), momentum(updater, iteration, epoch));
    return new Coefficients(
        updater instanceof Nesterovs ? rate : rate * (1 - momentum), momentum, 0);
  }

  private static double momentum(IUpdater updater, int iteration, int epoch) {
    if (updater instanceof Nesterovs nesterovs) {
      return nesterovs.currentMomentum(iteration, epoch);
    }
    if (updater instanceof Adam adam) {
      return adam.getBeta1();
    }
    if (updater instanceof AdaMax adaMax) {
      return adaMax.getBeta1();
    }
    if (updater instanceof Nadam nadam) {
      return nadam.getBeta1();
    }
    return updater instanceof AMSGrad amsGrad ? amsGrad.getBeta1() : 0;
  }

  /**
   * Names each schedule by its kind and its start, so that one may be stretched over more epochs.
   */
  public static String describe(IUpdater updater) {
    if (!(updater instanceof InertialProx prox)) {
      return updater.getClass().getSimpleName()
          + (updater.hasLearningRate() ? " learningRate " + updater.getLearningRate(0, 0) : "");
    }
    return "learningRate "
        + describe(prox.learningRate())
        + ", momentum "
        + describe(prox.momentum())
        + prox.regularizer()
            .map(
                regularizer ->
                    ", "
                        + (regularizer instanceof Record
                            ? regularizer
                            : regularizer.getClass().getName())
                        + " "
                        + describe(prox.strength()))
            .orElse("")
        + prox.variant();
  }

  private static String describe(ISchedule schedule) {
    return String.format(Locale.ROOT, "%.9g", schedule.valueAt(0, 0))
        + (schedule instanceof FixedSchedule ? "" : " " + schedule.getClass().getSimpleName());
  }

  static Variant variant(IUpdater updater) {
    return updater instanceof InertialProx prox ? prox.variant() : Variant.PLAIN;
  }
}
