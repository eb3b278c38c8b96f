package org.iprox.engine.internal.portable;

import java.util.List;
import org.iprox.engine.internal.layers.Dense;
import org.iprox.engine.internal.layers.JavaPool;
import org.iprox.engine.internal.layers.Pointwise;
import org.iprox.engine.internal.tape.Arena;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.Backend;
import org.iprox.engine.internal.tape.Format;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/** Computes the heavy layers with matrix products and plain Java, with the channels last. */
public class PortableBackend implements Backend {
  @Override
  public String name() {
    return "portable";
  }

  @Override
  public boolean rounds(Tape tape, Op.Linear op, long[] dims) {
    return false;
  }

  @Override
  public Assembler assembler(Arena arena, int threads, boolean training) {
    return new PortableAssembler(arena, threads);
  }

  @Override
  public Runnable occupy() {
    OpenBlas.occupy();
    OpenBlas.warnOfOldKernels();
    return OpenBlas::release;
  }

  @Override
  public boolean hasWinograd(Tape tape, Op.Linear op, long[] dims) {
    return false;
  }

  @Override
  public boolean pads(Geometry geometry, long[] dims) {
    return true;
  }

  @Override
  public Tape.Value linear(
      Tape tape, Op.Linear op, boolean winograd, Op.@Nullable Activate then, Tape.Value input) {
    Tape.Value sums =
        op.isDepthwise()
            ? Depthwise.assemble(tape, op, input)
            : Dense.suits(op, input.data.dims())
                ? Dense.assemble(tape, op, input)
                : new Convolution(tape, op, input).assemble();
    return then == null ? sums : Pointwise.activate(tape, then, sums, true);
  }

  @Override
  public Format resultLayout(Tape tape, Op.Linear op, long[] dims) {
    return Strides.channelsLast(op.shape(List.of(dims)));
  }

  @Override
  public Tape.Value pool(Tape tape, Op.Pool op, Geometry geometry, Tape.Value input) {
    return JavaPool.assemble(tape, op, geometry, false, input);
  }

  @Override
  public Tape.Value batchNorm(
      Tape tape, ChannelOp.BatchNorm op, boolean thenRelu, Tape.Value input) {
    Tape.Value normalized = new BatchNorm(tape, op, input).assemble();
    return thenRelu ? Pointwise.activate(tape, Op.Activate.RELU, normalized, true) : normalized;
  }

  @Override
  public Tape.Value activate(Tape tape, Op.Activate op, Tape.Value input) {
    return Pointwise.activate(tape, op, input, false);
  }
}
