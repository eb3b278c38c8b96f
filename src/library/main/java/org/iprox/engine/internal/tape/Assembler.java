package org.iprox.engine.internal.tape;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.iprox.server.internal.gradient.Factors;

/**
 * Collects a program's steps. A back end adds what it takes to move numbers and to multiply
 * matrices.
 */
public abstract class Assembler implements AutoCloseable {
  /** How many native threads the steps may use. */
  public final int threads;

  protected final Arena arena;
  private final List<Runnable> steps = new ArrayList<>();
  private final Map<Enum<?>, Memory> scratch = new HashMap<>();

  protected Assembler(Arena arena, int threads) {
    this.arena = arena;
    this.threads = threads;
  }

  protected abstract boolean isSame(Format one, Format other);

  public abstract Memory copy(Memory from, Memory to);

  /**
   * Adds or multiplies two arrays element by element. The result has the first one's layout and may
   * be it.
   */
  public abstract Memory combine(boolean multiply, Memory first, Memory second, Memory result);

  /**
   * Sets the result to left·right, or adds that to it. Unlike the other methods, it does so at
   * once.
   */
  public abstract void multiply(Matrix left, Matrix right, Matrix result, boolean add);

  /**
   * A format for other sizes that suits the same kernels, if the channels come in multiples of the
   * divisor.
   */
  public abstract Format like(Format model, long channelDivisor, long... dims);

  /** The part of an array that has these sizes and begins at that corner. */
  public abstract Memory part(Memory whole, long[] dims, long[] corner);

  /** Called after the last step has been added. */
  public abstract void finish();

  /**
   * Whether its formats have gaps that must hold zeros, where another program may have left data.
   */
  public abstract boolean needsZeros();

  @Override
  public abstract void close();

  /**
   * A product that is run again and again with the same right operand, which has to be loaded
   * first.
   */
  public record Repeated(Runnable load, Runnable run) {}

  public Repeated repeated(Matrix left, Matrix right, Matrix result, boolean add) {
    return new Repeated(() -> {}, () -> multiply(left, right, result, add));
  }

  /** Whether {@link #deferred} works. */
  public boolean defers() {
    return false;
  }

  /** The product of a transposed matrix and a plain one, for any thread to compute later. */
  public Factors.Product deferred(Matrix left, Matrix right) {
    throw new UnsupportedOperationException();
  }

  public void product(Matrix left, Matrix right, Matrix result, boolean add) {
    emit(() -> multiply(left, right, result, add));
  }

  public final Memory allocate(Format layout) {
    return new Memory(layout, arena.take(layout.floats()));
  }

  /** Returns memory that other layers get for the same use. */
  public final Memory scratch(Enum<?> use, Format layout) {
    return new Memory(
        layout,
        scratch
            .compute(
                use,
                (key, old) ->
                    old != null && old.layout().floats() >= layout.floats()
                        ? old
                        : allocate(layout))
            .data());
  }

  /** Returns the memory itself if it has that layout, else a reordered copy. */
  public final Memory inLayout(Memory memory, Format layout) {
    return isSame(memory.layout(), layout)
        ? new Memory(layout, memory.data())
        : copy(memory, allocate(layout));
  }

  /** The numbers with their channels last, which is how the shared layers take them. */
  public final FloatSpan rows(Memory memory) {
    return inLayout(memory, Strides.channelsLast(memory.dims())).data();
  }

  public final Memory allocateRows(long... dims) {
    return allocate(Strides.channelsLast(dims));
  }

  public final Memory zero(Memory memory) {
    long floats = memory.layout().floats();
    emit(() -> memory.data().clear(floats));
    return memory;
  }

  /** Appends a step. It must not use formats, which may be gone by the time it runs. */
  public final void emit(Runnable step) {
    steps.add(step);
  }

  public void run() {
    steps.forEach(Runnable::run);
  }
}
