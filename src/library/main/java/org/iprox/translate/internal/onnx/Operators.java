package org.iprox.translate.internal.onnx;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import onnx.Onnx.AttributeProto;
import onnx.Onnx.NodeProto;

/** The operators that are read, with their attributes. Where values are listed, only those are. */
public final class Operators {
  private static final Map<String, List<String>> READ =
      """
      Add Sub Mul Div Sum Max Neg MatMul Identity Relu Sigmoid Tanh Softplus Softsign Mish HardSwish PRelu
      GlobalAveragePool GlobalMaxPool
      Dropout: ratio seed
      Cast: to saturate
      LeakyRelu Elu: alpha
      Selu: alpha gamma
      HardSigmoid: alpha beta
      Clip: min max
      Softmax LogSoftmax Flatten Concat Gather: axis
      Gemm: alpha beta transA=0 transB
      BatchNormalization: epsilon momentum spatial=1 training_mode=0
      ReduceMean ReduceMax ReduceSum: axes keepdims noop_with_empty_axes=0
      Reshape: allowzero
      Squeeze Unsqueeze: axes
      Transpose: perm
      Slice: starts ends axes
      Split: axis split num_outputs
      Conv: auto_pad=NOTSET|VALID|SAME_UPPER|SAME_LOWER dilations group kernel_shape pads strides
      ConvTranspose: auto_pad=NOTSET|VALID dilations group=1 kernel_shape output_padding pads strides
      MaxPool AveragePool: auto_pad=NOTSET|VALID|SAME_UPPER|SAME_LOWER ceil_mode dilations kernel_shape pads strides
      MaxPool: storage_order
      AveragePool: count_include_pad
      LRN: alpha beta bias size
      Pad: mode=constant pads value
      Resize Upsample: mode=nearest|linear nearest_mode axes antialias=0 keep_aspect_ratio_policy=stretch
      Resize: coordinate_transformation_mode=asymmetric|half_pixel|pytorch_half_pixel|align_corners
      Resize: cubic_coeff_a exclude_outside=0 extrapolation_value
      LSTM RNN: activations direction=forward|reverse|bidirectional hidden_size layout
      LSTM: input_forget=0
      """
          .lines()
          .flatMap(
              line -> {
                String[] halves = line.split(":", -1);
                return Arrays.stream(halves[0].split(" ", -1))
                    .map(type -> Map.entry(type, halves.length == 1 ? "" : halves[1]));
              })
          .collect(
              Collectors.groupingBy(
                  Map.Entry::getKey,
                  Collectors.flatMapping(
                      entry -> Arrays.stream(entry.getValue().split(" ", -1)),
                      Collectors.toList())));

  private Operators() {}

  public static Set<String> read() {
    return Set.copyOf(READ.keySet());
  }

  /**
   * What can be told without the node's inputs. With {@code constant}, those are all constants or
   * shapes.
   */
  static List<String> obstacles(NodeProto node, boolean constant) {
    List<String> known = READ.get(node.getOpType());
    if (!OnnxFile.isStandard(node.getDomain())) {
      return List.of("is of the domain " + node.getDomain());
    }
    if (constant && Folding.knows(node.getOpType())) {
      return List.of();
    }
    if (known == null) {
      return List.of("is not read");
    }
    List<String> obstacles = new ArrayList<>();
    for (AttributeProto attribute : node.getAttributeList()) {
      String name = attribute.getName();
      String value =
          attribute.getS().isEmpty()
              ? String.valueOf(attribute.getI())
              : attribute.getS().toStringUtf8();
      List<String> values =
          known.stream()
              .filter(entry -> entry.startsWith(name + "="))
              .flatMap(entry -> Arrays.stream(entry.substring(name.length() + 1).split("\\|", -1)))
              .toList();
      if (!known.contains(name) && !values.contains(value)) {
        obstacles.add("has the attribute " + name + (values.isEmpty() ? "" : " = " + value));
      }
    }
    return obstacles;
  }
}
