package org.iprox.internal;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.FloatBuffer;
import java.util.Objects;
import org.bytedeco.javacpp.BytePointer;
import org.bytedeco.javacpp.Pointer;

/**
 * Floats outside the Java heap, aligned for the widest vectors and zero at first. Closing frees
 * them at once.
 */
public final class NativeFloats implements AutoCloseable {
  /** A buffer spans under 2 GiB. */
  public static final int MOST = (1 << 29) - 64;

  private static final int ALIGNMENT = 64;

  private final Pointer allocation;
  private final Span aligned;
  private FloatBuffer buffer;

  /** Bytes at an address. */
  static final class Span extends BytePointer {
    Span(long start, long bytes) {
      address = start;
      limit = bytes;
      capacity = bytes;
    }

    ByteBuffer bytes() {
      return asByteBuffer().order(ByteOrder.nativeOrder());
    }
  }

  public NativeFloats(int length) {
    long bytes = (long) Math.max(1, length) * Float.BYTES;
    allocation = Pointer.calloc(bytes + ALIGNMENT, 1);
    if (allocation == null || allocation.isNull()) {
      throw new OutOfMemoryError("cannot allocate " + bytes + " bytes of native memory");
    }
    aligned = new Span((allocation.address() + ALIGNMENT - 1) & -ALIGNMENT, bytes);
    buffer = aligned.bytes().asFloatBuffer().limit(length);
  }

  public int length() {
    return buffer.limit();
  }

  public long address() {
    return aligned.address();
  }

  public FloatBuffer buffer() {
    return buffer;
  }

  public void clear() {
    clear(0, length());
  }

  public void clear(int from, int to) {
    Objects.checkFromToIndex(from, to, length());
    Pointer.memset(
        new Span(address() + (long) from * Float.BYTES, 0), 0, (long) (to - from) * Float.BYTES);
  }

  @Override
  public void close() {
    if (buffer.isDirect()) {
      buffer = FloatBuffer.allocate(0);
      Pointer.free(allocation);
    }
  }
}
