package org.iprox.engine.internal.tape;

import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/** What differs between processors: buffers, a matrix product, and the heavy layers. */
public interface Backend {
  /** As the summary names it. */
  String name();

  Assembler assembler(Arena arena, int threads, boolean training);

  /** Whether its own convolution would be in bfloat16, and so faster than any other. */
  boolean rounds(Tape tape, Op.Linear op, long[] dims);

  /** Prepares the process for an engine's work, and returns what undoes that. */
  Runnable occupy();

  /** The fastest way to compute an ordinary, wide 3 × 3 convolution, if there is a special one. */
  boolean hasWinograd(Tape tape, Op.Linear op, long[] dims);

  /** Whether its own convolution is right for this window. Otherwise the input is padded first. */
  boolean pads(Geometry geometry, long[] dims);

  /** A convolution or dense layer, and then perhaps an activation that derives from its result. */
  Tape.Value linear(
      Tape tape, Op.Linear op, boolean winograd, Op.@Nullable Activate then, Tape.Value input);

  /** The layout in which a convolution's result suits the layer after it. */
  Format resultLayout(Tape tape, Op.Linear op, long[] dims);

  Tape.Value pool(Tape tape, Op.Pool op, Geometry geometry, Tape.Value input);

  Tape.Value batchNorm(Tape tape, ChannelOp.BatchNorm op, boolean thenRelu, Tape.Value input);

  Tape.Value activate(Tape tape, Op.Activate op, Tape.Value input);
}
