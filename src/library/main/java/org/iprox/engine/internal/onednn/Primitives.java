package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WORKSPACE;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_avg_exclude_padding;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_avg_include_padding;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_backward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_max;
import static org.iprox.engine.internal.onednn.Layouts.any;
import static org.iprox.engine.internal.onednn.Layouts.check;
import static org.iprox.engine.internal.onednn.OneDnnAssembler.propagation;

import java.util.function.ToIntFunction;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.dnnl.dnnl_pooling_desc_t;
import org.bytedeco.javacpp.Pointer;
import org.iprox.engine.internal.onednn.OneDnnAssembler.Call;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;

/** Assembles the layers that are one oneDNN primitive each way, and have no parameters. */
final class Primitives {
  private Primitives() {}

  static Tape.Value pool(Tape tape, Op.Pool op, Geometry window, Tape.Value input) {
    int kind =
        op.max()
            ? dnnl_pooling_max
            : op.countsPadding()
                ? dnnl_pooling_avg_include_padding
                : dnnl_pooling_avg_exclude_padding;
    long[] dims = input.data.dims();
    dnnl_memory_desc_t in = Layouts.of(input.data.layout());
    dnnl_pooling_desc_t pool = new dnnl_pooling_desc_t();
    check(
        dnnl_pooling_forward_desc_init(
            pool,
            propagation(tape),
            kind,
            in,
            any(window.outputDims(dims[0], dims[1])),
            window.stride,
            window.kernel,
            window.before,
            window.after));
    return pair(
        tape,
        input,
        in,
        pool,
        out ->
            dnnl_pooling_backward_desc_init(
                pool, kind, in, out, window.stride, window.kernel, window.before, window.after));
  }

  /** {@code reverse} rewrites the operation as its backward one, given the result's layout. */
  private static Tape.Value pair(
      Tape tape,
      Tape.Value input,
      dnnl_memory_desc_t layout,
      Pointer operation,
      ToIntFunction<dnnl_memory_desc_t> reverse) {
    Call forward = OneDnnAssembler.of(tape).choose(operation, null);
    Memory source = tape.assembler.inLayout(input.data, new Layouts.Described(layout));
    Memory result = forward.output(DNNL_ARG_DST);
    Memory workspace = forward.workspace();
    forward.with(DNNL_ARG_SRC, source).emit();
    return tape.record(
        result,
        input.needsGradient,
        gradient -> {
          check(reverse.applyAsInt(Layouts.of(result.layout())));
          Call backward = OneDnnAssembler.of(tape).choose(operation, forward);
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
