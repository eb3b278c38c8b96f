package org.iprox.engine.internal.tape;

/** A row-major matrix in native memory, whose rows begin {@code stride} floats apart. */
public record Matrix(FloatSpan data, long rows, long columns, long stride, boolean transposed) {
  public static Matrix of(FloatSpan data, long rows, long columns) {
    return new Matrix(data, rows, columns, columns, false);
  }

  /** The matrix with this index among equal ones that follow each other. */
  public static Matrix nth(int index, FloatSpan data, long rows, long columns) {
    return of(data.from(index * rows * columns), rows, columns);
  }

  public Matrix columns(long first, long count) {
    return new Matrix(
        data.from(transposed ? first * stride : first), rows, count, stride, transposed);
  }

  public Matrix rows(long first, long count) {
    return new Matrix(
        data.from(transposed ? first : first * stride), count, columns, stride, transposed);
  }

  public Matrix transpose() {
    return new Matrix(data, columns, rows, stride, !transposed);
  }
}
