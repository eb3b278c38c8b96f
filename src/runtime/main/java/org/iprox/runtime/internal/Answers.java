package org.iprox.runtime.internal;

import java.util.Comparator;
import java.util.EnumSet;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.plan.internal.LossFunction;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;

/** How the first output becomes an answer. */
public record Answers(Kind kind, List<String> classes, LossFunction loss) {
  /** What the output's numbers are. The first two stand for classes. */
  public enum Kind {
    PROBABILITIES,
    SCORES,
    NUMBERS
  }

  /**
   * The one rule that tells classes from numbers. Where the model's card does not, the last
   * function does, and then the loss.
   */
  public static Answers of(Plan plan, List<String> classes, boolean regression, LossFunction loss) {
    Plan.Node last = plan.nodes().get(plan.outputs().get(0));
    while (last.op().window() == null
        && EnumSet.of(Op.Effect.COPIES, Op.Effect.PADS, Op.Effect.MOVES, Op.Effect.FLATTENS)
            .contains(last.op().effect())) {
      last = plan.nodes().get(last.source());
    }
    boolean sigmoid = last.op().equals(Op.Activate.SIGMOID);
    boolean shares = last.op().equals(new Op.Softmax()) || loss.isEntropy();
    boolean logarithms = last.op().equals(new Op.Softmax(true));
    boolean numbers =
        regression
            || (classes.isEmpty()
                && !shares
                && !logarithms
                && !(sigmoid && loss.kind() == LossFunction.Kind.UNKNOWN));
    return new Answers(
        numbers ? Kind.NUMBERS : shares || sigmoid ? Kind.PROBABILITIES : Kind.SCORES,
        regression ? List.of() : classes,
        loss);
  }

  /** A single output is the second of two classes. */
  public int best(float[] output) {
    if (kind == Kind.NUMBERS && output.length > 1) {
      throw new IllegalArgumentException(
          "The model gives "
              + output.length
              + " numbers, and not one or a class. Take them from Predictor.output, or name its"
              + " classes when you export it.");
    }
    int best = output.length == 1 && output[0] > 0.5f ? 1 : 0;
    for (int i = 1; i < output.length; i++) {
      best = output[i] > output[best] ? i : best;
    }
    return best;
  }

  /** The best classes, or all if there are fewer, the best first. */
  public int[] top(int count, float[] output) {
    if (count < 1) {
      throw new IllegalArgumentException(
          "the number of classes must be at least 1, but was " + count);
    }
    if (count == 1) {
      return new int[] {best(output)};
    }
    if (kind == Kind.NUMBERS) {
      throw new IllegalArgumentException(
          "The model predicts numbers, so it has no best classes. If it has classes, name them when"
              + " you export it.");
    }
    return IntStream.range(0, Math.max(2, output.length))
        .boxed()
        .sorted(Comparator.comparingDouble(index -> -value(output, index)))
        .limit(count)
        .mapToInt(index -> index)
        .toArray();
  }

  /** A class's probability or score, or the number. */
  public double value(float[] output, int index) {
    return kind == Kind.NUMBERS
        ? output[0]
        : output.length > 1 ? output[index] : index == 1 ? output[0] : 1.0 - output[0];
  }

  public String label(float[] output, int index) {
    return kind == Kind.NUMBERS
        ? String.valueOf(output[0])
        : index < classes.size() ? classes.get(index) : String.valueOf(index);
  }
}
