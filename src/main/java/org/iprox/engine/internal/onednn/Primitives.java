package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WORKSPACE;
import static org.bytedeco.dnnl.global.dnnl.dnnl_lrn_across_channels;
import static org.bytedeco.dnnl.global.dnnl.dnnl_lrn_backward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_lrn_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_resampling_backward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_resampling_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_resampling_nearest;
import static org.bytedeco.dnnl.global.dnnl.dnnl_softmax_backward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_softmax_forward_desc_init;
import static org.iprox.engine.internal.onednn.Assembler.check;
import static org.iprox.internal.plan.UnsupportedException.unless;

import java.util.Arrays;
import java.util.function.Consumer;
import org.bytedeco.dnnl.dnnl_lrn_desc_t;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.dnnl.dnnl_resampling_desc_t;
import org.bytedeco.dnnl.dnnl_softmax_desc_t;
import org.bytedeco.javacpp.Pointer;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Op;

/** Assembles the layers that are one oneDNN primitive each way, and have no parameters. */
final class Primitives {
  private Primitives() {}

  static Tape.Value softmax(Tape tape, Tape.Value input) {
    dnnl_memory_desc_t layout = Layouts.plain(input.data.dims());
    dnnl_softmax_desc_t operation = new dnnl_softmax_desc_t();
    check(dnnl_softmax_forward_desc_init(operation, tape.propagation(), layout, 1));
    return pair(
        tape,
        input,
        layout,
        operation,
        output -> check(dnnl_softmax_backward_desc_init(operation, layout, layout, 1)));
  }

  static Tape.Value normalizeResponse(Tape tape, Op.NormalizeResponse op, Tape.Value input) {
    long[] dims = input.data.dims();
    unless(dims.length == 4, "cannot take the shape " + Arrays.toString(dims));
    dnnl_memory_desc_t layout = Layouts.like(input.data.layout(), dims[1], dims);
    // oneDNN takes the mean of the squares, and DL4J their sum.
    float alpha = op.alpha() * (float) op.channels();
    dnnl_lrn_desc_t operation = new dnnl_lrn_desc_t();
    check(
        dnnl_lrn_forward_desc_init(
            operation,
            tape.propagation(),
            dnnl_lrn_across_channels,
            layout,
            op.channels(),
            alpha,
            op.beta(),
            op.k()));
    return pair(
        tape,
        input,
        layout,
        operation,
        output ->
            check(
                dnnl_lrn_backward_desc_init(
                    operation,
                    dnnl_lrn_across_channels,
                    layout,
                    layout,
                    op.channels(),
                    alpha,
                    op.beta(),
                    op.k())));
  }

  static Tape.Value upsample(Tape tape, Op.Upsample op, Tape.Value input) {
    long[] dims = input.data.dims();
    unless(dims.length == 4, "cannot take the shape " + Arrays.toString(dims));
    dnnl_memory_desc_t layout = Layouts.like(input.data.layout(), dims[1], dims);
    dnnl_memory_desc_t larger =
        Layouts.like(
            layout,
            dims[1],
            dims[0],
            dims[1],
            dims[2] * op.factors().get(0),
            dims[3] * op.factors().get(1));
    dnnl_resampling_desc_t operation = new dnnl_resampling_desc_t();
    check(
        dnnl_resampling_forward_desc_init(
            operation,
            tape.propagation(),
            dnnl_resampling_nearest,
            (float[]) null,
            layout,
            larger));
    return pair(
        tape,
        input,
        layout,
        operation,
        output ->
            check(
                dnnl_resampling_backward_desc_init(
                    operation, dnnl_resampling_nearest, (float[]) null, layout, output)));
  }

  /** {@code reverse} rewrites the operation as its backward one, given the result's layout. */
  static Tape.Value pair(
      Tape tape,
      Tape.Value input,
      dnnl_memory_desc_t layout,
      Pointer operation,
      Consumer<dnnl_memory_desc_t> reverse) {
    Assembler.Call forward = tape.assembler.choose(operation, null);
    Memory source = tape.assembler.inLayout(input.data, layout);
    Memory result = forward.output(DNNL_ARG_DST);
    Memory workspace = forward.workspace();
    forward.with(DNNL_ARG_SRC, source).emit();
    return tape.record(
        result,
        input.needsGradient,
        gradient -> {
          reverse.accept(result.layout());
          Assembler.Call backward = tape.assembler.choose(operation, forward);
          backward.input(DNNL_ARG_DIFF_DST, gradient);
          Memory spread = backward.output(DNNL_ARG_DIFF_SRC);
          backward
              .with(DNNL_ARG_SRC, source)
              .with(DNNL_ARG_DST, result)
              .with(DNNL_ARG_WORKSPACE, workspace)
              .emit();
          input.addGradient(spread);
        });
  }
}
