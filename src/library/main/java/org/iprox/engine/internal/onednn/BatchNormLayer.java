package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_SCALE_SHIFT;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_MEAN;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SCALE_SHIFT;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_VARIANCE;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WORKSPACE;
import static org.bytedeco.dnnl.global.dnnl.dnnl_backward;
import static org.bytedeco.dnnl.global.dnnl.dnnl_batch_normalization_backward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_batch_normalization_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_forward_inference;
import static org.bytedeco.dnnl.global.dnnl.dnnl_forward_training;
import static org.bytedeco.dnnl.global.dnnl.dnnl_fuse_norm_relu;
import static org.bytedeco.dnnl.global.dnnl.dnnl_use_global_stats;
import static org.bytedeco.dnnl.global.dnnl.dnnl_use_scaleshift;
import static org.iprox.engine.internal.onednn.Layouts.check;

import org.bytedeco.dnnl.dnnl_batch_normalization_desc_t;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.RunningStatistics;

/** Assembles batch norm. In training, the batch's statistics land in the gradient vector. */
final class BatchNormLayer {
  private BatchNormLayer() {}

  static Tape.Value assemble(
      Tape tape, ChannelOp.BatchNorm op, boolean thenRelu, Tape.Value input) {
    RunningStatistics running = op.running();
    int channels = running.channels();
    dnnl_memory_desc_t layout = Layouts.of(input.data.layout());
    boolean fromBatch = tape.training && tape.learns();
    int flags =
        dnnl_use_scaleshift
            | (fromBatch ? 0 : dnnl_use_global_stats)
            | (thenRelu ? dnnl_fuse_norm_relu : 0);
    int gammaOffset = running.offset() - 2 * channels;
    Memory gammaAndBeta = tape.parameter(gammaOffset, 2, channels);
    Memory mean =
        fromBatch
            ? tape.parameterGradient(running.offset(), channels)
            : tape.parameter(running.offset(), channels);
    Memory variance =
        fromBatch
            ? tape.parameterGradient(running.offset() + channels, channels)
            : runningVariance(tape, running);

    dnnl_batch_normalization_desc_t operation = new dnnl_batch_normalization_desc_t();
    check(
        dnnl_batch_normalization_forward_desc_init(
            operation,
            fromBatch ? dnnl_forward_training : dnnl_forward_inference,
            layout,
            op.epsilon(),
            flags));
    OneDnnAssembler.Call forward = OneDnnAssembler.of(tape).choose(operation, null);
    Memory result = forward.output(DNNL_ARG_DST);
    Memory positive = forward.workspace();
    forward
        .with(DNNL_ARG_SRC, input.data)
        .with(DNNL_ARG_SCALE_SHIFT, gammaAndBeta)
        .with(DNNL_ARG_MEAN, mean)
        .with(DNNL_ARG_VARIANCE, variance)
        .emit();

    return tape.record(
        result,
        tape.learns(),
        gradient -> {
          check(
              dnnl_batch_normalization_backward_desc_init(
                  operation, dnnl_backward, layout, layout, op.epsilon(), flags));
          OneDnnAssembler.Call backward = OneDnnAssembler.of(tape).choose(operation, forward);
          Memory delta = backward.input(DNNL_ARG_DIFF_DST, gradient);
          backward
              .with(DNNL_ARG_SRC, input.data)
              .with(DNNL_ARG_SCALE_SHIFT, gammaAndBeta)
              .with(DNNL_ARG_MEAN, mean)
              .with(DNNL_ARG_VARIANCE, variance)
              .with(DNNL_ARG_WORKSPACE, positive)
              .with(DNNL_ARG_DIFF_SRC, delta)
              .with(DNNL_ARG_DIFF_SCALE_SHIFT, tape.parameterGradient(gammaOffset, 2, channels))
              .emit();
          input.addGradient(delta);
        });
  }

  private static Memory runningVariance(Tape tape, RunningStatistics running) {
    int first = running.offset() + running.channels();
    Memory variance = tape.assembler.allocate(Strides.plain(running.channels()));
    FloatSpan stored = tape.parameter(first, running.channels()).data();
    FloatSpan linear = variance.data();
    tape.assembler.emit(
        () -> {
          for (int i = 0; i < running.channels(); i++) {
            linear.put(i, (float) running.linear(first + i, stored.get(i)));
          }
        });
    return variance;
  }
}
