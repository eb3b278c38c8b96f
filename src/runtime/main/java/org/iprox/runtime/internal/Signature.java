package org.iprox.runtime.internal;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.NumberedColumns;

/**
 * What a predictor takes and gives, beyond its plan: the part of a model card that serving needs.
 *
 * @param shown the shape of a sample that the network takes as one flat row; otherwise empty
 * @param sparse whether a column that a row leaves out is zero, as in LIBSVM's format
 * @param notes JSON with the rest of the card, for iprox's own commands; empty if there is no card
 */
public record Signature(
    List<Integer> shown,
    boolean bgr,
    List<Scaling> inputs,
    List<Scaling> outputs,
    List<Column> columns,
    boolean sparse,
    Answers answers,
    String notes) {
  public List<String> columnNames() {
    return columns instanceof NumberedColumns numbered
        ? numbered.names()
        : columns.stream().map(Column::name).toList();
  }

  /** Rows of a wide sparse table, by column name. */
  public static SparseRows encode(NumberedColumns columns, List<? extends Map<String, ?>> rows) {
    SparseRows all = new SparseRows(columns.size(), new ArrayList<>(), new ArrayList<>());
    for (Map<String, ?> row : rows) {
      List<String> names =
          row.keySet().stream()
              .filter(name -> columns.place(name) >= 0)
              .sorted(Comparator.comparingInt(columns::place))
              .toList();
      int[] places = names.stream().mapToInt(columns::place).toArray();
      float[] values = new float[places.length];
      for (int i = 0; i < places.length; i++) {
        columns.get(places[i]).encode(row.get(names.get(i)), values, i);
      }
      all.places().add(places);
      all.values().add(values);
    }
    return all;
  }

  /** A table's row, by column name, as the first input. */
  public float[] encode(Map<String, ?> row) {
    if (columns.isEmpty()) {
      throw new IllegalArgumentException(
          "The model was not trained on a table, so it has no columns.");
    }
    int width = 0;
    for (Column column : columns) {
      width += column.fills().size();
    }
    float[] values = new float[width];
    Map<String, String> spellings = new HashMap<>();
    List<String> missing = new ArrayList<>();
    int at = 0;
    for (Column column : columns) {
      String name = column.name();
      if (!row.containsKey(name)) {
        if (spellings.isEmpty()) {
          row.keySet().forEach(given -> spellings.put(Column.key(given), given));
        }
        name = spellings.get(Column.key(name));
      }
      if (name != null) {
        column.encode(row.get(name), values, at);
      } else if (!sparse) {
        missing.add("'" + column.name() + "'");
      }
      at += column.fills().size();
    }
    if (!missing.isEmpty()) {
      throw new IllegalArgumentException(
          "The row lacks the column"
              + (missing.size() == 1 ? " " : "s ")
              + String.join(", ", missing)
              + ". Give null for a value that is not known.");
    }
    return values;
  }
}
