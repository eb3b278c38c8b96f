package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_BIAS;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_BIAS;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_WEIGHTS;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WEIGHTS;
import static org.bytedeco.dnnl.global.dnnl.dnnl_convolution_direct;
import static org.bytedeco.dnnl.global.dnnl.dnnl_convolution_winograd;
import static org.bytedeco.dnnl.global.dnnl.dnnl_deconvolution_direct;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_convolution_backward_data_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_convolution_backward_weights_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_convolution_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_deconvolution_backward_data_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_deconvolution_backward_weights_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_dilated_deconvolution_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_format_tag_any;
import static org.bytedeco.dnnl.global.dnnl.dnnl_forward_training;
import static org.bytedeco.dnnl.global.dnnl.dnnl_inner_product_backward_data_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_inner_product_backward_weights_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_inner_product_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_equal;
import static org.bytedeco.dnnl.global.dnnl.dnnl_nhwc;
import static org.iprox.engine.internal.onednn.Assembler.check;
import static org.iprox.engine.internal.onednn.Layouts.any;
import static org.iprox.engine.internal.onednn.Layouts.plain;

import java.util.Arrays;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.bytedeco.dnnl.dnnl_convolution_desc_t;
import org.bytedeco.dnnl.dnnl_inner_product_desc_t;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.javacpp.Pointer;
import org.iprox.engine.internal.onednn.Assembler.Call;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Geometry;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** Assembles a convolution or a dense layer, forward and backward. */
final class LinearLayer {
  private static final int WIDEST_BLOCK = 16;
  private static final int WINOGRAD_CHANNELS = 64;
  private static final int WINOGRAD_BATCH = 16;
  private static final int WINOGRAD_TILE = 4;

  private final Tape tape;
  private final Op.Linear op;
  private final Op.@Nullable Activate then;
  private final Tape.Value input;
  private final @Nullable Geometry geometry;
  private final long[] inputDims;
  private final long[] weightDims;
  private final long[] outputDims;
  private final @Nullable dnnl_memory_desc_t biasLayout;
  private boolean nativeWinograd;

  LinearLayer(Tape tape, Op.Linear op, Op.@Nullable Activate then, Tape.Value input) {
    this.then = then;
    this.tape = tape;
    this.op = op;
    this.input = input;
    inputDims = input.data.dims();
    geometry = op.window() == null ? null : new Geometry(op.window(), inputDims, op.transposed());
    UnsupportedException.unless(
        inputDims[1] == op.nIn() && (geometry != null || inputDims.length == 2),
        "takes " + op.nIn() + " inputs, but gets the shape " + Arrays.toString(inputDims));
    weightDims =
        LongStream.concat(
                op.groups() == 1
                    ? LongStream.of(op.nOut(), op.nIn())
                    : LongStream.of(op.groups(), op.nOut() / op.groups(), op.nIn() / op.groups()),
                geometry == null ? LongStream.empty() : Arrays.stream(geometry.kernel))
            .toArray();
    outputDims =
        geometry == null
            ? new long[] {inputDims[0], op.nOut()}
            : geometry.outputDims(inputDims[0], op.nOut());
    biasLayout = op.bias() < 0 ? null : plain(op.nOut());
  }

  Tape.Value assemble() {
    if (geometry != null && isOrdinary() && UnfoldedConvolution.suits(op, geometry)) {
      return UnfoldedConvolution.assemble(tape, op, geometry, input, then);
    }
    if (geometry != null && !op.transposed() && outgrowsInput(geometry)) {
      return paddedFirst(geometry);
    }
    Call forward =
        fastest(
            algorithm ->
                then == null
                    ? tape.assembler.choose(forwardOperation(algorithm), null)
                    : tape.assembler.chooseFused(
                        forwardOperation(algorithm),
                        Elementwise.algorithm(then, false),
                        then.alpha(),
                        then.beta()));
    if (geometry != null && wide() && !nativeWinograd && WinogradLayer.suits(geometry)) {
      Tape.Value result =
          new WinogradLayer(tape, op, geometry, input).assemble(forward.layout(DNNL_ARG_DST));
      return then == null ? result : Elementwise.activate(tape, then, result);
    }
    Memory source = forward.input(DNNL_ARG_SRC, input.data);
    forward.input(DNNL_ARG_WEIGHTS, filters(tape.parameter(op.weights().offset(), 1)));
    Memory result = forward.output(DNNL_ARG_DST);
    forward.with(DNNL_ARG_BIAS, op.bias() < 0 ? null : tape.parameter(op.bias(), op.nOut())).emit();
    return tape.record(
        result,
        op.learned() || input.needsGradient,
        gradient -> {
          Memory delta = then == null ? gradient : Elementwise.derive(tape, then, result, gradient);
          if (op.learned()) {
            deriveWeights(forward, source, delta);
          }
          if (input.needsGradient) {
            deriveInput(forward, delta);
          }
        });
  }

