package org.iprox.engine.internal.portable;

import java.util.Arrays;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.engine.internal.layers.Tiles;
import org.iprox.engine.internal.tape.Arena;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Format;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.kernel.internal.Loops;

/**
 * Moves numbers in Java and multiplies matrices with OpenBLAS. All its formats are {@link Strides}.
 */
public class PortableAssembler extends Assembler {
  /** The multiply-adds for which waking another thread pays. */
  private static final long LEAST_SHARE = 1 << 21;

  private final OpenBlas[] products;

  public PortableAssembler(Arena arena, int threads) {
    super(arena, threads);
    products = Stream.generate(OpenBlas::new).limit(threads).toArray(OpenBlas[]::new);
  }

  @Override
  protected boolean isSame(Format one, Format other) {
    long[] dims = one.dims();
    long[] first = ((Strides) one).strides();
    long[] second = ((Strides) other).strides();
    return Arrays.equals(dims, other.dims())
        && IntStream.range(0, dims.length)
            .allMatch(axis -> dims[axis] == 1 || first[axis] == second[axis]);
  }

  @Override
  public Memory copy(Memory from, Memory to) {
    emit(new StridedCopy(from, to));
    return to;
  }

  @Override
  public Memory combine(boolean multiply, Memory first, Memory second, Memory result) {
    FloatSpan other = inLayout(second, first.layout()).data();
    Tiles tiles = new Tiles(first.layout().floats(), 1);
    float[] left = tiles.array();
    float[] right = tiles.array();
    emit(
        () ->
            tiles.forEach(
                (at, count) -> {
                  first.data().get(at, left, 0, count);
                  other.get(at, right, 0, count);
                  if (multiply) {
                    Loops.multiply(left, right, count);
                  } else {
                    Loops.add(left, right, count);
                  }
                  result.data().put(at, left, 0, count);
                }));
    return result;
  }

  /** Several threads each take a part of the result's longer side. */
  @Override
  public void multiply(Matrix left, Matrix right, Matrix result, boolean add) {
    long side = Math.max(result.rows(), result.columns());
    int parts =
        (int)
            Math.min(
                Math.min(products.length, side),
                result.rows() * result.columns() * left.columns() / LEAST_SHARE);
    if (parts < 2) {
      products[0].multiply(left, right, result, add);
      return;
    }
    IntStream.range(0, parts)
        .parallel()
        .forEach(
            part -> {
              long first = side * part / parts;
              long count = side * (part + 1) / parts - first;
              if (side == result.rows()) {
                products[part].multiply(
                    left.rows(first, count), right, result.rows(first, count), add);
              } else {
                products[part].multiply(
                    left, right.columns(first, count), result.columns(first, count), add);
              }
            });
  }

  @Override
  public Format like(Format model, long channelDivisor, long... dims) {
    return Strides.channelsLast(dims);
  }

  @Override
  public Memory part(Memory whole, long[] dims, long[] corner) {
    long[] strides = ((Strides) whole.layout()).strides();
    return new Memory(
        new Strides(dims, strides),
        whole
            .data()
            .from(
                IntStream.range(0, dims.length)
                    .mapToLong(axis -> corner[axis] * strides[axis])
                    .sum()));
  }

  @Override
  public void finish() {}

  @Override
  public boolean needsZeros() {
    return false;
  }

  @Override
  public void close() {}
}
