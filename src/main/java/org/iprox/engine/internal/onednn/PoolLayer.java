package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC;
import static org.bytedeco.dnnl.global.dnnl.dnnl_aBcd8b;
import static org.bytedeco.dnnl.global.dnnl.dnnl_forward_inference;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_avg_exclude_padding;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_avg_include_padding;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_backward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_pooling_max;
import static org.iprox.engine.internal.onednn.Assembler.check;

import java.util.stream.IntStream;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.dnnl.dnnl_pooling_desc_t;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Geometry;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.UnsupportedException;

/** Assembles max, average and global pooling, forward and backward. */
final class PoolLayer {
  private PoolLayer() {}

  static Tape.Value assemble(Tape tape, Op.Pool op, Tape.Value input) {
    long[] dims = input.data.dims();
    Geometry geometry = new Geometry(op.window(), dims, false);
    UnsupportedException.unless(
        IntStream.range(0, dims.length - 2)
            .allMatch(axis -> geometry.before[axis] < geometry.kernel[axis]),
        "pools windows that lie wholly in the padding");
    boolean masked = op.window() == null && tape.isMasked();
    UnsupportedException.unless(!masked || dims.length == 3, "pools images under a mask");
    int algorithm =
        op.max()
            ? dnnl_pooling_max
            : op.countsPadding()
                ? dnnl_pooling_avg_include_padding
                : dnnl_pooling_avg_exclude_padding;
    Tape.Value pooled =
        masked || JavaPool.isNeeded(geometry, dims)
            ? JavaPool.assemble(tape, op, geometry, masked, input)
            : op.max() && MaxUnpool.suits(geometry, input.data)
                ? withOwnBackward(tape, geometry, input)
                : byPrimitives(tape, algorithm, geometry, input);
    return op.window() == null ? Shapes.reshape(tape, pooled, dims[0], dims[1]) : pooled;
  }

  private static dnnl_pooling_desc_t forward(
      int propagation, int algorithm, Geometry geometry, dnnl_memory_desc_t source) {
    long[] dims = Layouts.dims(source);
    dnnl_pooling_desc_t operation = new dnnl_pooling_desc_t();
    check(
        dnnl_pooling_forward_desc_init(
            operation,
            propagation,
            algorithm,
            source,
            Layouts.any(geometry.outputDims(dims[0], dims[1])),
            geometry.stride,
            geometry.kernel,
            geometry.before,
            geometry.after));
    return operation;
  }

  private static Tape.Value byPrimitives(
      Tape tape, int algorithm, Geometry geometry, Tape.Value input) {
    dnnl_memory_desc_t layout = input.data.layout();
    dnnl_pooling_desc_t operation = forward(tape.propagation(), algorithm, geometry, layout);
    return Primitives.pair(
        tape,
        input,
        layout,
        operation,
        output ->
            check(
                dnnl_pooling_backward_desc_init(
                    operation,
                    algorithm,
                    layout,
                    output,
                    geometry.stride,
                    geometry.kernel,
                    geometry.before,
                    geometry.after)));
  }

  private static Tape.Value withOwnBackward(Tape tape, Geometry geometry, Tape.Value input) {
    long[] dims = input.data.dims();
    Memory source = new Memory(Layouts.filled(input.data.layout()), input.data.data());
    Assembler.Call forward =
        tape.assembler.choose(
            forward(dnnl_forward_inference, dnnl_pooling_max, geometry, source.layout()), null);
    Memory result =
        new Memory(
            Layouts.tagged(dnnl_aBcd8b, geometry.outputDims(dims[0], dims[1])),
            forward.output(DNNL_ARG_DST).data());
    forward.with(DNNL_ARG_SRC, source).emit();
    return tape.record(
        result,
        input.needsGradient,
        gradient -> {
          Memory delta = tape.assembler.inLayout(gradient, result.layout());
          Memory spread = tape.assembler.allocate(input.data.layout());
          tape.assembler.emit(new MaxUnpool(geometry, input.data, result, delta, spread));
          input.addGradient(spread);
        });
  }
}
