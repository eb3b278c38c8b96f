package org.iprox.step;

import java.io.Serializable;
import org.iprox.step.internal.RegularizerNames;
import org.nd4j.shade.jackson.annotation.JsonAutoDetect;
import org.nd4j.shade.jackson.annotation.JsonTypeInfo;
import org.nd4j.shade.jackson.databind.annotation.JsonTypeIdResolver;

/**
 * A convex penalty or constraint R, given by its value and its proximal operator.
 *
 * <p>It is applied to one parameter array at a time. The array holds {@code units} runs of equal
 * length, one for each output unit or filter; {@code units} is 1 where the layout is not known.
 *
 * <p>An implementation is saved in the model's JSON by class name and fields. Make it an immutable
 * record, or a class with {@code equals} and a constructor without arguments. {@link Regularizers}
 * has the usual ones.
 *
 * <pre>{@code
 * record Ridge() implements Regularizer {
 *   public void prox(double[] v, int units, double t) { Arrays.setAll(v, i -> v[i] / (1 + t)); }
 *   public double value(double[] x, int units) { return Arrays.stream(x).map(v -> v * v / 2).sum(); }
 * }
 * }</pre>
 */
@JsonTypeInfo(use = JsonTypeInfo.Id.CLASS, property = "@class")
@JsonTypeIdResolver(RegularizerNames.class)
@JsonAutoDetect(
    fieldVisibility = JsonAutoDetect.Visibility.ANY,
    getterVisibility = JsonAutoDetect.Visibility.NONE,
    isGetterVisibility = JsonAutoDetect.Visibility.NONE)
public interface Regularizer extends Serializable {
  /**
   * Replaces v by the y that minimises t·R(y) + ‖y − v‖² / 2.
   *
   * @param t the step size times the strength; a constraint holds at t = 0 too
   */
  void prox(double[] v, int units, double t);

  /** Returns R(x). A constraint counts as 0, whether or not x meets it. */
  double value(double[] x, int units);
}
