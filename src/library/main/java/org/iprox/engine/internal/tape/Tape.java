package org.iprox.engine.internal.tape;

import static java.util.Objects.requireNonNull;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** Records, while the forward pass is assembled, how to assemble the backward pass. */
public final class Tape {
  public final Assembler assembler;
  public final RunState state;
  public final boolean training;

  /** The layer that is being assembled. */
  public Site site = new Site("", "input", false);

  /** The node whose mask that layer heeds. */
  public int maskSource;

  private final Set<Site> frozen;
  private final FloatSpan parameters;
  private final FloatSpan gradients;
  private final Deque<Runnable> backward = new ArrayDeque<>();

  /** A node's result. Its gradient is its own, so the backward pass may overwrite it. */
  public final class Value {
    public final Memory data;
    public final boolean needsGradient;

    /** Its index among the network's inputs, or −1. */
    public int input = -1;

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

  public Tape(
      Assembler assembler,
      RunState state,
      boolean training,
      Set<Site> frozen,
      FloatSpan parameters,
      FloatSpan gradients) {
    this.assembler = assembler;
    this.state = state;
    this.training = training;
    this.frozen = frozen;
    this.parameters = parameters;
    this.gradients = gradients;
  }

  /** A layer's biases, or zeros if it has none. */
  public FloatSpan bias(int offset, long count) {
    return (offset < 0 ? assembler.zero(assembler.allocateRows(count)) : parameter(offset, count))
        .data();
  }

  /** Where the biases' gradient goes, which for a layer without them is nowhere that matters. */
  public FloatSpan biasGradient(int offset, long count) {
    return (offset < 0 ? assembler.allocateRows(count) : parameterGradient(offset, count)).data();
  }

  public Memory parameter(int offset, long... dims) {
    return new Memory(Strides.plain(dims), parameters.from(offset));
  }

  public Memory parameterGradient(int offset, long... dims) {
    return new Memory(Strides.plain(dims), gradients.from(offset));
  }

  /** Whether the layer's parameters are trained. */
  public boolean learns() {
    return !frozen.contains(site);
  }

  public boolean isMasked() {
    return state.masks.get(maskSource) != null;
  }

  /** Gives the layer's mask while the program runs. */
  public Supplier<Mask> mask() {
    int source = maskSource;
    return () -> requireNonNull(state.masks.get(source));
  }

  /**
   * Gives a 0 or a 1 for each sample and position of such an array while the program runs, or null
   * without a mask.
   */
  public Supplier<float @Nullable []> maskOver(long[] dims) {
    return isMasked() ? over(mask(), dims) : () -> null;
  }

  /** What is wrong with the mask's numbers shows only with them, and leaves this layer to DL4J. */
  public Supplier<float @Nullable []> over(Supplier<Mask> mask, long[] dims) {
    Site owner = site;
    return () -> {
      try {
        return mask.get().over(dims);
      } catch (UnsupportedException e) {
        throw new UnsupportedException(e.obstacle(), owner);
      }
    };
  }

  public Value given(Memory data, int input) {
    Value given = new Value(data, false);
    given.input = input;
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
