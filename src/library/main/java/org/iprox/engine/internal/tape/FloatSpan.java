package org.iprox.engine.internal.tape;

import java.nio.FloatBuffer;
import org.bytedeco.javacpp.FloatPointer;
import org.bytedeco.javacpp.Pointer;

/** Floats in native memory that belongs to someone else. */
public final class FloatSpan {
  private final Region region;
  private final int offset;

  /** The memory of some blocks. It may be exchanged between two runs of a program. */
  public static final class Region {
    private FloatBuffer floats = FloatBuffer.allocate(0);
    private long address;

    public Region bind(long start, FloatBuffer view) {
      address = start;
      floats = view;
      return this;
    }

    public FloatSpan block() {
      return new FloatSpan(this, 0);
    }
  }

  /** Hands a block to native code. */
  public static final class Address extends FloatPointer {
    public Address at(FloatSpan block) {
      address = block.address();
      return this;
    }
  }

  private FloatSpan(Region region, int offset) {
    this.region = region;
    this.offset = offset;
  }

  public FloatSpan from(long index) {
    return new FloatSpan(region, Math.toIntExact(offset + index));
  }

  public long address() {
    return region.address + (long) offset * Float.BYTES;
  }

  public float get(int index) {
    return region.floats.get(offset + index);
  }

  public void get(int index, float[] into) {
    get(index, into, 0, into.length);
  }

  public void get(int index, float[] into, int at, int count) {
    region.floats.get(offset + index, into, at, count);
  }

  public void put(int index, float value) {
    region.floats.put(offset + index, value);
  }

  public void put(int index, float[] values) {
    put(index, values, 0, values.length);
  }

  public void put(int index, float[] values, int from, int count) {
    region.floats.put(offset + index, values, from, count);
  }

  public void put(int index, FloatSpan source, int from, int count) {
    region.floats.put(offset + index, source.region.floats, source.offset + from, count);
  }

  public void clear(long count) {
    Pointer.memset(new Address().at(this), 0, count * Float.BYTES);
  }

  /** Copies numbers that lie a step apart on either side. */
  public void put(int index, int step, FloatSpan source, int from, int sourceStep, int count) {
    FloatBuffer read = source.region.floats;
    FloatBuffer written = region.floats;
    for (int i = 0, at = offset + index, next = source.offset + from;
        i < count;
        i++, at += step, next += sourceStep) {
      written.put(at, read.get(next));
    }
  }

  /** The floats from here on, where they lie now. */
  public FloatBuffer view() {
    return region.floats.slice(offset, region.floats.limit() - offset);
  }
}
