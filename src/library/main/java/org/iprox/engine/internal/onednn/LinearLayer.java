package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_BIAS;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_BIAS;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_WEIGHTS;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WEIGHTS;
import static org.bytedeco.dnnl.global.dnnl.dnnl_bf16;
import static org.bytedeco.dnnl.global.dnnl.dnnl_convolution_direct;
import static org.bytedeco.dnnl.global.dnnl.dnnl_convolution_winograd;
import static org.bytedeco.dnnl.global.dnnl.dnnl_deconvolution_direct;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_convolution_backward_data_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_convolution_backward_weights_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_convolution_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_deconvolution_backward_data_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_deconvolution_backward_weights_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_deconvolution_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_f32;
import static org.bytedeco.dnnl.global.dnnl.dnnl_format_tag_any;
import static org.bytedeco.dnnl.global.dnnl.dnnl_forward_training;
import static org.bytedeco.dnnl.global.dnnl.dnnl_nhwc;
import static org.iprox.engine.internal.onednn.Layouts.any;
import static org.iprox.engine.internal.onednn.Layouts.anyOf;
import static org.iprox.engine.internal.onednn.Layouts.check;
import static org.iprox.engine.internal.onednn.OneDnnAssembler.propagation;

import java.util.Arrays;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.LongStream;
import org.bytedeco.dnnl.dnnl_convolution_desc_t;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.javacpp.Pointer;
import org.iprox.engine.internal.onednn.OneDnnAssembler.Call;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Filter;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** Assembles a convolution of images from oneDNN's primitives, forward and backward. */
final class LinearLayer {
  private static final int WIDEST_BLOCK = 16;

  private final Tape tape;
  private final OneDnnAssembler assembler;
  private final Op.Linear op;
  private final int algorithm;

  /** Of the operands. Every result is in floats. */
  private final int type;

  private final Geometry window;
  private final long[] in;
  private final long[] filters;
  private final long[] out;
  private final @Nullable dnnl_memory_desc_t bias;

  LinearLayer(Tape tape, Op.Linear op, boolean winograd, long[] in) {
    this.tape = tape;
    this.assembler = OneDnnAssembler.of(tape);
    this.op = op;
    this.algorithm = winograd ? dnnl_convolution_winograd : dnnl_convolution_direct;
    this.in = in;
    type = rounds(tape, op, in) ? dnnl_bf16 : dnnl_f32;
    out = op.shape(List.of(in));
    window = new Geometry(op.window(), in, op.transposed());
    LongStream channels =
        LongStream.of(op.groups(), op.nOut() / op.groups(), op.nIn() / op.groups())
            .skip(op.groups() == 1 ? 1 : 0);
    filters = LongStream.concat(channels, Arrays.stream(window.kernel)).toArray();
    bias = op.bias() < 0 ? null : Layouts.plain(op.nOut());
  }

  /** The others are bound by memory, and would gain nothing. */
  static boolean rounds(Tape tape, Op.Linear op, long[] in) {
    return !op.isDepthwise()
        && !op.transposed()
        && op.nIn() >= WIDEST_BLOCK
        && OneDnnAssembler.of(tape).rounding.applies(in[0] * op.cost(in, op.shape(List.of(in))));
  }

  Call forward(Op.@Nullable Activate then) {
    return then == null
        ? assembler.choose(forwardOperation(), null)
        : assembler.chooseFused(
            forwardOperation(), Elementwise.algorithm(then, false), then.alpha(), then.beta());
  }

  Tape.Value assemble(Op.@Nullable Activate then, Tape.Value input) {
    Call forward = forward(then);
    Memory source = forward.input(DNNL_ARG_SRC, input.data);
    forward.input(DNNL_ARG_WEIGHTS, asFilters(tape.parameter(op.weights().offset(), 1)));
    Memory result = forward.output(DNNL_ARG_DST);
    forward.with(DNNL_ARG_BIAS, op.bias() < 0 ? null : tape.parameter(op.bias(), op.nOut())).emit();
    return tape.record(
        result,
        tape.learns() || input.needsGradient,
        gradient -> {
          Memory delta = then == null ? gradient : Elementwise.derive(tape, then, result, gradient);
          // What has been rounded for the weights serves again.
          delta = tape.learns() ? deriveWeights(forward, source, delta) : delta;
          if (input.needsGradient) {
            Call call = backward(this::inputOperation, forward);
            call.input(DNNL_ARG_DIFF_DST, delta);
            call.input(DNNL_ARG_WEIGHTS, asFilters(tape.parameter(op.weights().offset(), 1)));
            Memory spread = call.output(DNNL_ARG_DIFF_SRC);
            call.emit();
            input.addGradient(spread);
          }
        });
  }

