package org.iprox.translate.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Op.Activate.Kind;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.activations.impl.ActivationELU;
import org.nd4j.linalg.activations.impl.ActivationGELU;
import org.nd4j.linalg.activations.impl.ActivationHardSigmoid;
import org.nd4j.linalg.activations.impl.ActivationHardTanH;
import org.nd4j.linalg.activations.impl.ActivationIdentity;
import org.nd4j.linalg.activations.impl.ActivationLReLU;
import org.nd4j.linalg.activations.impl.ActivationMish;
import org.nd4j.linalg.activations.impl.ActivationReLU;
import org.nd4j.linalg.activations.impl.ActivationReLU6;
import org.nd4j.linalg.activations.impl.ActivationSELU;
import org.nd4j.linalg.activations.impl.ActivationSigmoid;
import org.nd4j.linalg.activations.impl.ActivationSoftPlus;
import org.nd4j.linalg.activations.impl.ActivationSoftSign;
import org.nd4j.linalg.activations.impl.ActivationSoftmax;
import org.nd4j.linalg.activations.impl.ActivationSwish;
import org.nd4j.linalg.activations.impl.ActivationTanH;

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
          Map.entry(ActivationSoftmax.class, List.of(new Op.Require(2, false), new Op.Softmax())));

  private Activations() {}

  static List<Op> of(IActivation function) {
    Class<?> type = function.getClass();
    if (type == ActivationLReLU.class) {
      return leaky(((ActivationLReLU) function).getAlpha());
    }
    if (type == ActivationReLU.class) {
      ActivationReLU relu = (ActivationReLU) function;
      unless(
          relu.getThreshold() == null || relu.getThreshold() == 0, "has a ReLU with a threshold");
      double slope = Objects.requireNonNullElse(relu.getNegativeSlope(), 0.0);
      unless(
          relu.getMax() == null || (slope == 0 && relu.getMax() > 0),
          "has a ReLU with a maximum and a slope");
      return relu.getMax() == null ? leaky(slope) : List.of(op(Kind.CLIP, 0, relu.getMax()));
    }
    // DL4J's derivative takes any other α for 1.
    if (type == ActivationELU.class && ((ActivationELU) function).getAlpha() == 1) {
      return List.of(op(Kind.ELU, 1, 0));
    }
    if (type == ActivationGELU.class && !((ActivationGELU) function).isPrecise()) {
      return List.of(op(Kind.SWISH, 1.702, 0));
    }
    unless(FIXED.containsKey(type), "has the activation " + function);
    return requireNonNull(FIXED.get(type));
  }

  private static List<Op> leaky(double slope) {
    unless(slope >= 0, "has a leaky ReLU with a negative slope");
    return List.of(op(Kind.RELU, slope, 0));
  }

  static Op op(Kind kind, double alpha, double beta) {
    return new Op.Activate(kind, (float) alpha, (float) beta);
  }

  /** For the inside of a recurrent cell, where a softmax has no place. */
  static List<Op.Activate> pointwise(IActivation function) {
    List<Op> ops = of(function);
    unless(ops.stream().allMatch(Op.Activate.class::isInstance), "has the activation " + function);
    return ops.stream().map(Op.Activate.class::cast).toList();
  }

  /** For layers that apply it to the channels of each position. */
  static List<Op> onChannels(IActivation function) {
    return function.getClass() == ActivationSoftmax.class
        ? List.of(new Op.Softmax())
        : of(function);
  }
}
