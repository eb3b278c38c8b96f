package org.iprox.export.internal;

import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Window;

/** Writes convolutions' and pools' windows so that they are right for every size of input. */
final class OnnxWindows {
  /**
   * Optimisers move a padding of zeros into the pool that follows, which then ignores it. This one
   * stays.
   */
  private static final double NEARLY_ZERO = 1e-20;

  private final OnnxGraph graph;
  private final Window window;
  private final Geometry geometry;
  private final Map<String, Object> attributes = new HashMap<>();

  /** Whether the graph has to work out some of the padding from the input's size. */
  private final boolean measures;

  /** {@code least} is the smallest input that can come, and with {@code fixed} the only one. */
  OnnxWindows(OnnxGraph graph, Window window, long[] least, boolean fixed, boolean transposed) {
    this.graph = graph;
    this.window = window;
    this.geometry = new Geometry(window, least, transposed);
    attributes.putAll(Map.of("kernel_shape", geometry.kernel, "strides", geometry.stride));
    boolean same = window.mode() == Window.Fit.SAME;
    boolean varies =
        !fixed
            && !transposed
            && (same
                ? Arrays.stream(geometry.stride).anyMatch(step -> step > 1)
                : !window.keepsSize() && geometry.overhangs());
    boolean automatic =
        same
            && axes()
                .allMatch(
                    axis ->
                        geometry.gaps[axis] == 0 && geometry.kernel[axis] >= geometry.stride[axis]);
    boolean needsNone =
        same && axes().allMatch(axis -> geometry.kernel[axis] == 1 && geometry.stride[axis] <= 2);
    measures = (varies && !automatic && !needsNone) || (geometry.skipsStart() && !transposed);
    if (varies && automatic) {
      attributes.put("auto_pad", "SAME_UPPER");
    } else if (!measures) {
      attributes.put(
          "pads",
          LongStream.concat(Arrays.stream(geometry.before), Arrays.stream(geometry.after))
              .toArray());
    }
  }

  private IntStream axes() {
    return IntStream.range(0, geometry.kernel.length);
  }

  static String pad(OnnxGraph graph, ShapeOp.Pad op, String input, boolean beforePool) {
    String sides =
        graph.longs(
            Stream.of(List.of(0, 0), op.before(), List.of(0, 0), op.after())
                .flatMap(List::stream)
                .mapToLong(size -> size)
                .toArray());
    return graph.node("Pad", input, sides, graph.scalar(beforePool ? NEARLY_ZERO : 0));
  }

  String convolve(Op.Linear op, String input, String weights, String bias) {
    attributes.put("group", op.groups());
    attributes.put("dilations", window.dilation().stream().mapToLong(step -> step).toArray());
    if (geometry.leavesEnd()) {
      attributes.remove("pads");
      String sides =
          graph.longs(
              0,
              0,
              -geometry.before[0],
              -geometry.before[1],
              0,
              0,
              -geometry.after[0],
              -geometry.after[1]);
      return graph.node(
          "Add",
          graph.node("Pad", graph.node("ConvTranspose", attributes, input, weights), sides),
          graph.node("Reshape", bias, graph.longs(-1, 1, 1)));
    }
    return graph.node(
        op.transposed() ? "ConvTranspose" : "Conv", attributes, padded(input, 0), weights, bias);
  }

  String pool(Op.Pool op, String input) {
    if (op.max()) {
      attributes.put("dilations", window.dilation().stream().mapToLong(step -> step).toArray());
      return graph.node("MaxPool", attributes, padded(input, -Float.MAX_VALUE));
    }
    attributes.put("count_include_pad", op.countsPadding() ? 1 : 0);
    String mean = graph.node("AveragePool", attributes, padded(input, NEARLY_ZERO));
    if (!measures || op.countsPadding()) {
      return mean;
    }
    String ones = graph.node("Expand", graph.scalar(1), graph.node("Shape", input));
    return graph.node(
        "Div", mean, graph.node("AveragePool", attributes, padded(ones, NEARLY_ZERO)));
  }

  private String padded(String input, double value) {
    if (!measures) {
      return input;
    }
    String size =
        graph.node(
            "Slice",
            graph.node("Shape", input),
            graph.longs(2),
            graph.longs(2 + geometry.kernel.length));
    String span = graph.longs(axes().mapToLong(geometry::span).toArray());
    String before = graph.longs(geometry.before);
    String after;
    if (window.mode() == Window.Fit.SAME) {
      String last =
          graph.node("Mod", graph.node("Sub", size, graph.longs(1)), graph.longs(geometry.stride));
      String total = graph.node("Sub", graph.node("Sub", span, graph.longs(1)), last);
      before = graph.node("Div", total, graph.longs(2));
      after = graph.node("Sub", total, before);
    } else {
      after = graph.node("Max", before, graph.node("Sub", graph.node("Sub", span, size), before));
    }
    String none = graph.longs(0, 0);
    return graph.node(
        "Pad",
        input,
        graph.node("Concat", Map.of("axis", 0), none, before, none, after),
        graph.scalar(value));
  }
}
