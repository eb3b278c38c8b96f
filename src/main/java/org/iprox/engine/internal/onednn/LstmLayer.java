package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_BIAS;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_BIAS;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_DST_LAYER;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_SRC_LAYER;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_WEIGHTS_ITER;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DIFF_WEIGHTS_LAYER;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST_LAYER;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC_LAYER;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WEIGHTS_ITER;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WEIGHTS_LAYER;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WORKSPACE;
import static org.bytedeco.dnnl.global.dnnl.dnnl_backward;
import static org.bytedeco.dnnl.global.dnnl.dnnl_lstm_backward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_lstm_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_unidirectional_left2right;
import static org.iprox.engine.internal.onednn.Layouts.any;
import static org.iprox.engine.internal.onednn.Layouts.check;
import static org.iprox.engine.internal.onednn.OneDnnAssembler.propagation;

import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.dnnl.dnnl_rnn_desc_t;
import org.iprox.engine.internal.tape.Block;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.UnsupportedException;

/**
 * Assembles an LSTM. oneDNN knows no masks, so a masked step gets one more input that shuts every
 * gate, which leaves the cell and the output at zero, as DL4J does.
 */
final class LstmLayer {
  /** DL4J's place of oneDNN's input gate, forget gate, candidate and output gate. */
  private static final int[] GATES = {3, 1, 0, 2};

  private static final float SHUT = -1e4f;

  private final Tape tape;
  private final OneDnnAssembler assembler;
  private final Op.Lstm op;
  private final Tape.Value input;
  private final long samples;
  private final long steps;
  private final boolean masked;
  private final int width;

  LstmLayer(Tape tape, Op.Lstm op, Tape.Value input) {
    long[] dims = input.data.dims();

    this.tape = tape;
    this.assembler = OneDnnAssembler.of(tape);
    this.op = op;
    this.input = input;
    this.samples = dims[0];
    this.steps = dims[2];
    this.masked = tape.isMasked();
    this.width = op.nIn() + (masked ? 1 : 0);
  }

  Tape.Value assemble() {
    // With the steps outermost, oneDNN 2.5 gets the recurrent weights' gradient wrong.
    Memory source =
        assembler.allocate(Strides.ordered(new long[] {steps, samples, width}, 1, 0, 2));
    assembler.copy(input.data, bySample(source, op.nIn()));
    if (masked) {
      markMaskedSteps(source.data());
    }
    Memory weights = gather(op.weights(), op.nIn(), width);
    Memory recurrent = gather(op.recurrent(), op.nOut(), op.nOut());
    Memory bias =
        new Memory(Strides.plain(1, 1, GATES.length, op.nOut()), gather(op.bias(), 1, 1).data());
    Memory result =
        assembler.allocate(Strides.ordered(new long[] {steps, samples, op.nOut()}, 1, 0, 2));
    dnnl_rnn_desc_t operation = new dnnl_rnn_desc_t();
    dnnl_memory_desc_t x = Layouts.of(source.layout());
    dnnl_memory_desc_t w = any(weights.dims());
    dnnl_memory_desc_t r = any(recurrent.dims());
    dnnl_memory_desc_t b = Layouts.of(bias.layout());
    dnnl_memory_desc_t y = Layouts.of(result.layout());
    int direction = dnnl_unidirectional_left2right;
    check(
        dnnl_lstm_forward_desc_init(
            operation, propagation(tape), direction, x, null, null, w, r, b, y, null, null, 0));
    OneDnnAssembler.Call forward = assembler.choose(operation, null);
    Memory workspace = forward.workspace();
    Consumer<OneDnnAssembler.Call> bind =
        call -> {
          call.input(DNNL_ARG_WEIGHTS_LAYER, weights);
          call.input(DNNL_ARG_WEIGHTS_ITER, recurrent);
          call.with(DNNL_ARG_SRC_LAYER, source)
              .with(DNNL_ARG_BIAS, bias)
              .with(DNNL_ARG_DST_LAYER, result)
              .with(DNNL_ARG_WORKSPACE, workspace)
              .emit();
        };
    bind.accept(forward);
    Memory output = new Memory(Strides.channelsLast(samples, op.nOut(), steps), result.data());
    return tape.record(
        output,
        op.learned() || input.needsGradient,
        gradient -> {
          check(
              dnnl_lstm_backward_desc_init(
                  operation,
                  dnnl_backward,
                  direction,
                  x,
                  null,
                  null,
                  w,
                  r,
                  b,
                  y,
                  null,
                  null,
                  x,
                  null,
                  null,
                  w,
                  r,
                  b,
                  y,
                  null,
                  null,
                  0));
          OneDnnAssembler.Call backward = assembler.choose(operation, forward);
          assembler.copy(gradient, bySample(backward.output(DNNL_ARG_DIFF_DST_LAYER), op.nOut()));
          Memory spread = backward.output(DNNL_ARG_DIFF_SRC_LAYER);
          List<Memory> sums =
              Stream.of(DNNL_ARG_DIFF_WEIGHTS_LAYER, DNNL_ARG_DIFF_WEIGHTS_ITER, DNNL_ARG_DIFF_BIAS)
                  .map(backward::output)
                  .toList();
          sums.forEach(assembler::zero);
          bind.accept(backward);
          if (op.learned()) {
            scatterSums(sums, weights, recurrent);
          }
          if (input.needsGradient) {
            input.addGradient(
                assembler.copy(
                    bySample(spread, op.nIn()),
                    assembler.allocate(Strides.channelsLast(input.data.dims()))));
          }
        });
  }

