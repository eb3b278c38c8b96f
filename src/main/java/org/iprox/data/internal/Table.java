package org.iprox.data.internal;

import static java.util.Objects.requireNonNull;

import java.io.Serializable;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;
import org.jspecify.annotations.Nullable;

/**
 * What a reader found in one file or folder.
 *
 * @param labels one for each row, as text; empty if the file has none
 * @param classes their names in order, where the format fixes them; else empty
 * @param columns the features' names, where the file has a header; else empty
 */
public record Table(
    String origin,
    List<Row> rows,
    List<Integer> shape,
    List<String> labels,
    List<String> classes,
    List<String> columns)
    implements Serializable {
  public Table {
    if (rows.isEmpty()) {
      throw new InvalidDataException(origin, "it holds no samples");
    }
  }

  /** A training table, and the test table if the source has one. */
  public record Split(Table train, @Nullable Table test) {}

  public Table withClasses(List<String> newLabels, List<String> newClasses) {
    return new Table(origin, rows, shape, newLabels, List.copyOf(newClasses), columns);
  }

  /** Puts the columns into another order, if they are the same ones by name. */
  public Table inColumnOrder(List<String> wanted) {
    if (wanted.isEmpty()
        || columns.isEmpty()
        || wanted.equals(columns)
        || wanted.size() != columns.size()) {
      return this;
    }
    Map<String, Integer> positions = new HashMap<>();
    for (int i = 0; i < columns.size(); i++) {
      positions.put(columns.get(i), i);
    }
    if (positions.size() != columns.size() || !positions.keySet().equals(new HashSet<>(wanted))) {
      if (IntStream.range(0, wanted.size())
          .anyMatch(i -> positions.getOrDefault(wanted.get(i), i) != i)) {
        throw new InvalidDataException(
            origin,
            "its columns are not those of the training data, which began with "
                + wanted.subList(0, Math.min(5, wanted.size())));
      }
      return this;
    }
    int[] sources = wanted.stream().mapToInt(name -> requireNonNull(positions.get(name))).toArray();
    return new Table(
        origin,
        rows.stream()
            .map(
                row -> {
                  float[] values = row.values();
                  float[] moved = new float[values.length];
                  for (int i = 0; i < moved.length; i++) {
                    moved[i] = values[sources[i]];
                  }
                  return Row.of(moved);
                })
            .toList(),
        shape,
        labels,
        classes,
        wanted);
  }
}
