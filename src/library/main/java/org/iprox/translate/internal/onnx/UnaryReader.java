package org.iprox.translate.internal.onnx;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Locale;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.activations.impl.ActivationELU;
import org.nd4j.linalg.activations.impl.ActivationLReLU;

/** Picks the reader of a node that makes one tensor of one. */
record UnaryReader(ShapeReader shapes, WindowReader windows, ArithmeticReader arithmetic) {
  Operand read(Call call, Operand value) {
    String type = call.type();
    PoolingType pooling =
        type.contains("Max")
            ? PoolingType.MAX
            : type.contains("Sum") ? PoolingType.SUM : PoolingType.AVG;
    return switch (type) {
      case "Identity", "Cast" -> value;
      case "Dropout" -> {
        unless(!call.has(2) || call.constant(2).scalar() == 0, "is in training mode");
        yield value;
      }
      case "Relu", "Sigmoid", "Tanh", "Softplus", "Softsign", "Mish" ->
          arithmetic.activated(
              Activation.valueOf(type.toUpperCase(Locale.ROOT)).getActivationFunction(), value);
      case "LeakyRelu" ->
          arithmetic.activated(new ActivationLReLU(call.number("alpha", 0.01)), value);
      case "Elu" -> arithmetic.activated(new ActivationELU(call.number("alpha", 1)), value);
      case "Selu" ->
          arithmetic.line(
              arithmetic.activated(
                  new ActivationELU(call.number("alpha", 1.6732632423543772)), value),
              call.number("gamma", 1.0507009873554805),
              0);
      case "Neg" -> arithmetic.line(value, -1, 0);
      case "HardSigmoid" ->
          arithmetic.hardSigmoid(value, call.number("alpha", 0.2), call.number("beta", 0.5));
      case "HardSwish" -> arithmetic.hardSwish(value);
      case "Clip" -> arithmetic.clip(call, value);
      case "PRelu" -> arithmetic.prelu(call, value);
      case "Softmax", "LogSoftmax" -> arithmetic.softmax(call, value);
      case "Gemm", "MatMul" -> arithmetic.product(call, value);
      case "BatchNormalization" -> arithmetic.batchNorm(call, value);
      case "GlobalAveragePool", "GlobalMaxPool" ->
          arithmetic.reduced(
              value, IntStream.range(2, value.rank()).boxed().toList(), pooling, true);
      case "ReduceMean", "ReduceMax", "ReduceSum" ->
          arithmetic.reduced(
              value, call.axes(1, value.rank()), pooling, call.integer("keepdims", 1) != 0);
      case "Transpose" -> shapes.transpose(call, value);
      case "Slice" -> shapes.slice(call, value);
      case "Gather" -> shapes.gather(call, value);
      case "ConvTranspose" -> windows.transposed(call, value);
      case "LRN" -> windows.responseNorm(call, value);
      case "Resize", "Upsample" -> windows.resize(call, value);
      default -> shapes.reshape(call, value);
    };
  }
}
