package org.iprox.engine.internal.layers;

import static java.util.Objects.requireNonNull;

import java.util.Collections;
import java.util.List;
import java.util.function.Supplier;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.dl4j.Delegate;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.RunState;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.translate.internal.TrainingOp;
import org.jspecify.annotations.Nullable;

/** Assembles calls of DL4J for a part of the network that is not compiled. */
public final class ForeignLayer {
  private final Tape tape;
  private final Delegate delegate;
  private final Site site;
  private final TrainingOp.Foreign op;
  private final Vec slice;
  private final List<Tape.Value> inputs;
  private final List<Supplier<Tensor>> sources;

  private ForeignLayer(Tape tape, TrainingOp.Foreign op, List<Tape.Value> inputs) {
    this.tape = tape;
    this.delegate = tape.state.delegate;
    this.site = tape.site;
    this.op = op;
    this.slice = Vec.zeros(op.to() - op.from(), false);
    this.inputs = inputs;
    this.sources = inputs.stream().map(input -> reader(input.data)).toList();
    FloatSpan weights = tape.parameter(op.from(), 1).data();
    tape.assembler.emit(
        () -> {
          weights.get(0, slice.floats());
          delegate.setWeights(op.from(), slice);
        });
  }

  public static Tape.Value assemble(Tape tape, TrainingOp.Foreign op, List<Tape.Value> inputs) {
    ForeignLayer layer = new ForeignLayer(tape, op, inputs);
    return op.output() < 0 ? layer.inner() : layer.loss();
  }

  private Tape.Value inner() {
    Memory result =
        tape.assembler.allocate(
            Strides.plain(
                delegate.shapeOf(site, inputs.stream().map(input -> input.data.dims()).toList())));
    FloatSpan target = result.data();
    int length = Dims.count(result.dims());
    tape.assembler.emit(
        () ->
            write(
                delegate.forward(site, sources.stream().map(Supplier::get).toList(), tape.training),
                target,
                length));
    return tape.record(
        result,
        tape.learns() || inputs.stream().anyMatch(input -> input.needsGradient),
        gradient -> {
          Supplier<Tensor> delta = reader(gradient);
          derive(() -> delegate.backward(site, delta.get()));
        });
  }

  private Tape.Value loss() {
    RunState state = tape.state;
    Supplier<List<@Nullable Tensor>> compute =
        () -> {
          GradientEngine.Outcome outcome =
              delegate.loss(site, op.output(), sources.get(0).get(), tape.training);
          state.loss += outcome.lossSum();
          state.firstOutput = op.output() == 0 ? outcome.output() : state.firstOutput;
          return Collections.singletonList(outcome.output());
        };
    if (tape.training) {
      derive(compute);
    } else {
      tape.assembler.emit(() -> requireNonNull(compute.get()));
    }
    return inputs.get(0);
  }

  private void derive(Supplier<List<@Nullable Tensor>> backward) {
    List<Memory> spreads =
        inputs.stream()
            .map(input -> tape.assembler.allocate(Strides.plain(input.data.dims())))
            .toList();
    List<FloatSpan> targets = spreads.stream().map(spread -> spread.data()).toList();
    int[] lengths = spreads.stream().mapToInt(spread -> Dims.count(spread.dims())).toArray();
    boolean learns = tape.learns();
    FloatSpan sums = tape.parameterGradient(op.from(), 1).data();
    tape.assembler.emit(
        () -> {
          List<@Nullable Tensor> gradients = backward.get();
          for (int i = 0; i < lengths.length; i++) {
            if (inputs.get(i).needsGradient) {
              write(gradients.get(i), targets.get(i), lengths[i]);
            }
          }
          if (learns) {
            delegate.readGradient(op.from(), slice);
            sums.put(0, slice.floats());
          }
        });
    for (int i = 0; i < lengths.length; i++) {
      if (inputs.get(i).needsGradient) {
        inputs.get(i).addGradient(spreads.get(i));
      }
    }
  }

  private void write(@Nullable Tensor tensor, FloatSpan target, int length) {
    if (tensor == null || tensor.values().length() != length) {
      throw new UnsupportedException("gives arrays whose size is not fixed", site);
    }
    target.put(0, tensor.values().floats());
  }

  private Supplier<Tensor> reader(Memory memory) {
    long[] dims = memory.dims();
    FloatSpan source = tape.assembler.inLayout(memory, Strides.plain(dims)).data();
    Tensor tensor = new Tensor(Vec.zeros(Dims.count(dims), false), dims);
    return () -> {
      source.get(0, tensor.values().floats());
      return tensor;
    };
  }
}
