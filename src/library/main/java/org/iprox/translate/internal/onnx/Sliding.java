package org.iprox.translate.internal.onnx;

import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Window;

/** A window as ONNX lays it, and the mode and padding by which DL4J lays the same one. */
final class Sliding {
  private static final int TRIED_SIZES = 24;
  final int[] kernel;
  final int[] stride;
  final int[] dilation;
  final List<List<Factor>> spatial;
  private final Call call;
  private final Sides sides;

  /** The padding before and after a spatial axis of that size. */
  interface Sides {
    long[] of(int axis, long size);
  }

  /** {@code extra} is that of a Pad before it. */
  Sliding(Call call, Operand value, int[] kernel, Sides extra) {
    this.call = call;
    this.kernel = kernel;
    int axes = kernel.length;
    stride = call.sizes("strides", axes, 1);
    dilation = call.sizes("dilations", axes, 1);
    spatial = value.axes().subList(2, value.rank());
    int[] pads = call.sizes("pads", 2 * axes, 0);
    String mode = call.text("auto_pad", "NOTSET");
    sides =
        (axis, size) -> {
          long[] more = extra.of(axis, size);
          long total = Math.max(0, span(axis) - 1 - (size + more[0] + more[1] - 1) % stride[axis]);
          long before =
              mode.equals("SAME_UPPER")
                  ? total / 2
                  : mode.equals("SAME_LOWER") ? total - total / 2 : pads[axis];
          return new long[] {
            before + more[0],
            (mode.startsWith("SAME") ? total - before : pads[axis + axes]) + more[1]
          };
        };
  }

  long span(int axis) {
    return (kernel[axis] - 1L) * dilation[axis] + 1;
  }

  long size(int axis) {
    return Factor.size(spatial.get(axis));
  }

  long[] sides(int axis) {
    return sides.of(axis, size(axis));
  }

  /** Rounding up adds no window that would begin in the padding. */
  long outputs(int axis, long size) {
    long[] padding = sides.of(axis, size);
    long room = size + padding[0] + padding[1] - span(axis);
    long count = Math.floorDiv(room, stride[axis]) + 1;
    return call.integer("ceil_mode", 0) != 0
            && Math.floorMod(room, stride[axis]) != 0
            && count * stride[axis] < size + padding[0]
        ? count + 1
        : count;
  }

  private LongStream sizes(int axis) {
    return Factor.areKnown(spatial.get(axis))
        ? LongStream.of(size(axis))
        : LongStream.range(0, TRIED_SIZES).map(more -> span(axis) + more);
  }

  int[] befores() {
    return IntStream.range(0, kernel.length).map(axis -> (int) sides(axis)[0]).toArray();
  }

  boolean isPaddedAlikeAtAnySize() {
    return IntStream.range(0, kernel.length)
        .allMatch(
            axis -> sizes(axis).allMatch(size -> Arrays.equals(sides.of(axis, size), sides(axis))));
  }

  /** Truncate takes {@link #befores} for its padding. */
  Optional<ConvolutionMode> stockMode() {
    return fits(Window.Fit.TRUNCATE)
        ? Optional.of(ConvolutionMode.Truncate)
        : fits(Window.Fit.SAME) ? Optional.of(ConvolutionMode.Same) : Optional.empty();
  }

  private boolean fits(Window.Fit mode) {
    return IntStream.range(0, kernel.length)
        .allMatch(
            axis ->
                sizes(axis)
                    .allMatch(
                        size -> {
                          int before = befores()[axis];
                          if (mode == Window.Fit.TRUNCATE
                              && (before < 0 || size + 2L * before < span(axis))) {
                            return false;
                          }
                          Geometry own =
                              new Geometry(
                                  new Window(
                                      List.of(kernel[axis]),
                                      List.of(stride[axis]),
                                      List.of(before),
                                      List.of(dilation[axis]),
                                      mode),
                                  new long[] {1, 1, size},
                                  false);
                          return own.before[0] == sides.of(axis, size)[0]
                              && own.output[0] == outputs(axis, size);
                        }));
  }

  List<List<Factor>> result(Draft draft) {
    return IntStream.range(0, kernel.length)
        .mapToObj(
            axis ->
                outputs(axis, size(axis)) == size(axis)
                    ? spatial.get(axis)
                    : Factor.areKnown(spatial.get(axis))
                        ? Factor.axis(outputs(axis, size(axis)))
                        : draft.openAxis())
        .toList();
  }
}
