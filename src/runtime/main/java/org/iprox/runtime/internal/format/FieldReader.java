package org.iprox.runtime.internal.format;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.kernel.internal.Varints;
import org.iprox.plan.internal.Filter;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Window;
import org.iprox.runtime.internal.StoredModel;
import org.jspecify.annotations.Nullable;

/**
 * Reads the kinds of field that both versions are made of. It takes no more memory than the bytes
 * that are left justify.
 */
final class FieldReader {
  private final ByteBuffer in;

  FieldReader(ByteBuffer in) {
    this.in = in;
  }

  long number() {
    long coded = Varints.read(in);
    return coded >>> 1 ^ -(coded & 1);
  }

  int integer() {
    return Math.toIntExact(number());
  }

  /** From 0 on. */
  int index() {
    return Objects.checkIndex(integer(), Integer.MAX_VALUE);
  }

  /** From 1 on. */
  int size() {
    return 1 + Objects.checkIndex(integer() - 1, Integer.MAX_VALUE);
  }

  boolean flag() {
    return in.get() != 0;
  }

  float single() {
    return in.getFloat();
  }

  double real() {
    return in.getDouble();
  }

  private int length(int bytes) {
    return (int) Objects.checkIndex(number(), in.remaining() / bytes + 1L);
  }

  byte[] bytes() {
    byte[] bytes = new byte[length(1)];
    in.get(bytes);
    return bytes;
  }

  String text() {
    return new String(bytes(), StandardCharsets.UTF_8);
  }

  float[] floats() {
    float[] floats = new float[length(Float.BYTES)];
    in.asFloatBuffer().get(floats);
    in.position(in.position() + floats.length * Float.BYTES);
    return floats;
  }

  double[] reals() {
    double[] reals = new double[length(Double.BYTES)];
    Arrays.setAll(reals, unused -> real());
    return reals;
  }

  <T> List<T> list(Supplier<T> element) {
    List<T> elements = new ArrayList<>();
    for (int left = length(1); left > 0; left--) {
      elements.add(element.get());
    }
    return List.copyOf(elements);
  }

  List<Integer> indices() {
    return list(this::index);
  }

  List<Integer> sizes() {
    return list(this::size);
  }

  /** One to three sizes. */
  List<Long> sample() {
    List<Long> sizes = sizes().stream().map(Long::valueOf).toList();
    Objects.checkIndex(sizes.size() - 1, 3);
    return sizes;
  }

  /** A number for each of one or two spatial axes. */
  static List<Integer> spatial(List<Integer> numbers) {
    Objects.checkIndex(numbers.size() - 1, 2);
    return numbers;
  }

  Nonzeros matrix() {
    return new Nonzeros(size(), size(), bytes(), floats());
  }

  StoredModel.Tensors tensors() {
    return new StoredModel.Tensors(list(this::matrix), list(this::floats));
  }

  Op.Activate function() {
    return new Op.Activate(Op.Activate.Kind.valueOf(text()), single(), single());
  }

  @Nullable Window window() {
    if (!flag()) {
      return null;
    }
    Window window =
        new Window(spatial(sizes()), sizes(), indices(), sizes(), Window.Fit.valueOf(text()));
    if (Stream.of(window.stride(), window.padding(), window.dilation())
        .anyMatch(part -> part.size() != window.kernel().size())) {
      throw new IllegalArgumentException("wrong window");
    }
    return window;
  }

  static Op linear(
      @Nullable Window window, int inputs, int outputs, boolean transposed, boolean depthwise) {
    if ((window == null && (depthwise || transposed))
        || (depthwise && (transposed || outputs % inputs != 0))) {
      throw new IllegalArgumentException("wrong kind of convolution");
    }
    return new Op.Linear(
        window,
        inputs,
        outputs,
        depthwise ? inputs : 1,
        transposed,
        new Filter(0, depthwise ? 1 : 0, 0, 0, 0),
        0);
  }
}
