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
import static org.iprox.engine.internal.onednn.Assembler.check;

import java.nio.FloatBuffer;
import java.util.Arrays;
import org.bytedeco.dnnl.dnnl_batch_normalization_desc_t;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.RunningStatistics;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.UnsupportedException;

/** Assembles batch norm. In training, the batch's statistics land in the gradient vector. */
final class NormalizeLayer {
  private NormalizeLayer() {}

  static Tape.Value assemble(Tape tape, Op.Normalize op, boolean thenRelu, Tape.Value input) {
    RunningStatistics running = op.running();
    int channels = running.channels();
    UnsupportedException.unless(
        input.data.dims()[1] == channels
            && (input.data.dims().length == 2 || input.data.dims().length == 4),
        "takes "
            + channels
            + " channels, but gets the shape "
            + Arrays.toString(input.data.dims()));
    boolean fromBatch = tape.training && op.learned();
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
            input.data.layout(),
            op.epsilon(),
            flags));
    Assembler.Call forward = tape.assembler.choose(operation, null);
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
        op.learned(),
        gradient -> {
          check(
              dnnl_batch_normalization_backward_desc_init(
                  operation,
                  dnnl_backward,
                  input.data.layout(),
                  input.data.layout(),
                  op.epsilon(),
                  flags));
          Assembler.Call backward = tape.assembler.choose(operation, forward);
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
    Memory variance = tape.assembler.allocate(Layouts.plain(running.channels()));
    FloatBuffer stored = tape.parameter(first, running.channels()).data().floats();
    FloatBuffer linear = variance.data().floats();
    tape.assembler.emit(
        () -> {
          for (int i = 0; i < running.channels(); i++) {
            linear.put(i, (float) running.linear(first + i, stored.get(i)));
          }
        });
    return variance;
  }
}
