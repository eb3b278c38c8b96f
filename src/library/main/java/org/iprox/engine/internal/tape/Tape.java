package org.iprox.engine.internal.tape;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.Consumer;
import org.iprox.plan.internal.Site;
import org.jspecify.annotations.Nullable;

/** Records, while the forward pass is assembled, how to assemble the backward pass. */
public final class Tape {
  public final Assembler assembler;
  public final Pass pass;
  public final boolean training;

  /** The layer that is being assembled. */
  public Site site = new Site("", "input", false);

  private final Block parameters;
  private final Block gradients;
  private final Deque<Runnable> backward = new ArrayDeque<>();

  /** A node's result. Its gradient is its own, so the backward pass may overwrite it. */
  public final class Value {
    public final Memory data;
    public final boolean needsGradient;

    /** Whether it is one of the network's inputs. */
    public boolean isGiven;

    private @Nullable Memory gradient;

    private Value(Memory data, boolean needsGradient) {
      this.data = data;
      this.needsGradient = needsGradient;
    }

    /** Takes over one consumer's share of the gradient. */
    public void addGradient(Memory share) {
      gradient = gradient == null ? share : assembler.combine(false, gradient, share, gradient);
    }
  }

  public Tape(Assembler assembler, Pass pass, boolean training, Block parameters, Block gradients) {
    this.assembler = assembler;
    this.pass = pass;
    this.training = training;
    this.parameters = parameters;
    this.gradients = gradients;
  }

  /** A layer's biases, or zeros if it has none. */
  public Block bias(int offset, long count) {
    return (offset < 0 ? assembler.zero(assembler.allocateRows(count)) : parameter(offset, count))
        .data();
  }

  /** Where the biases' gradient goes, which for a layer without them is nowhere that matters. */
  public Block biasGradient(int offset, long count) {
    return (offset < 0 ? assembler.allocateRows(count) : parameterGradient(offset, count)).data();
  }

  public Memory parameter(int offset, long... dims) {
    return new Memory(Strides.plain(dims), parameters.from(offset));
  }

  public Memory parameterGradient(int offset, long... dims) {
    return new Memory(Strides.plain(dims), gradients.from(offset));
  }

  public boolean isMasked() {
    return pass.ownMasks.containsKey(site) || pass.delegate.mask(site).isPresent();
  }

  public Value constant(Memory data) {
    Value given = new Value(data, false);
    given.isGiven = true;
    return given;
  }

  /** Wraps a result. {@code derive} gets its gradient later, unless nothing needs one. */
  public Value record(Memory data, boolean needsGradient, Consumer<Memory> derive) {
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

  public void assembleBackward() {
    backward.forEach(Runnable::run);
  }
}
