package org.iprox.engine.internal.batch;

import static java.util.Objects.requireNonNull;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.internal.HostArray;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Mask;
import org.iprox.runtime.internal.SparseRows;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** An array on the Java heap in row-major order, whose first axis counts the samples. */
public final class Tensor implements Serializable {
  private static final long serialVersionUID = 1;

  private final @Nullable Vec values;
  private final @Nullable SparseRows sparse;
  private final long[] shape;

  public Tensor(Vec values, long... shape) {
    this.values = values;
    this.sparse = null;
    this.shape = shape.clone();
  }

  public Tensor(SparseRows rows) {
    values = null;
    sparse = rows;
    shape = new long[] {rows.places().size(), rows.width()};
  }

  /** The rows, if it holds them without their zeros. */
  public @Nullable SparseRows sparse() {
    return sparse;
  }

  public boolean isFinite() {
    return sparse == null
        ? values().isFinite()
        : sparse.values().stream().allMatch(row -> Vec.of(row).isFinite());
  }

  public long count() {
    return Arrays.stream(shape).reduce(1, Math::multiplyExact);
  }

  public static Tensor copyOf(INDArray array) {
    return new Tensor(HostArray.copyOf(array, 'c'), array.shape());
  }

  /** Sparse rows are filled up anew for each call. */
  public Vec values() {
    return sparse == null
        ? requireNonNull(values)
        : Vec.join(IntStream.range(0, rows()).mapToObj(row -> Vec.of(sparse.dense(row))).toList());
  }

  public long[] shape() {
    return shape.clone();
  }

  public int rows() {
    return (int) shape[0];
  }

  Tensor slice(int from, int to) {
    if (sparse != null) {
      return new Tensor(
          new SparseRows(
              sparse.width(),
              List.copyOf(sparse.places().subList(from, to)),
              List.copyOf(sparse.values().subList(from, to))));
    }
    int width = values().length() / rows();
    long[] part = shape();
    part[0] = (long) to - from;
    return new Tensor(values().slice(from * width, to * width), part);
  }

  static Tensor stack(List<Tensor> parts) {
    long[] shape = parts.get(0).shape();
    shape[0] = parts.stream().mapToLong(Tensor::rows).sum();
    for (Tensor part : parts) {
      if (!Arrays.equals(shape, 1, shape.length, part.shape, 1, part.shape.length)) {
        throw new IllegalArgumentException(
            "samples must have one shape, but there are "
                + Arrays.toString(parts.get(0).shape)
                + " and "
                + Arrays.toString(part.shape));
      }
    }
    return new Tensor(Vec.join(parts.stream().map(Tensor::values).toList()), shape);
  }

  public INDArray toArray(DataType type) {
    INDArray array = Nd4j.createUninitializedDetached(type, 'c', shape);
    HostArray.write(values(), array, 'c');
    return array;
  }

  Tensor sliceLastAxis(int from, int to) {
    Vec values = values();
    int width = (int) shape[shape.length - 1];
    Vec part = Vec.zeros(values.length() / width * (to - from), values.wide());
    for (int line = 0; line < values.length() / width; line++) {
      part.assign(line * (to - from), values, line * width + from, to - from);
    }
    long[] narrowed = shape();
    narrowed[shape.length - 1] = (long) to - from;
    return new Tensor(part, narrowed);
  }

  /** One of a batch's masks, if it has that. */
  public static @Nullable Mask maskAt(List<Tensor> masks, int index) {
    Tensor mask = masks.isEmpty() ? null : masks.get(index);
    return mask == null ? null : new Mask(mask.shape(), mask.values().floats());
  }
}
