package org.iprox.kernel.internal;

import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Objects;

/**
 * The entries of a matrix that are not zero, row by row.
 *
 * @param places for each row the number of its entries, and then the zeros before each, all in
 *     groups of 7 bits with the lowest first
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared, and far too large to copy.
public record Nonzeros(int rows, int columns, byte[] places, float[] values) {
  /** Gives a matrix's entries. */
  public interface Entries {
    double get(int row, int column);
  }

  /** Takes them. */
  public interface Sink {
    void put(int row, int column, float value);
  }

  public static Nonzeros of(int rows, int columns, Entries source) {
    ByteArrayOutputStream places = new ByteArrayOutputStream();
    float[] line = new float[columns];
    float[] values = new float[columns];
    int used = 0;
    for (int row = 0; row < rows; row++) {
      int count = 0;
      for (int column = 0; column < columns; column++) {
        line[column] = (float) source.get(row, column);
        count += line[column] != 0 ? 1 : 0;
      }
      Varints.write(count, places);
      values =
          used + count > values.length
              ? Arrays.copyOf(values, (int) Math.min((long) rows * columns, 3L * used / 2 + count))
              : values;
      for (int column = 0, next = 0; column < columns; column++) {
        if (line[column] != 0) {
          Varints.write(column - next, places);
          values[used++] = line[column];
          next = column + 1;
        }
      }
    }
    return new Nonzeros(rows, columns, places.toByteArray(), Arrays.copyOf(values, used));
  }

  /** Fails if the parts do not fit together. */
  public void forEach(Sink sink) {
    ByteBuffer in = ByteBuffer.wrap(places);
    int used = 0;
    for (int row = 0; row < rows; row++) {
      for (long left = Varints.read(in), column = -1; left > 0; left--) {
        column += 1 + Objects.checkIndex(Varints.read(in), columns);
        sink.put(row, (int) Objects.checkIndex(column, columns), values[used++]);
      }
    }
  }

  public double density() {
    return values.length / ((double) rows * columns);
  }
}
