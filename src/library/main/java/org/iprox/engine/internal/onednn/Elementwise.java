package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_backward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_clip_v2;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_clip_v2_use_dst_for_bwd;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_elu;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_elu_use_dst_for_bwd;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_linear;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_logistic;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_logistic_use_dst_for_bwd;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_mish;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_relu;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_relu_use_dst_for_bwd;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_soft_relu;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_swish;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_tanh;
import static org.bytedeco.dnnl.global.dnnl.dnnl_eltwise_tanh_use_dst_for_bwd;
import static org.iprox.engine.internal.onednn.Layouts.check;
import static org.iprox.engine.internal.onednn.OneDnnAssembler.propagation;

import org.bytedeco.dnnl.dnnl_eltwise_desc_t;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.iprox.engine.internal.onednn.OneDnnAssembler.Call;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Op;

/** Assembles activations from oneDNN's primitives, forward and backward. */
final class Elementwise {
  /** For a function that oneDNN does not have. */
  static final int NONE = -1;

  private Elementwise() {}

  static int algorithm(Op.Activate op, boolean derivedFromResult) {
    return switch (op.kind()) {
      case RELU -> derivedFromResult ? dnnl_eltwise_relu_use_dst_for_bwd : dnnl_eltwise_relu;
      case TANH -> derivedFromResult ? dnnl_eltwise_tanh_use_dst_for_bwd : dnnl_eltwise_tanh;
      case SIGMOID ->
          derivedFromResult ? dnnl_eltwise_logistic_use_dst_for_bwd : dnnl_eltwise_logistic;
      case ELU -> derivedFromResult ? dnnl_eltwise_elu_use_dst_for_bwd : dnnl_eltwise_elu;
      case CLIP -> derivedFromResult ? dnnl_eltwise_clip_v2_use_dst_for_bwd : dnnl_eltwise_clip_v2;
      case SWISH -> dnnl_eltwise_swish;
      case SOFTPLUS -> dnnl_eltwise_soft_relu;
      case MISH -> dnnl_eltwise_mish;
      case LINEAR -> dnnl_eltwise_linear;
      default -> NONE;
    };
  }

  static Tape.Value activate(Tape tape, Op.Activate op, Tape.Value input) {
    Memory result = tape.assembler.allocate(input.data.layout());
    choose(tape, algorithm(op, false), op, input.data)
        .with(DNNL_ARG_SRC, input.data)
        .with(DNNL_ARG_DST, result)
        .emit();
    return tape.record(
        result,
        input.needsGradient,
        gradient ->
            input.addGradient(
                derive(tape, op, op.derivesFromResult() ? result : input.data, gradient)));
  }

  /** Multiplies the gradient, in place, by the derivative at the result or else at the input. */
  static Memory derive(Tape tape, Op.Activate op, Memory kept, Memory gradient) {
    dnnl_eltwise_desc_t operation = new dnnl_eltwise_desc_t();
    dnnl_memory_desc_t layout = Layouts.of(kept.layout());
    check(
        dnnl_eltwise_backward_desc_init(
            operation, algorithm(op, true), layout, layout, op.alpha(), op.beta()));
    Call call =
        OneDnnAssembler.of(tape).choose(operation, choose(tape, algorithm(op, true), op, kept));
    Memory delta = call.input(DNNL_ARG_DIFF_DST, gradient);
    call.with(op.derivesFromResult() ? DNNL_ARG_DST : DNNL_ARG_SRC, kept)
        .with(DNNL_ARG_DIFF_SRC, delta)
        .emit();
    return delta;
  }

  private static Call choose(Tape tape, int algorithm, Op.Activate op, Memory data) {
    dnnl_eltwise_desc_t operation = new dnnl_eltwise_desc_t();
    check(
        dnnl_eltwise_forward_desc_init(
            operation,
            propagation(tape),
            algorithm,
            Layouts.of(data.layout()),
            op.alpha(),
            op.beta()));
    return OneDnnAssembler.of(tape).choose(operation, null);
  }
}
