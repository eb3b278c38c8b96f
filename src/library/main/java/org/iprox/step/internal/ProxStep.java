package org.iprox.step.internal;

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

  private ProxStep() {}

  /**
   * Steps one range. {@code damping} scales each element's α, and so its gradient step and its
   * shrinkage alike.
   */
  static void shrink(
      Vec x,
      Vec g,
      Vec d,
      int from,
      int to,
      double alpha,
      double beta,
      double threshold,
      float @Nullable [] damping) {
    if (x.wide()) {
      shrink(x.doubles(), g.doubles(), d.doubles(), from, to, alpha, beta, threshold, damping);
    } else if (damping == null) {
      shrink(
          x.floats(),
          g.floats(),
          d.floats(),
          from,
          to,
          (float) alpha,
          (float) beta,
          (float) threshold);
    } else {
      shrink(
          x.floats(),
          g.floats(),
          d.floats(),
          from,
          to,
          (float) alpha,
          (float) beta,
          (float) threshold,
          damping);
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
    // Java's minimum and maximum take longer than all the rest.
    if (threshold == 0) {
      for (int i = from; i < to; i++) {
        float s = (alpha * g[i] - beta * d[i] + FLUSH_FLOAT) - FLUSH_FLOAT;
        g[i] = s;
        d[i] = 0 - s;
      }
      return;
    }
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
    if (threshold != 0) {
      // The old displacement is used up, so d can hold each weight's threshold.
      for (int i = from; i < to; i++) {
        d[i] = threshold * damping[i];
      }
      for (int i = from; i < to; i++) {
        g[i] = Math.min(Math.max(x[i], g[i] - d[i]), g[i] + d[i]);
      }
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
