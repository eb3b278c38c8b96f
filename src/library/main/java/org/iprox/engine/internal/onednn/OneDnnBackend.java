package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;

import java.util.stream.IntStream;
import org.iprox.engine.Precision;
import org.iprox.engine.internal.layers.Pointwise;
import org.iprox.engine.internal.portable.PortableBackend;
import org.iprox.engine.internal.tape.Arena;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.Format;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.UnsupportedException;
import org.jspecify.annotations.Nullable;

/**
 * Computes the heavy layers on images with oneDNN, in the layouts that it chooses. Rows and
 * sequences take the portable code with oneDNN's matrix product, which needs no new kernel for each
 * length.
 */
public final class OneDnnBackend extends PortableBackend {
  private final Rounding rounding;

  public OneDnnBackend(Precision precision) {
    rounding =
        !hasBfloat16()
            ? Rounding.NEVER
            : precision == Precision.BFLOAT16 ? Rounding.LARGE : Rounding.OFFERED;
  }

  public static boolean hasBfloat16() {
    return Rounding.isPossible();
  }

  @Override
  public boolean rounds(Tape tape, Op.Linear op, long[] dims) {
    return LinearLayer.rounds(tape, op, dims);
  }

  /** Its leaky ReLU has another slope than DL4J's at 0. */
  private static boolean agrees(Op.Activate op) {
    return Elementwise.algorithm(op, false) != Elementwise.NONE
        && (op.kind() != Op.Activate.Kind.RELU || op.alpha() == 0);
  }

  private static boolean isImage(Tape.Value value) {
    return value.data.dims().length == 4;
  }

  @Override
  public Runnable occupy() {
    return () -> {};
  }

  @Override
  public String name() {
    return "onednn";
  }

  @Override
  public Assembler assembler(Arena arena, int threads, boolean training) {
    return new OneDnnAssembler(arena, threads, training ? rounding : Rounding.NEVER);
  }

  /** It has one only for 3 × 3 filters of stride 1, and only with AVX-512. */
  @Override
  public boolean hasWinograd(Tape tape, Op.Linear op, long[] dims) {
    try {
      new LinearLayer(tape, op, true, dims).forward(null);
      return true;
    } catch (UnsupportedException e) {
      return false;
    }
  }

  /** Its kernels are not to be trusted once the padding alone can fill a window. */
  @Override
  public boolean pads(Geometry window, long[] dims) {
    return dims.length < 4
        || !window.isPadded()
        || IntStream.range(0, window.kernel.length)
            .allMatch(
                axis ->
                    Math.max(window.before[axis], window.after[axis])
                            < Math.min(window.span(axis), dims[2 + axis] + 1)
                        && (window.gaps[axis] == 0 || window.span(axis) <= dims[2 + axis]));
  }

  @Override
  public Tape.Value linear(
      Tape tape, Op.Linear op, boolean winograd, Op.@Nullable Activate then, Tape.Value input) {
    if (isImage(input) && then != null && !agrees(then)) {
      return Pointwise.activate(tape, then, linear(tape, op, winograd, null, input), true);
    }
    return isImage(input)
            && !new Geometry(op.window(), input.data.dims(), op.transposed()).leavesEnd()
        ? new LinearLayer(tape, op, winograd, input.data.dims()).assemble(then, input)
        : super.linear(tape, op, winograd, then, input);
  }

  @Override
  public Format resultLayout(Tape tape, Op.Linear op, long[] dims) {
    return new LinearLayer(tape, op, false, dims).forward(null).layout(DNNL_ARG_DST);
  }

  /** Its kernels write out of bounds once a padded window is as large as the map. */
  @Override
  public Tape.Value pool(Tape tape, Op.Pool op, Geometry window, Tape.Value input) {
    long[] dims = input.data.dims();
    boolean unsafe =
        window.isPadded()
            && IntStream.range(0, dims.length - 2)
                .anyMatch(
                    axis ->
                        window.kernel[axis] >= dims[2 + axis]
                            || Math.max(window.before[axis], window.after[axis]) > 2);
    return unsafe || !isImage(input)
        ? super.pool(tape, op, window, input)
        : Primitives.pool(tape, op, window, input);
  }

  @Override
  public Tape.Value batchNorm(
      Tape tape, ChannelOp.BatchNorm op, boolean thenRelu, Tape.Value input) {
    return isImage(input)
        ? BatchNormLayer.assemble(tape, op, thenRelu, input)
        : super.batchNorm(tape, op, thenRelu, input);
  }

  @Override
  public Tape.Value activate(Tape tape, Op.Activate op, Tape.Value input) {
    return isImage(input) && agrees(op)
        ? Elementwise.activate(tape, op, input)
        : super.activate(tape, op, input);
  }
}
