package org.iprox.runtime.internal;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.List;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Workspace;
import org.iprox.plan.internal.Dims;

/**
 * One call's memory. It hands out arrays that later nodes take over once they have been read. Idle
 * allocators serve any predictor, and together they are bounded.
 */
final class Allocator {
  static final long MOST_IDLE_FLOATS =
      Math.min(1 << 26, Runtime.getRuntime().maxMemory() / 16 / Float.BYTES);
  private static final Deque<Allocator> IDLE = new ArrayDeque<>();
  private static final int SHORTEST_COPY = 8;
  private static long idleFloats;

  final Workspace workspace = new Workspace();

  /** The node that is being computed. */
  int node;

  private final List<Planes.Buffer> buffers = new ArrayList<>();
  private long floats;

  static Allocator borrow() {
    synchronized (IDLE) {
      Allocator idle = IDLE.pollLast();
      idleFloats -= idle == null ? 0 : idle.floats;
      return idle == null ? new Allocator() : idle;
    }
  }

  /** Those that have waited longest go, once there is too much. */
  void giveBack() {
    floats = workspace.settle();
    for (Planes.Buffer buffer : buffers) {
      floats += buffer.data.length;
      buffer.until = -1;
    }
    synchronized (IDLE) {
      IDLE.addLast(this);
      idleFloats += floats;
      while (idleFloats > MOST_IDLE_FLOATS) {
        idleFloats -= IDLE.removeFirst().floats;
      }
    }
  }

  /**
   * Its numbers are not set. It is free again after this node, unless the buffer is told otherwise.
   */
  Planes allocate(long[] dims) {
    int length = Math.addExact(Dims.count(dims), Product.SLACK);
    Planes.Buffer best = null;
    Planes.Buffer small = null;
    for (int i = 0; i < buffers.size(); i++) {
      Planes.Buffer buffer = buffers.get(i);
      if (buffer.until < node && buffer.data.length < length) {
        small = buffer;
      } else if (buffer.until < node && (best == null || buffer.data.length < best.data.length)) {
        best = buffer;
      }
    }
    if (best == null) {
      // One that has become too small goes, so that growing sizes pile nothing up.
      buffers.remove(small);
      best = new Planes.Buffer(length);
      buffers.add(best);
    }
    best.until = node;
    return new Planes(dims, best);
  }

  /** The numbers in an array that the caller may overwrite. */
  Planes writable(Planes input) {
    return input.buffer.until <= node ? input : copy(input);
  }

  Planes copy(Planes input) {
    Planes copy = allocate(input.dims);
    System.arraycopy(input.data, 0, copy.data, 0, input.count);
    return copy;
  }

  /**
   * Reads the input from an offset on, in nested loops of these counts and strides. Where that
   * moves nothing, the result shares its array.
   */
  Planes gather(long[] dims, Planes input, int offset, int... countsAndStrides) {
    int used = 0;
    int[] loops = countsAndStrides;
    for (int i = 0; i < loops.length; i += 2) {
      int count = loops[i];
      int stride = loops[i + 1];
      if (count > 1) {
        boolean joins = used > 0 && loops[used - 1] == count * stride;
        used += joins ? 0 : 2;
        loops[used - 2] = joins ? loops[used - 2] * count : count;
        loops[used - 1] = stride;
      }
    }
    if (offset == 0 && (used == 0 || (used == 2 && loops[1] == 1))) {
      return new Planes(dims, input.buffer);
    }
    Planes result = allocate(dims);
    copy(
        input.data,
        offset,
        result.data,
        0,
        used == 0 ? new int[] {1, 1} : Arrays.copyOf(loops, used),
        0);
    return result;
  }

  private static int copy(float[] from, int start, float[] to, int at, int[] loops, int loop) {
    int count = loops[loop];
    int stride = loops[loop + 1];
    if (loop + 2 < loops.length) {
      int next = at;
      for (int i = 0; i < count; i++) {
        next = copy(from, start + i * stride, to, next, loops, loop + 2);
      }
      return next;
    }
    if (stride == 1 && count >= SHORTEST_COPY) {
      System.arraycopy(from, start, to, at, count);
    } else {
      for (int i = 0; i < count; i++) {
        to[at + i] = from[start + i * stride];
      }
    }
    return at + count;
  }

  /** The same numbers by sample, channel and position. */
  Planes toRowMajor(Planes in) {
    return gather(
        in.dims, in, 0, in.samples, in.positions, in.channels, in.plane(), in.positions, 1);
  }

  /** Takes an array that lies by sample, channel and position for one of these sizes. */
  Planes fromRowMajor(long[] dims, Planes rows) {
    int positions = (int) Dims.positions(dims);
    return gather(
        dims,
        rows,
        0,
        (int) dims[1],
        positions,
        (int) dims[0],
        (int) dims[1] * positions,
        positions,
        1);
  }
}