  /** Sees the first channels of an array by step, sample and channel as the other layers do. */
  private Memory bySample(Memory byStep, long channels) {
    long all = byStep.dims()[2];
    return new Memory(
        new Strides(new long[] {samples, channels, steps}, steps * all, 1, all), byStep.data());
  }

  private void markMaskedSteps(Block source) {
    Site site = tape.site;
    assembler.emit(
        () -> {
          float[] mask = tape.pass.mask(site, samples, steps);
          for (int sample = 0; sample < samples; sample++) {

            for (int step = 0; step < steps; step++) {
              int at = (int) (sample * steps + step);
              if (step > 0 && mask[at] > mask[at - 1]) {
                // DL4J lets some of the gradient leak into such steps, and the trainer is to end
                // where fit does.
                throw new UnsupportedException(
                    "has a mask that does more than cut off the end", site);
              }
              source.put((at + 1) * width - 1, 1 - mask[at]);
            }
          }
        });
  }

  /**
   * Copies an array's rows in oneDNN's order of gates, each widened from {@code used} to {@code
   * all}.
   */
  private Memory gather(int offset, int used, int all) {
    Memory staged =
        assembler.allocate(
            Strides.ordered(new long[] {1, 1, all, GATES.length, op.nOut()}, 0, 1, 3, 4, 2));
    Block from = tape.parameter(offset, 1).data();
    Block to = staged.data();
    assembler.emit(
        () -> {
          for (int row = 0; row < GATES.length * op.nOut(); row++) {
            to.put(row * all, from, dl4jRow(row) * used, used);
            if (all > used) {
              to.put(row * all + used, SHUT);
            }
          }
        });
    return staged;
  }

  private void scatter(Memory staged, int offset, int used, int all) {
    Block from = staged.data();
    Block to = tape.parameterGradient(offset, 1).data();
    assembler.emit(
        () -> {
          for (int row = 0; row < GATES.length * op.nOut(); row++) {
            to.put(dl4jRow(row) * used, from, row * all, used);
          }
        });
  }

  private int dl4jRow(int row) {
    return GATES[row / op.nOut()] * op.nOut() + row % op.nOut();
  }

  private void scatterSums(List<Memory> sums, Memory weights, Memory recurrent) {
    scatter(assembler.inLayout(sums.get(0), weights.layout()), op.weights(), op.nIn(), width);
    scatter(
        assembler.inLayout(sums.get(1), recurrent.layout()), op.recurrent(), op.nOut(), op.nOut());
    scatter(sums.get(2), op.bias(), 1, 1);
  }
}
