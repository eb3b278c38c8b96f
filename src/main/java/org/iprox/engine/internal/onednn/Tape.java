package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.dnnl_binary_add;
import static org.bytedeco.dnnl.global.dnnl.dnnl_forward_inference;
import static org.bytedeco.dnnl.global.dnnl.dnnl_forward_training;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.Consumer;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Site;
import org.jspecify.annotations.Nullable;

/** Records, while the forward pass is assembled, how to assemble the backward pass. */
final class Tape {
  final Assembler assembler;
  final Pass pass;
  final boolean training;

  /** The layer that is being assembled. */
  Site site = new Site("", "input", false);

  private final Arena.Block parameters;
  private final Arena.Block gradients;
  private final Deque<Runnable> backward = new ArrayDeque<>();

  /** A node's result. Its gradient is its own, so the backward pass may overwrite it. */
  final class Value {
    final Memory data;
    final boolean needsGradient;
    private @Nullable Memory gradient;

    private Value(Memory data, boolean needsGradient) {
      this.data = data;
      this.needsGradient = needsGradient;
    }

    /** Takes over one consumer's share of the gradient. */
    void addGradient(Memory share) {
      gradient =
          gradient == null ? share : assembler.combine(dnnl_binary_add, gradient, share, gradient);
    }
  }

  Tape(
      Assembler assembler,
      Pass pass,
      boolean training,
      Arena.Block parameters,
      Arena.Block gradients) {
    this.assembler = assembler;
    this.pass = pass;
    this.training = training;
    this.parameters = parameters;
    this.gradients = gradients;
  }

  int propagation() {
    return training ? dnnl_forward_training : dnnl_forward_inference;
  }

  Memory parameter(int offset, long... dims) {
    return new Memory(Layouts.plain(dims), parameters.floatsFrom(offset));
  }

  Memory parameterGradient(int offset, long... dims) {
    return new Memory(Layouts.plain(dims), gradients.floatsFrom(offset));
  }

  boolean isMasked() {
    return pass.delegate.mask(site).isPresent();
  }

  Value constant(Memory data) {
    return new Value(data, false);
  }

  /** Wraps a result. {@code derive} gets its gradient later, unless nothing needs one. */
  Value record(Memory data, boolean needsGradient, Consumer<Memory> derive) {
    Value value = new Value(data, training && needsGradient);
    Site owner = site;
    backward.push(
        () -> {
          site = owner;
          if (value.needsGradient && value.gradient != null) {
            derive.accept(value.gradient);
          }
        });
    return value;
  }

  void assembleBackward() {
    backward.forEach(Runnable::run);
  }
}
