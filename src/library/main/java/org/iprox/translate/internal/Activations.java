package org.iprox.translate.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Op.Activate.Kind;
import org.iprox.translate.LogSoftmax;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.activations.impl.ActivationCube;
import org.nd4j.linalg.activations.impl.ActivationELU;
import org.nd4j.linalg.activations.impl.ActivationGELU;
import org.nd4j.linalg.activations.impl.ActivationHardSigmoid;
import org.nd4j.linalg.activations.impl.ActivationHardTanH;
import org.nd4j.linalg.activations.impl.ActivationIdentity;
import org.nd4j.linalg.activations.impl.ActivationLReLU;
import org.nd4j.linalg.activations.impl.ActivationMish;
import org.nd4j.linalg.activations.impl.ActivationRReLU;
import org.nd4j.linalg.activations.impl.ActivationRationalTanh;
import org.nd4j.linalg.activations.impl.ActivationReLU;
import org.nd4j.linalg.activations.impl.ActivationReLU6;
import org.nd4j.linalg.activations.impl.ActivationRectifiedTanh;
import org.nd4j.linalg.activations.impl.ActivationSELU;
import org.nd4j.linalg.activations.impl.ActivationSigmoid;
import org.nd4j.linalg.activations.impl.ActivationSoftPlus;
import org.nd4j.linalg.activations.impl.ActivationSoftSign;
import org.nd4j.linalg.activations.impl.ActivationSoftmax;
import org.nd4j.linalg.activations.impl.ActivationSwish;
import org.nd4j.linalg.activations.impl.ActivationTanH;
import org.nd4j.linalg.activations.impl.ActivationThresholdedReLU;

/** Translates DL4J's activation functions. */
final class Activations {
  private static final Map<Class<?>, List<Op>> FIXED =
      Map.ofEntries(
          Map.entry(ActivationIdentity.class, List.of()),
          Map.entry(ActivationTanH.class, List.of(op(Kind.TANH, 0, 0))),
          Map.entry(ActivationSigmoid.class, List.of(op(Kind.SIGMOID, 0, 0))),
          Map.entry(ActivationSwish.class, List.of(op(Kind.SWISH, 1, 0))),
          Map.entry(ActivationSoftPlus.class, List.of(op(Kind.SOFTPLUS, 0, 0))),
          Map.entry(ActivationMish.class, List.of(op(Kind.MISH, 0, 0))),
          Map.entry(ActivationSoftSign.class, List.of(op(Kind.SOFTSIGN, 0, 0))),
          Map.entry(ActivationReLU6.class, List.of(op(Kind.CLIP, 0, 6))),
          Map.entry(ActivationHardTanH.class, List.of(op(Kind.CLIP, -1, 1))),
          Map.entry(
              ActivationHardSigmoid.class, List.of(op(Kind.LINEAR, 0.2, 0.5), op(Kind.CLIP, 0, 1))),
          Map.entry(
              ActivationSELU.class,
              List.of(op(Kind.ELU, 1.6732632423543772, 0), op(Kind.LINEAR, 1.0507009873554805, 0))),
          Map.entry(ActivationCube.class, List.of(op(Kind.CUBE, 0, 0))),
          Map.entry(ActivationRationalTanh.class, List.of(op(Kind.RATIONAL_TANH, 0, 0))),
          Map.entry(ActivationRectifiedTanh.class, List.of(op(Kind.TANH, 0, 0), Op.Activate.RELU)),
          Map.entry(ActivationSoftmax.class, List.of(new Op.Softmax())),
          Map.entry(LogSoftmax.class, List.of(new Op.Softmax(true))));

  /** ND4J cubes the precise GELU's constant along with x. */
  private static final double GELU_CUBIC = Math.pow(0.044715, 3);

  /** For a clip's open side. Twice as much is still a float. */
  static final double UNBOUNDED = 1e38;

  private Activations() {}

  /** A softmax is over the channels of each position. */
  static List<Op> onChannels(IActivation function) {
    Class<?> type = function.getClass();
    if (type == ActivationLReLU.class) {
      return leaky(((ActivationLReLU) function).getAlpha());
    }
    if (type == ActivationReLU.class) {
      return rectifier((ActivationReLU) function);
    }
    if (type == ActivationELU.class) {
      double alpha = ((ActivationELU) function).getAlpha();
      unless(alpha >= 0, "has an ELU with a negative α");
      return List.of(op(Kind.ELU, alpha, 0));
    }
    if (type == ActivationGELU.class) {
      return List.of(
          ((ActivationGELU) function).isPrecise()
              ? op(Kind.GELU, GELU_CUBIC, 0)
              : op(Kind.SWISH, 1.702, 0));
    }
    if (type == ActivationThresholdedReLU.class) {
      return List.of(
          op(
              Kind.THRESHOLD,
              Math.nextUp((float) ((ActivationThresholdedReLU) function).getTheta()),
              0));
    }
    // Outside training, DL4J takes the mean of its slopes for a floor.
    if (type == ActivationRReLU.class) {
      ActivationRReLU random = (ActivationRReLU) function;
      return List.of(op(Kind.CLIP, (random.getL() + random.getU()) / 2, UNBOUNDED));
    }
    unless(FIXED.containsKey(type), "has the activation " + function);
    return requireNonNull(FIXED.get(type));
  }

  private static List<Op> rectifier(ActivationReLU relu) {
    double threshold = Objects.requireNonNullElse(relu.getThreshold(), 0.0);
    double slope = Objects.requireNonNullElse(relu.getNegativeSlope(), 0.0);
    Op below = threshold == 0 ? leaky(slope).get(0) : op(Kind.THRESHOLD, threshold, slope);
    return relu.getMax() == null
        ? List.of(below)
        : below.equals(Op.Activate.RELU) && relu.getMax() > 0
            ? List.of(op(Kind.CLIP, 0, relu.getMax()))
            : List.of(below, op(Kind.CLIP, -UNBOUNDED, relu.getMax()));
  }

  private static List<Op> leaky(double slope) {
    return List.of(slope < 0 ? op(Kind.THRESHOLD, 0, slope) : op(Kind.RELU, slope, 0));
  }

  /**
   * Where DL4J's derivative is not that of its function, or the function is random, only DL4J
   * trains as {@code fit} does.
   */
  static void requireTrainable(@Nullable IActivation function) {
    unless(
        !(function instanceof ActivationRReLU
            || (function instanceof ActivationELU elu && elu.getAlpha() != 1)
            || (function instanceof ActivationGELU gelu && gelu.isPrecise())
            || (function instanceof ActivationReLU relu
                && (Objects.requireNonNullElse(relu.getThreshold(), 0.0) != 0
                    || rectifier(relu).size() > 1))),
        "has the activation " + function);
  }

  static Op op(Kind kind, double alpha, double beta) {
    return new Op.Activate(kind, (float) alpha, (float) beta);
  }

  /** For the inside of a recurrent cell, where a softmax has no place. */
  static List<Op.Activate> pointwise(IActivation function) {
    unless(isPointwise(function), "has the activation " + function);
    return onChannels(function).stream().map(Op.Activate.class::cast).toList();
  }

  static boolean isPointwise(IActivation function) {
    return onChannels(function).stream().allMatch(Op::isElementWise);
  }
}