  /** Describes the weights that begin at this memory, as DL4J has laid them out. */
  private Memory asFilters(Memory start) {
    Filter filter = op.weights();
    LongStream channels =
        LongStream.of(filter.perGroup(), filter.perOutput(), filter.perInput())
            .skip(op.groups() == 1 ? 1 : 0);
    LongStream taps = LongStream.of(filter.perTap() * filters[filters.length - 1], filter.perTap());
    return new Memory(
        new Strides(filters, LongStream.concat(channels, taps).toArray()), start.data());
  }

  private Memory deriveWeights(Call forward, Memory source, Memory delta) {
    Call call = backward(kind -> weightsOperation(kind, dnnl_format_tag_any), forward);
    // Padding a narrow input to a block of channels more than doubles this gradient's time.
    if (!op.isDepthwise()
        && !op.transposed()
        && op.nIn() < WIDEST_BLOCK
        && Layouts.padsChannels(call.layout(DNNL_ARG_SRC))) {
      call = assembler.choose(weightsOperation(dnnl_convolution_direct, dnnl_nhwc), forward);
    }
    call.input(DNNL_ARG_SRC, source);
    Memory converted = call.input(DNNL_ARG_DIFF_DST, delta);
    call.with(
        DNNL_ARG_DIFF_BIAS, op.bias() < 0 ? null : tape.parameterGradient(op.bias(), op.nOut()));
    Memory target = asFilters(tape.parameterGradient(op.weights().offset(), 1));
    if (Layouts.isSame(call.layout(DNNL_ARG_DIFF_WEIGHTS), target.layout())) {
      call.with(DNNL_ARG_DIFF_WEIGHTS, target).emit();
    } else {
      Memory blocked = call.output(DNNL_ARG_DIFF_WEIGHTS);
      call.emit();
      assembler.copy(blocked, target);
    }
    return type == dnnl_f32 ? delta : converted;
  }

  /** oneDNN has Winograd's algorithm for fewer shapes backward than forward. */
  private Call backward(IntFunction<Pointer> operation, Call forward) {
    try {
      return assembler.choose(operation.apply(algorithm), forward);
    } catch (UnsupportedException e) {
      return assembler.choose(operation.apply(dnnl_convolution_direct), forward);
    }
  }

  private Pointer forwardOperation() {
    int kind = algorithm == dnnl_convolution_winograd ? dnnl_forward_training : propagation(tape);

    return convolution(
        (conv, stride, gaps, before, after) ->
            op.transposed()
                ? dnnl_dilated_deconvolution_forward_desc_init(
                    conv,
                    kind,
                    dnnl_deconvolution_direct,
                    any(in),
                    any(filters),
                    bias,
                    any(out),
                    stride,
                    gaps,
                    before,
                    after)
                : dnnl_dilated_convolution_forward_desc_init(
                    conv,
                    kind,
                    algorithm,
                    anyOf(type, in),
                    anyOf(type, filters),
                    bias,
                    any(out),
                    stride,
                    gaps,
                    before,
                    after));
  }

  private Pointer weightsOperation(int kind, int tag) {

    dnnl_memory_desc_t source = Layouts.typed(tag, type, in);
    dnnl_memory_desc_t delta = Layouts.typed(tag, type, out);
    return convolution(
        (conv, stride, gaps, before, after) ->
            op.transposed()
                ? dnnl_dilated_deconvolution_backward_weights_desc_init(
                    conv,
                    dnnl_deconvolution_direct,
                    source,
                    any(filters),
                    bias,
                    delta,
                    stride,
                    gaps,
                    before,
                    after)
                : dnnl_dilated_convolution_backward_weights_desc_init(
                    conv, kind, source, any(filters), bias, delta, stride, gaps, before, after));
  }

  private Pointer inputOperation(int kind) {

    return convolution(
        (conv, stride, gaps, before, after) ->
            op.transposed()
                ? dnnl_dilated_deconvolution_backward_data_desc_init(
                    conv,
                    dnnl_deconvolution_direct,
                    any(in),
                    any(filters),
                    any(out),
                    stride,
                    gaps,
                    before,
                    after)
                : dnnl_dilated_convolution_backward_data_desc_init(
                    conv,
                    kind,
                    any(in),
                    anyOf(type, filters),
                    anyOf(type, out),
                    stride,
                    gaps,
                    before,
                    after));
  }

  private interface Description {
    int init(dnnl_convolution_desc_t conv, long[] stride, long[] gaps, long[] before, long[] after);
  }

  private Pointer convolution(Description description) {
    dnnl_convolution_desc_t conv = new dnnl_convolution_desc_t();
    check(description.init(conv, window.stride, window.gaps, window.before, window.after));
    return conv;
  }
}
