package org.iprox.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.io.Serializable;
import java.nio.Buffer;
import java.nio.ByteBuffer;
import java.nio.DoubleBuffer;
import java.nio.FloatBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * A vector of floats or doubles on the Java heap, or of floats in native memory. Operands must have
 * the same precision.
 */
public abstract sealed class Vec implements Serializable {
  private static final long serialVersionUID = 1;

  public static Vec of(float[] values) {
    return new Floats(values);
  }

  public static Vec of(double[] values) {
    return new Doubles(values);
  }

  /**
   * Native memory is meant for copying in and out. Arithmetic on it is slow, and it cannot be
   * serialized.
   */
  public static Vec of(NativeFloats memory) {
    return new Native(memory);
  }

  public @Nullable NativeFloats memory() {
    return this instanceof Native outside ? outside.memory : null;
  }

  public static Vec zeros(int length, boolean wide) {
    return wide ? of(new double[length]) : of(new float[length]);
  }

  public static Vec join(List<Vec> parts) {
    Vec whole = zeros(parts.stream().mapToInt(Vec::length).sum(), parts.get(0).wide());
    int offset = 0;
    for (Vec part : parts) {
      whole.assign(offset, whole.wide() ? of(part.doubles()) : of(part.floats()), 0, part.length());
      offset += part.length();
    }
    return whole;
  }

  public Vec zerosLike() {
    return zeros(length(), wide());
  }

  public Vec copy() {
    return slice(0, length());
  }

  /** Whether the elements are doubles. */
  public boolean wide() {
    return this instanceof Doubles;
  }

  public void assign(Vec source) {
    assign(0, source, 0, length());
  }

  public void assign(int at, Vec source, int from, int count) {
    if (source instanceof Native outside) {
      load(outside.memory.buffer(), from, at, count);
    } else if (this instanceof Native outside) {
      source.store(outside.memory.buffer(), at, from, count);
    } else if (wide()) {
      System.arraycopy(source.doubles(), from, doubles(), at, count);
    } else {
      System.arraycopy(source.floats(), from, floats(), at, count);
    }
  }

  public Vec slice(int from, int to) {
    Vec part = zeros(to - from, wide());
    part.assign(0, this, from, to - from);
    return part;
  }

  /** The elements as floats: the backing array if possible, else a copy. */
  public float[] floats() {
    if (this instanceof Floats floats) {
      return floats.values;
    }
    if (!wide()) {
      return copy().floats();
    }
    float[] narrowed = new float[length()];
    for (int i = 0; i < narrowed.length; i++) {
      narrowed[i] = (float) get(i);
    }
    return narrowed;
  }

  /** The elements as doubles: the backing array if possible, else a copy. */
  public double[] doubles() {
    if (this instanceof Doubles doubles) {
      return doubles.values;
    }
    double[] widened = new double[length()];
    Arrays.setAll(widened, this::get);
    return widened;
  }

  public double norm() {
    return Math.sqrt(dot(this));
  }

  public void write(DataOutput out) throws IOException {
    ByteBuffer bytes = ByteBuffer.allocate(1 << 16);
    out.writeInt(length());
    out.writeBoolean(wide());
    for (int i = 0; i < length(); ) {
      for (bytes.clear(); i < length() && bytes.hasRemaining(); i++) {
        if (wide()) {
          bytes.putDouble(get(i));
        } else {
          bytes.putFloat((float) get(i));
        }
      }
      out.write(bytes.array(), 0, bytes.position());
    }
  }

  /** Reads what {@link #write} wrote from a vector of this length and precision. */
  public void read(DataInput in) throws IOException {
    if (in.readInt() != length() || in.readBoolean() != wide()) {
      throw new IOException("a stored vector has another size or precision than the model");
    }
    for (int i = 0; i < length(); i++) {
      set(i, wide() ? in.readDouble() : in.readFloat());
    }
  }

  public abstract int length();

  public abstract double get(int index);

  public abstract void set(int index, double value);

  /** Adds factor·other to this vector. */
  public void add(double factor, Vec other) {
    add(factor, other, 0, length());
  }

  public void add(double factor, Vec other, int from, int to) {
    for (int i = from; i < to; i++) {
      set(i, get(i) + factor * other.get(i));
    }
  }

  public void scale(double factor) {
    for (int i = 0; i < length(); i++) {
      set(i, get(i) * factor);
    }
  }

  /** Multiplies element by element. A zero comes out as +0. */
  public void multiply(float[] factors, int from, int to) {
    for (int i = from; i < to; i++) {
      set(i, get(i) * factors[i] + 0);
    }
  }

  public double dot(Vec other) {
    return dot(other, 0, length());
  }

