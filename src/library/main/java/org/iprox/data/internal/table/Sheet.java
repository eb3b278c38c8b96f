package org.iprox.data.internal.table;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import org.iprox.data.internal.Row;

/**
 * A table's cells as they were read, without the labels. A {@link TableCoding} turns them into
 * features.
 *
 * @param named whether the file names its columns; if not, they go by their place
 * @param sparse whether a column that the file does not have is zero
 * @param label the label column's name, or its number from 1; empty if there is none
 */
public record Sheet(
    String origin,
    List<SheetColumn> columns,
    List<Row> rows,
    boolean named,
    boolean sparse,
    String label,
    boolean regression,
    int labelPlace,
    String labelMark)
    implements Serializable {
  private static final int WIDE = 2048;

  /** Whether it has many columns, and nine in ten cells are zero. Centring would fill them. */
  boolean isWide() {
    return sparse
        && columns.size() >= WIDE
        && rows.stream().mapToLong(row -> row.nonzeros().length).sum() * 10
            < (long) rows.size() * columns.size();
  }

  public Sheet select(int[] indices) {
    return new Sheet(
        origin,
        columns,
        Arrays.stream(indices).mapToObj(rows::get).toList(),
        named,
        sparse,
        label,
        regression,
        labelPlace,
        labelMark);
  }

  Sheet withRegression(boolean value) {
    return new Sheet(origin, columns, rows, named, sparse, label, value, labelPlace, labelMark);
  }

  /** A column's cells, for some rows spread over the table. */
  float[] sample(int column, int most) {
    float[] cells = new float[Math.min(most, rows.size())];
    for (int i = 0; i < cells.length; i++) {
      cells[i] = rows.get((int) ((long) i * rows.size() / cells.length)).get(column);
    }
    return cells;
  }
}
