package org.iprox.runtime.internal;

import static java.util.Objects.requireNonNull;

import java.io.ByteArrayOutputStream;
import java.lang.reflect.ParameterizedType;
import java.lang.reflect.RecordComponent;
import java.lang.reflect.Type;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.iprox.kernel.internal.Varints;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/**
 * Writes and reads records as their components in order. It makes only the types that those name,
 * and the operations of a fixed list.
 */
final class RecordCodec {
  /** A file names an operation by its place here, so new ones go at the end. */
  static final List<Class<?>> OPERATIONS =
      List.of(
          Op.Input.class,
          Op.Require.class,
          Op.Activate.class,
          Op.Linear.class,
          Op.Pool.class,
          Op.Normalize.class,
          Op.NormalizeResponse.class,
          Op.Drop.class,
          Op.Softmax.class,
          Op.Add.class,
          Op.Multiply.class,
          Op.Standardize.class,
          Op.Slopes.class,
          Op.Loss.class,
          ShapeOp.Merge.class,
          ShapeOp.Pad.class,
          ShapeOp.Upsample.class,
          ShapeOp.Reshape.class,
          ShapeOp.MoveChannels.class,
          ShapeOp.Crop.class,
          SequenceOp.Embed.class,
          SequenceOp.Mask.class,
          SequenceOp.LastStep.class,
          SequenceOp.Recur.class,
          SequenceOp.MaskZero.class,
          SequenceOp.Repeat.class,
          SequenceOp.Queries.class,
          SequenceOp.Attend.class,
          SequenceOp.DoubleGradient.class);

  private RecordCodec() {}

  private static void number(long value, ByteArrayOutputStream out) {
    Varints.write(value << 1 ^ value >> 63, out);
  }

  private static long number(ByteBuffer in) {
    long coded = Varints.read(in);
    return coded >>> 1 ^ -(coded & 1);
  }

  /** A count of things of at least so many bytes each, which the file must still have. */
  private static int count(ByteBuffer in, int bytes) {
    return (int) Objects.checkIndex(number(in), in.remaining() / bytes + 1L);
  }

  static void write(Type type, @Nullable Object value, ByteArrayOutputStream out)
      throws ReflectiveOperationException {
    if (type == String.class || type == Window.class) {
      out.write(value == null ? 0 : 1);
    }
    if (value instanceof List<?> list) {
      number(list.size(), out);
      for (Object element : list) {
        write(((ParameterizedType) type).getActualTypeArguments()[0], element, out);
      }
    } else if (value instanceof Record) {
      if (type == Op.class) {
        number(OPERATIONS.indexOf(value.getClass()), out);
      }
      for (RecordComponent part : value.getClass().getRecordComponents()) {
        write(part.getGenericType(), part.getAccessor().invoke(value), out);
      }
    } else if (value instanceof String text) {
      write(byte[].class, text.getBytes(StandardCharsets.UTF_8), out);
    } else if (value instanceof Enum<?> constant) {
      write(byte[].class, constant.name().getBytes(StandardCharsets.UTF_8), out);
    } else if (value instanceof byte[] bytes) {
      number(bytes.length, out);
      out.writeBytes(bytes);
    } else if (value instanceof float[] floats) {
      ByteBuffer bytes = ByteBuffer.allocate(Math.multiplyExact(floats.length, Float.BYTES));
      bytes.asFloatBuffer().put(floats);
      number(floats.length, out);
      out.writeBytes(bytes.array());
    } else if (value instanceof Float real) {
      out.writeBytes(ByteBuffer.allocate(Float.BYTES).putFloat(real).array());
    } else if (value instanceof Double real) {
      out.writeBytes(ByteBuffer.allocate(Double.BYTES).putDouble(real).array());
    } else if (value instanceof Boolean flag) {
      out.write(flag ? 1 : 0);
    } else if (value instanceof Number whole) {
      number(whole.longValue(), out);
    }
  }

  static @Nullable Object read(Type generic, ByteBuffer in) throws ReflectiveOperationException {
    if (generic instanceof ParameterizedType list) {
      List<Object> elements = new ArrayList<>();
      for (int left = count(in, 1); left > 0; left--) {
        elements.add(requireNonNull(read(list.getActualTypeArguments()[0], in)));
      }
      return List.copyOf(elements);
    }
    Class<?> type =
        generic == Op.class ? OPERATIONS.get(Math.toIntExact(number(in))) : (Class<?>) generic;
    if ((type == String.class || type == Window.class) && in.get() == 0) {
      return null;
    }
    if (type.isRecord()) {
      RecordComponent[] parts = type.getRecordComponents();
      Class<?>[] types = new Class<?>[parts.length];
      @Nullable Object[] values = new Object[parts.length];
      for (int i = 0; i < parts.length; i++) {
        types[i] = parts[i].getType();
        values[i] = read(parts[i].getGenericType(), in);
      }
      return type.getConstructor(types).newInstance(values);
    }
    if (type == float[].class) {
      float[] floats = new float[count(in, Float.BYTES)];
      in.asFloatBuffer().get(floats);
      in.position(in.position() + floats.length * Float.BYTES);
      return floats;
    }
    if (type == byte[].class || type == String.class || type.isEnum()) {
      byte[] bytes = new byte[count(in, 1)];
      in.get(bytes);
      return type == byte[].class ? bytes : named(type, new String(bytes, StandardCharsets.UTF_8));
    }
    return switch (type.getSimpleName()) {
      case "float", "Float" -> (Object) in.getFloat();
      case "double", "Double" -> (Object) in.getDouble();
      case "boolean" -> (Object) (in.get() != 0);
      case "long", "Long" -> (Object) number(in);
      default -> (Object) Math.toIntExact(number(in));
    };
  }

  private static Object named(Class<?> type, String name) {
    for (Object constant : type.isEnum() ? type.getEnumConstants() : new Object[] {name}) {
      if (constant.toString().equals(name)) {
        return constant;
      }
    }
    throw new IllegalArgumentException("an unknown " + type.getSimpleName());
  }
}