  /** oneDNN's kernels are not to be trusted once the padding alone can fill a window. */
  private boolean outgrowsInput(Geometry window) {
    return window.isPadded()
        && IntStream.range(0, window.kernel.length)
            .anyMatch(
                axis ->
                    Math.max(window.before[axis], window.after[axis])
                            >= Math.min(window.span(axis), inputDims[2 + axis] + 1)
                        || (window.gaps[axis] > 0 && window.span(axis) > inputDims[2 + axis]));
  }

  private Tape.Value paddedFirst(Geometry window) {
    return new LinearLayer(tape, op.unpadded(), then, Shapes.pad(tape, window.padding(), input))
        .assemble();
  }

  /** Describes the weights that begin at this memory, as DL4J has laid them out. */
  private Memory filters(Memory start) {
    Op.Filter filter = op.weights();
    LongStream channels =
        LongStream.of(filter.perGroup(), filter.perOutput(), filter.perInput())
            .skip(op.groups() == 1 ? 1 : 0);
    LongStream taps =
        geometry == null
            ? LongStream.empty()
            : geometry.kernel.length == 1
                ? LongStream.of(filter.perTap())
                : LongStream.of(filter.perTap() * geometry.kernel[1], filter.perTap());
    return new Memory(
        Layouts.strided(weightDims, LongStream.concat(channels, taps).toArray()), start.data());
  }

  private void deriveWeights(Call forward, Memory source, Memory delta) {
    Call call =
        fastest(
            algorithm ->
                tape.assembler.choose(weightsOperation(algorithm, dnnl_format_tag_any), forward));
    // Padding a narrow input to a block of channels more than doubles this gradient's time.
    if (isOrdinary()
        && op.nIn() < WIDEST_BLOCK
        && Layouts.padsChannels(call.layout(DNNL_ARG_SRC))) {
      call = tape.assembler.choose(weightsOperation(dnnl_convolution_direct, dnnl_nhwc), forward);
    }
    call.input(DNNL_ARG_SRC, source);
    call.input(DNNL_ARG_DIFF_DST, delta);
    call.with(
        DNNL_ARG_DIFF_BIAS, op.bias() < 0 ? null : tape.parameterGradient(op.bias(), op.nOut()));
    Memory target = filters(tape.parameterGradient(op.weights().offset(), 1));
    if (dnnl_memory_desc_equal(call.layout(DNNL_ARG_DIFF_WEIGHTS), target.layout()) != 0) {
      call.with(DNNL_ARG_DIFF_WEIGHTS, target).emit();
    } else {
      Memory blocked = call.output(DNNL_ARG_DIFF_WEIGHTS);
      call.emit();
      tape.assembler.copy(blocked, target);
    }
  }

  private void deriveInput(Call forward, Memory delta) {
    Call call = fastest(algorithm -> tape.assembler.choose(inputOperation(algorithm), forward));
    call.input(DNNL_ARG_DIFF_DST, delta);
    call.input(DNNL_ARG_WEIGHTS, filters(tape.parameter(op.weights().offset(), 1)));
    Memory gradient = call.output(DNNL_ARG_DIFF_SRC);
    call.emit();
    input.addGradient(gradient);
  }

  /**
   * Winograd's algorithm needs a quarter of the products, but its transforms pay only on wide
   * layers.
   */
  private boolean wide() {
    return geometry != null
        && isOrdinary()
        && Math.min(op.nIn(), op.nOut()) >= WINOGRAD_CHANNELS
        && inputDims[0] >= WINOGRAD_BATCH
        && Math.min(geometry.output[0], geometry.output[1]) >= WINOGRAD_TILE;
  }

