package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC;
import static org.bytedeco.dnnl.global.dnnl.dnnl_binary_add;
import static org.bytedeco.dnnl.global.dnnl.dnnl_binary_mul;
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
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_get_size;
import static org.iprox.engine.internal.onednn.Assembler.check;

import java.nio.FloatBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import org.bytedeco.dnnl.dnnl_eltwise_desc_t;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.UnsupportedException;

/** Assembles the operations that keep the number of elements, forward and backward. */
final class Elementwise {
  private Elementwise() {}

  /** Whether the derivative follows from the result, so that the input need not be kept. */
  static boolean derivesFromResult(Op.Activate op) {
    return algorithm(op, true) != algorithm(op, false);
  }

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
                derive(tape, op, derivesFromResult(op) ? result : input.data, gradient)));
  }

  /** Multiplies the gradient, in place, by the derivative at the result or else at the input. */
  static Memory derive(Tape tape, Op.Activate op, Memory kept, Memory gradient) {
    dnnl_eltwise_desc_t operation = new dnnl_eltwise_desc_t();
    check(
        dnnl_eltwise_backward_desc_init(
            operation, algorithm(op, true), kept.layout(), kept.layout(), op.alpha(), op.beta()));
    Assembler.Call call =
        tape.assembler.choose(operation, choose(tape, algorithm(op, true), op, kept));
    Memory delta = call.input(DNNL_ARG_DIFF_DST, gradient);
    call.with(derivesFromResult(op) ? DNNL_ARG_DST : DNNL_ARG_SRC, kept)
        .with(DNNL_ARG_DIFF_SRC, delta)
        .emit();
    return delta;
  }

  static Tape.Value add(Tape tape, List<Tape.Value> inputs) {
    if (inputs.size() == 1) {
      return inputs.get(0);
    }
    Memory sum = inputs.get(0).data;
    Memory result = tape.assembler.allocate(sum.layout());
    for (Tape.Value addend : inputs.subList(1, inputs.size())) {
      UnsupportedException.unless(
          Arrays.equals(addend.data.dims(), sum.dims()), "adds arrays of different shapes");
      sum = tape.assembler.combine(dnnl_binary_add, sum, addend.data, result);
    }
    List<Tape.Value> learned = inputs.stream().filter(input -> input.needsGradient).toList();
    return tape.record(
        result,
        !learned.isEmpty(),
        gradient -> {
          learned.stream()
              .skip(1)
              .forEach(
                  input ->
                      input.addGradient(
                          tape.assembler.copy(
                              gradient, tape.assembler.allocate(gradient.layout()))));
          learned.get(0).addGradient(gradient);
        });
  }

  static Tape.Value drop(Tape tape, Op.Drop op, Tape.Value input) {
    if (!tape.training) {
      return input;
    }
    Memory mask = tape.assembler.allocate(input.data.layout());
    FloatBuffer factors = mask.data().floats();
    int count = (int) (dnnl_memory_desc_get_size(mask.layout()) / Float.BYTES);
    long cutoff = (long) (op.keep() * 0x1p32);
    int keptBits = Float.floatToRawIntBits((float) (1 / op.keep()));
    tape.assembler.emit(
        () -> {
          SplittableRandom source = tape.pass.random;
          for (int i = 0; i < count; i++) {
            // A branch here would be mispredicted half of the time.
            factors.put(
                i,
                Float.intBitsToFloat(
                    keptBits & (int) (((source.nextLong() >>> 32) - cutoff) >> 63)));
          }
        });
    return multiply(tape, input, mask);
  }

  static Tape.Value multiply(Tape tape, Tape.Value input, Memory mask) {
    Memory result =
        tape.assembler.combine(
            dnnl_binary_mul, input.data, mask, tape.assembler.allocate(mask.layout()));
    return tape.record(
        result,
        input.needsGradient,
        gradient ->
            input.addGradient(tape.assembler.combine(dnnl_binary_mul, gradient, mask, gradient)));
  }

  private static Assembler.Call choose(Tape tape, int algorithm, Op.Activate op, Memory data) {
    dnnl_eltwise_desc_t operation = new dnnl_eltwise_desc_t();
    check(
        dnnl_eltwise_forward_desc_init(
            operation, tape.propagation(), algorithm, data.layout(), op.alpha(), op.beta()));
    return tape.assembler.choose(operation, null);
  }
}