  public double dot(Vec other, int from, int to) {
    double sum = 0;
    for (int i = from; i < to; i++) {
      sum += get(i) * other.get(i);
    }
    return sum;
  }

  public void clear(int from, int to) {
    if (wide()) {
      Arrays.fill(doubles(), from, to, 0);
    } else {
      Arrays.fill(floats(), from, to, 0);
    }
  }

  /** Copies from a buffer of this vector's precision. */
  public abstract void load(Buffer source, int index, int offset, int count);

  public abstract void store(Buffer target, int index, int offset, int count);

  private static final class Floats extends Vec {
    private static final long serialVersionUID = 1;
    private final float[] values;

    Floats(float[] values) {
      this.values = values;
    }

    @Override
    public void multiply(float[] factors, int from, int to) {
      for (int i = from; i < to; i++) {
        values[i] = values[i] * factors[i] + 0;
      }
    }

    @Override
    public int length() {
      return values.length;
    }

    @Override
    public double get(int index) {
      return values[index];
    }

    @Override
    public void set(int index, double value) {
      values[index] = (float) value;
    }

    @Override
    public void add(double factor, Vec other, int from, int to) {
      float[] addend = other.floats();
      float by = (float) factor;
      for (int i = from; i < to; i++) {
        values[i] += by * addend[i];
      }
    }

    @Override
    public void scale(double factor) {
      float by = (float) factor;
      for (int i = 0; i < values.length; i++) {
        values[i] *= by;
      }
    }

    @Override
    public double dot(Vec other, int from, int to) {
      float[] b = other.floats();
      double sum = 0;
      int i = from;
      // The JIT keeps a sum in order, so one accumulator would wait for every addition.
      for (; i + 3 < to; i += 4) {
        sum +=
            (values[i] * b[i] + values[i + 1] * b[i + 1])
                + (values[i + 2] * b[i + 2] + values[i + 3] * b[i + 3]);
      }
      for (; i < to; i++) {
        sum += values[i] * b[i];
      }
      return sum;
    }

    @Override
    public void load(Buffer source, int index, int offset, int count) {
      ((FloatBuffer) source).get(index, values, offset, count);
    }

    @Override
    public void store(Buffer target, int index, int offset, int count) {
      ((FloatBuffer) target).put(index, values, offset, count);
    }
  }

  private static final class Doubles extends Vec {
    private static final long serialVersionUID = 1;
    private final double[] values;

    Doubles(double[] values) {
      this.values = values;
    }

    @Override
    public int length() {
      return values.length;
    }

    @Override
    public double get(int index) {
      return values[index];
    }

    @Override
    public void set(int index, double value) {
      values[index] = value;
    }

    @Override
    public void load(Buffer source, int index, int offset, int count) {
      ((DoubleBuffer) source).get(index, values, offset, count);
    }

    @Override
    public void store(Buffer target, int index, int offset, int count) {
      ((DoubleBuffer) target).put(index, values, offset, count);
    }
  }

  private static final class Native extends Vec {
    private static final long serialVersionUID = 1;
    private final transient NativeFloats memory;

    Native(NativeFloats memory) {
      this.memory = memory;
    }

    @Override
    public int length() {
      return memory.length();
    }

    @Override
    public double get(int index) {
      return memory.buffer().get(index);
    }

    @Override
    public void set(int index, double value) {
      memory.buffer().put(index, (float) value);
    }

    @Override
    public void clear(int from, int to) {
      memory.clear(from, to);
    }

    @Override
    public void load(Buffer source, int index, int offset, int count) {
      memory.buffer().put(offset, (FloatBuffer) source, index, count);
    }

    @Override
    public void store(Buffer target, int index, int offset, int count) {
      ((FloatBuffer) target).put(index, memory.buffer(), offset, count);
    }
  }

  public boolean isFinite() {
    return Double.isFinite(dot(this))
        || IntStream.range(0, length()).allMatch(i -> Double.isFinite(get(i)));
  }

  public double norm1(int from, int to) {
    double sum = 0;
    for (int i = from; i < to; i++) {
      sum += Math.abs(get(i));
    }
    return sum;
  }

  /** Counts the elements of a range that are zero. */
  public int zeros(int from, int to) {
    if (!(this instanceof Floats floats)) {
      return (int) IntStream.range(from, to).filter(i -> get(i) == 0).count();
    }
    int count = 0;
    for (int i = from; i < to; i++) {
      // A branch here would be mispredicted.
      count += ((Float.floatToRawIntBits(floats.values[i]) & Integer.MAX_VALUE) - 1) >>> 31;
    }
    return count;
  }
}
