package org.iprox.server.internal.rule;

import java.util.Set;
import org.iprox.internal.Vec;
import org.nd4j.linalg.learning.regularization.L1Regularization;
import org.nd4j.linalg.learning.regularization.L2Regularization;
import org.nd4j.linalg.learning.regularization.Regularization;
import org.nd4j.linalg.learning.regularization.WeightDecay;
import org.nd4j.linalg.schedule.ISchedule;

/** DL4J's L1, L2 or weight decay on a range of x. */
public record StockTerm(int from, int to, Regularization kind) {
  public static boolean knows(Regularization kind) {
    return Set.of(L1Regularization.class, L2Regularization.class, WeightDecay.class)
        .contains(kind.getClass());
  }

  boolean followsUpdater() {
    return kind instanceof WeightDecay;
  }

  private double strength(int iteration, int epoch) {
    ISchedule schedule =
        kind instanceof WeightDecay decay
            ? decay.getCoeff()
            : kind instanceof L1Regularization l1 ? l1.getL1() : ((L2Regularization) kind).getL2();
    return schedule.valueAt(iteration, epoch);
  }

  /** The factor of x, or for L1 of its sign, that is added to the gradient or the update. */
  float factor(double rate, int iteration, int epoch) {
    return (float)
        (strength(iteration, epoch)
            * (kind instanceof WeightDecay decay && decay.isApplyLR() ? rate : 1));
  }

  /**
   * Acts on a copy of the range of x that begins at {@code first}, where its own range meets that.
   */
  void add(float factor, float[] x, float[] g, int first, int count) {
    int start = Math.max(0, from - first);
    int stop = Math.min(count, to - first);
    if (kind instanceof L1Regularization) {
      // The sign, in a form that the JIT vectorises. It is exact down to about 1e-30.
      for (int i = start; i < stop; i++) {
        g[i] += factor * (x[i] / (Math.abs(x[i]) + Float.MIN_NORMAL));
      }
    } else {
      for (int i = start; i < stop; i++) {
        g[i] += factor * x[i];
      }
    }
  }

  /** Its share of DL4J's score. */
  public double score(Vec x, int iteration, int epoch) {
    return strength(iteration, epoch)
        * (kind instanceof L1Regularization ? x.norm1(from, to) : x.dot(x, from, to) / 2);
  }
}