  private boolean isOrdinary() {
    return inputDims.length == 4
        && op.groups() == 1
        && !op.transposed()
        && op.weights().perTap() == 1
        && op.weights().perGroup() == 0;
  }

  private Call fastest(IntFunction<Call> choose) {
    try {
      Call call = choose.apply(wide() ? dnnl_convolution_winograd : dnnl_convolution_direct);
      nativeWinograd = wide();
      return call;
    } catch (UnsupportedException e) {
      // oneDNN has it only for 3×3 filters of stride 1, and only with AVX-512.
      return choose.apply(dnnl_convolution_direct);
    }
  }

  private Pointer forwardOperation(int algorithm) {
    if (geometry == null) {
      dnnl_inner_product_desc_t dense = new dnnl_inner_product_desc_t();
      check(
          dnnl_inner_product_forward_desc_init(
              dense,
              tape.propagation(),
              plain(inputDims),
              plain(weightDims),
              biasLayout,
              plain(outputDims)));
      return dense;
    }
    dnnl_convolution_desc_t conv = new dnnl_convolution_desc_t();
    check(
        op.transposed()
            ? dnnl_dilated_deconvolution_forward_desc_init(
                conv,
                tape.propagation(),
                dnnl_deconvolution_direct,
                any(inputDims),
                any(weightDims),
                biasLayout,
                any(outputDims),
                geometry.stride,
                geometry.gaps,
                geometry.before,
                geometry.after)
            : dnnl_dilated_convolution_forward_desc_init(
                conv,
                algorithm == dnnl_convolution_winograd ? dnnl_forward_training : tape.propagation(),
                algorithm,
                any(inputDims),
                any(weightDims),
                biasLayout,
                any(outputDims),
                geometry.stride,
                geometry.gaps,
                geometry.before,
                geometry.after));
    return conv;
  }

  private Pointer weightsOperation(int algorithm, int tag) {
    if (geometry == null) {
      dnnl_inner_product_desc_t dense = new dnnl_inner_product_desc_t();
      check(
          dnnl_inner_product_backward_weights_desc_init(
              dense, plain(inputDims), plain(weightDims), biasLayout, plain(outputDims)));
      return dense;
    }
    dnnl_convolution_desc_t conv = new dnnl_convolution_desc_t();
    check(
        op.transposed()
            ? dnnl_dilated_deconvolution_backward_weights_desc_init(
                conv,
                dnnl_deconvolution_direct,
                any(inputDims),
                any(weightDims),
                biasLayout,
                any(outputDims),
                geometry.stride,
                geometry.gaps,
                geometry.before,
                geometry.after)
            : dnnl_dilated_convolution_backward_weights_desc_init(
                conv,
                algorithm,
                Layouts.tagged(tag, inputDims),
                any(weightDims),
                biasLayout,
                Layouts.tagged(tag, outputDims),
                geometry.stride,
                geometry.gaps,
                geometry.before,
                geometry.after));
    return conv;
  }

  private Pointer inputOperation(int algorithm) {
    if (geometry == null) {
      dnnl_inner_product_desc_t dense = new dnnl_inner_product_desc_t();
      check(
          dnnl_inner_product_backward_data_desc_init(
              dense, plain(inputDims), plain(weightDims), plain(outputDims)));
      return dense;
    }
    dnnl_convolution_desc_t conv = new dnnl_convolution_desc_t();
    check(
        op.transposed()
            ? dnnl_dilated_deconvolution_backward_data_desc_init(
                conv,
                dnnl_deconvolution_direct,
                any(inputDims),
                any(weightDims),
                any(outputDims),
                geometry.stride,
                geometry.gaps,
                geometry.before,
                geometry.after)
            : dnnl_dilated_convolution_backward_data_desc_init(
                conv,
                algorithm,
                any(inputDims),
                any(weightDims),
                any(outputDims),
                geometry.stride,
                geometry.gaps,
                geometry.before,
                geometry.after));
    return conv;
  }
}
