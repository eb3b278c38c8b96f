package org.iprox.internal;

import java.nio.Buffer;
import java.nio.ByteBuffer;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.nd4j.linalg.api.buffer.DataBuffer;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.memory.MemoryWorkspace;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** Moves elements between ND4J's arrays and {@link Vec}s, straight through memory where it can. */
public final class HostArray {
  /** A byte buffer spans under 2 GiB, so a larger array is reached through several. */
  private static final int WINDOW = 1 << 27;

  private final INDArray array;
  private final Buffer[] windows;

  /** Wraps an array for which {@link #reachable} holds. Elements are counted in memory order. */
  public HostArray(INDArray array) {
    this.array = array;
    int width = array.data().getElementSize();
    this.windows = new Buffer[(int) ((array.length() + WINDOW - 1) / WINDOW)];
    for (int i = 0; i < windows.length; i++) {
      long first = (long) i * WINDOW;
      ByteBuffer bytes =
          new NativeFloats.Span(
                  address(array) + first * width, Math.min(WINDOW, array.length() - first) * width)
              .bytes();
      windows[i] = width == Float.BYTES ? bytes.asFloatBuffer() : bytes.asDoubleBuffer();
    }
  }

  /** Whether the array is one run of floats or doubles in the CPU's memory. */
  public static boolean reachable(INDArray array) {
    return (array.dataType() == DataType.FLOAT || array.dataType() == DataType.DOUBLE)
        && Nd4j.getEnvironment().isCPU()
        && dense(array, array.ordering());
  }

  /** Whether the array's elements follow each other without gaps in the order 'c' or 'f'. */
  public static boolean dense(INDArray array, char order) {
    long expected = 1;
    for (int i = 0; i < array.rank(); i++) {
      int axis = order == 'f' ? i : array.rank() - 1 - i;
      if (array.size(axis) > 1 && array.stride(axis) != expected) {
        return false;
      }
      expected *= array.size(axis);
    }
    return true;
  }

  /** Copies any array, reading it in the given order. Types other than float become doubles. */
  public static Vec copyOf(INDArray array, char order) {
    Vec copy = Vec.zeros(Math.toIntExact(array.length()), array.dataType() != DataType.FLOAT);
    read(array, order, copy);
    return copy;
  }

  public static void read(INDArray source, char order, Vec target) {
    if (matches(source, order, target)) {
      new HostArray(source).read(0, target, target.length());
      return;
    }
    MemoryWorkspace outside = Nd4j.getMemoryManager().scopeOutOfWorkspaces();
    try (outside;
        INDArray dense = Nd4j.createUninitialized(typeOf(target), source.shape(), order)) {
      DataBuffer data = dense.assign(source).data();
      target.assign(target.wide() ? Vec.of(data.asDouble()) : Vec.of(data.asFloat()));
    }
  }

  public void read(long from, Vec target, int count) {
    transfer(from, target, 0, count, false);
  }

  public static void write(Vec source, INDArray target, char order) {
    if (matches(target, order, source)) {
      new HostArray(target).write(0, source, source.length());
      return;
    }
    MemoryWorkspace outside = Nd4j.getMemoryManager().scopeOutOfWorkspaces();
    try (outside;
        INDArray flat =
            source.wide()
                ? Nd4j.createFromArray(source.doubles())
                : Nd4j.createFromArray(source.floats())) {
      target.assign(flat.reshape(order, target.shape()));
    }
  }

  public void write(long from, Vec source, int count) {
    transfer(from, source, 0, count, true);
  }

  /** The address of the array's first element, which tells where a view lies in its parent. */
  public static long address(INDArray array) {
    return array.data().addressPointer().address();
  }

  private static boolean matches(INDArray array, char order, Vec vec) {
    Checks.that(
        array.length() == vec.length(),
        "the array's length",
        String.valueOf(vec.length()),
        array.length());
    return array.dataType() == typeOf(vec) && reachable(array) && dense(array, order);
  }

  private static DataType typeOf(Vec vec) {
    return vec.wide() ? DataType.DOUBLE : DataType.FLOAT;
  }

  /** Copies between the array and the vector's elements from {@code at} on. */
  public void transfer(long from, Vec vec, int at, int count, boolean toArray) {
    try {
      for (int done = 0; done < count; ) {
        Buffer window = windows[(int) ((from + done) / WINDOW)];
        int index = (int) ((from + done) % WINDOW);
        int part = Math.min(count - done, WINDOW - index);
        if (toArray) {
          vec.store(window, index, at + done, part);
        } else {
          vec.load(window, index, at + done, part);
        }
        done += part;
      }
    } finally {
      java.lang.ref.Reference.reachabilityFence(array);
    }
  }

  /**
   * Names a layer's arrays in the order of the flat vector, which is not always that of its table.
   */
  public static List<String> inMemoryOrder(Map<String, INDArray> views) {
    return views.entrySet().stream()
        .sorted(
            Comparator.comparingLong(
                view -> view.getValue().isEmpty() ? 0 : address(view.getValue())))
        .map(Map.Entry::getKey)
        .toList();
  }

  /** The flat array that a view has been cut from. */
  public static INDArray wholeOf(INDArray view) {
    DataBuffer whole = Objects.requireNonNullElse(view.data().originalDataBuffer(), view.data());
    return Nd4j.create(whole, new long[] {whole.length()});
  }

  /** How many elements after the other array this one begins. */
  public static long offset(INDArray array, INDArray other) {
    return (address(array) - address(other)) / other.data().getElementSize();
  }
}
