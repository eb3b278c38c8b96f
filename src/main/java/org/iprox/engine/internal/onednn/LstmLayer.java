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
import static org.bytedeco.dnnl.global.dnnl.dnnl_ldgoi;
import static org.bytedeco.dnnl.global.dnnl.dnnl_lstm_backward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_lstm_forward_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_ntc;
import static org.bytedeco.dnnl.global.dnnl.dnnl_unidirectional_left2right;
import static org.iprox.engine.internal.onednn.Assembler.check;
import static org.iprox.internal.plan.UnsupportedException.unless;

import java.nio.FloatBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.dnnl.dnnl_rnn_desc_t;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.Site;
import org.iprox.internal.plan.UnsupportedException;

/**
 * Assembles an LSTM. oneDNN knows no masks, so a masked step gets one more input that shuts every
 * gate, which leaves the cell and the output at zero, as DL4J does.
 */
final class LstmLayer {
  /** DL4J's place of oneDNN's input gate, forget gate, candidate and output gate. */
  private static final int[] GATES = {3, 1, 0, 2};

  private static final float SHUT = -1e4f;

  private final Tape tape;
  private final Assembler assembler;
  private final Op.Lstm op;
  private final Tape.Value input;
  private final long samples;
  private final long steps;
  private final boolean masked;
  private final int width;

  LstmLayer(Tape tape, Op.Lstm op, Tape.Value input) {
    long[] dims = input.data.dims();
    unless(
        dims.length == 3 && dims[1] == op.nIn(), "cannot take the shape " + Arrays.toString(dims));
    this.tape = tape;
    this.assembler = tape.assembler;
    this.op = op;
    this.input = input;
    this.samples = dims[0];
    this.steps = dims[2];
    this.masked = tape.isMasked();
    this.width = op.nIn() + (masked ? 1 : 0);
  }

  Tape.Value assemble() {
    // With the steps outermost, oneDNN 2.5 gets the recurrent weights' gradient wrong.
    Memory source = assembler.allocate(Layouts.tagged(dnnl_ntc, steps, samples, width));
    assembler.copy(input.data, bySample(source, op.nIn()));
    if (masked) {
      markMaskedSteps(source.data().floats());
    }
    Memory weights = gather(op.weights(), op.nIn(), width);
    Memory recurrent = gather(op.recurrent(), op.nOut(), op.nOut());
    Memory bias = new Memory(biasLayout(), gather(op.bias(), 1, 1).data());
    Memory result = assembler.allocate(Layouts.tagged(dnnl_ntc, steps, samples, op.nOut()));
    dnnl_rnn_desc_t operation = new dnnl_rnn_desc_t();
    check(
        dnnl_lstm_forward_desc_init(
            operation,
            tape.propagation(),
            dnnl_unidirectional_left2right,
            source.layout(),
            null,
            null,
            any(weights),
            any(recurrent),
            bias.layout(),
            result.layout(),
            null,
            null,
            0));
    Assembler.Call forward = assembler.choose(operation, null);
    Memory workspace = forward.workspace();
    Consumer<Assembler.Call> bind =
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
    Memory output = new Memory(Layouts.channelsLast(samples, op.nOut(), steps), result.data());
    return tape.record(
        output,
        op.learned() || input.needsGradient,
        gradient -> {
          check(
              dnnl_lstm_backward_desc_init(
                  operation,
                  dnnl_backward,
                  dnnl_unidirectional_left2right,
                  source.layout(),
                  null,
                  null,
                  any(weights),
                  any(recurrent),
                  bias.layout(),
                  result.layout(),
                  null,
                  null,
                  source.layout(),
                  null,
                  null,
                  any(weights),
                  any(recurrent),
                  bias.layout(),
                  result.layout(),
                  null,
                  null,
                  0));
          Assembler.Call backward = assembler.choose(operation, forward);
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
                    assembler.allocate(Layouts.channelsLast(input.data.dims()))));
          }
        });
  }

  /** Sees the first channels of an array by step, sample and channel as the other layers do. */
  private Memory bySample(Memory byStep, long channels) {
    long all = byStep.dims()[2];
    return new Memory(
        Layouts.strided(new long[] {samples, channels, steps}, steps * all, 1, all), byStep.data());
  }

  private static dnnl_memory_desc_t any(Memory memory) {
    return Layouts.any(memory.dims());
  }

  private dnnl_memory_desc_t biasLayout() {
    return Layouts.plain(1, 1, GATES.length, op.nOut());
  }

  private void markMaskedSteps(FloatBuffer source) {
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
        assembler.allocate(Layouts.tagged(dnnl_ldgoi, 1, 1, all, GATES.length, op.nOut()));
    FloatBuffer from = tape.parameter(offset, 1).data().floats();
    FloatBuffer to = staged.data().floats();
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
    FloatBuffer from = staged.data().floats();
    FloatBuffer to = tape.parameterGradient(offset, 1).data().floats();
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
