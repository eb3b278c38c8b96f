package org.iprox.step.internal;

import java.util.HashMap;
import java.util.Map;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.ops.transforms.Transforms;

/**
 * The step x ← prox(x − α·g + β·d, α·r), where d is the last displacement.
 *
 * <p>It is written as DL4J expects of an updater: g is replaced by an update u, and the new iterate
 * is x − u. With s = α·g − β·d and r = λ‖x‖₁,
 *
 * <pre>  u = min(max(x, s − αλ), s + αλ),     d = −u</pre>
 *
 * <p>Inside the threshold u is x itself, so x − u is exactly zero. The forms below differ only in
 * the type of their numbers, and in whether α is damped.
 */
public final class ProxStep {
  /**
   * Adding and subtracting this flushes a decaying displacement before it turns denormal and slow.
   */
  private static final float FLUSH_FLOAT = 1e-30f;

  private static final double FLUSH_DOUBLE = 1e-290;

  private final Map<Integer, double[]> scratchByLength = new HashMap<>();

  /**
   * Steps one range. Where x − u would miss the prox's result by rounding, x is set to it and u to
   * 0.
   *
   * @param gradientScale turns g into a mean gradient
   * @param damping scales each element's α, and so its gradient step and its shrinkage alike; all
   *     equal under a penalty other than L1
   */
  public void apply(
      Vec x,
      Vec g,
      Vec d,
      int from,
      int to,
      double gradientScale,
      Coefficients step,
      @Nullable Penalty penalty,
      float @Nullable [] damping) {
    double alpha = step.stepSize() * gradientScale;
    double threshold = penalty != null && penalty.isL1() ? step.threshold() : 0;
    if (x.wide()) {
      shrink(
          x.doubles(),
          g.doubles(),
          d.doubles(),
          from,
          to,
          alpha,
          step.momentum(),
          threshold,
          damping);
    } else if (damping == null) {
      shrink(
          x.floats(),
          g.floats(),
          d.floats(),
          from,
          to,
          (float) alpha,
          (float) step.momentum(),
          (float) threshold);
    } else {
      shrink(
          x.floats(),
          g.floats(),
          d.floats(),
          from,
          to,
          (float) alpha,
          (float) step.momentum(),
          (float) threshold,
          damping);
    }
    if (penalty != null && !penalty.isL1()) {
      prox(x, g, d, from, to, penalty, step.threshold() * (damping == null ? 1 : damping[from]));
    }
  }

  /** The step by ND4J operations, for any backend and data type. Without x nothing is shrunk. */
  public static void shrink(@Nullable INDArray x, INDArray g, INDArray d, Coefficients step) {
    g.muli(step.stepSize()).subi(d.muli(step.momentum()));
    if (x != null) {
      g.assign(Transforms.min(Transforms.max(x, g.sub(step.threshold())), g.add(step.threshold())));
    }
    d.assign(g).negi();
  }

  private static void shrink(
      float[] x, float[] g, float[] d, int from, int to, float alpha, float beta, float threshold) {
    for (int i = from; i < to; i++) {
      float s = (alpha * g[i] - beta * d[i] + FLUSH_FLOAT) - FLUSH_FLOAT;
      float u = Math.min(Math.max(x[i], s - threshold), s + threshold);
      g[i] = u;
      d[i] = 0 - u;
    }
  }

  /** Several short loops, since the JIT would not vectorise one long one. */
  private static void shrink(
      float[] x,
      float[] g,
      float[] d,
      int from,
      int to,
      float alpha,
      float beta,
      float threshold,
      float[] damping) {
    for (int i = from; i < to; i++) {
      g[i] = alpha * damping[i] * g[i];
    }
    for (int i = from; i < to; i++) {
      g[i] = (g[i] - beta * d[i] + FLUSH_FLOAT) - FLUSH_FLOAT;
    }
    // The old displacement is used up, so d can hold each weight's threshold.
    for (int i = from; i < to; i++) {
      d[i] = threshold * damping[i];
    }
    for (int i = from; i < to; i++) {
      g[i] = Math.min(Math.max(x[i], g[i] - d[i]), g[i] + d[i]);
    }
    for (int i = from; i < to; i++) {
      d[i] = 0 - g[i];
    }
  }

  private static void shrink(
      double[] x,
      double[] g,
      double[] d,
      int from,
      int to,
      double alpha,
      double beta,
      double threshold,
      float @Nullable [] damping) {
    for (int i = from; i < to; i++) {
      double factor = damping == null ? 1 : damping[i];
      double s = (alpha * factor * g[i] - beta * d[i] + FLUSH_DOUBLE) - FLUSH_DOUBLE;
      double u = Math.min(Math.max(x[i], s - threshold * factor), s + threshold * factor);
      g[i] = u;
      d[i] = 0 - u;
    }
  }

  private void prox(Vec x, Vec u, Vec d, int from, int to, Penalty penalty, double t) {
    double[] y = scratchByLength.computeIfAbsent(to - from, double[]::new);
    for (int i = from; i < to; i++) {
      y[i - from] = x.get(i) + d.get(i);
    }
    penalty.regularizer().prox(y, penalty.units(), t);
    for (int i = from; i < to; i++) {
      double target = rounded(y[i - from], x);
      d.set(i, y[i - from] - x.get(i));
      u.set(i, x.get(i) - target);
      if (rounded(x.get(i) - u.get(i), x) != target) {
        x.set(i, target);
        u.set(i, 0);
      }
    }
  }

  private static double rounded(double value, Vec precision) {
    return precision.wide() ? value : (float) value;
  }

  /**
   * Where the update would make a weight zero, does so now, before weight decay can move it off.
   */
  public static void settleZeros(Vec x, Vec update, int from, int to) {
    for (int i = from; i < to; i++) {
      if (x.get(i) == update.get(i)) {
        x.set(i, 0);
        update.set(i, 0);
      }
    }
  }
}
