package org.iprox.plan.internal;

import java.io.Serializable;
import java.util.AbstractList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The columns of a wide sparse table. They are numbers that go by a number, so nothing is held for
 * each.
 */
public final class NumberedColumns extends AbstractList<Column> implements Serializable {
  private static final long serialVersionUID = 1;
  private final int first;
  private final int count;

  public NumberedColumns(int first, int count) {
    this.first = first;
    this.count = count;
  }

  public int first() {
    return first;
  }

  @Override
  public Column get(int index) {
    return new Column(
        String.valueOf(first + Objects.checkIndex(index, count)),
        index,
        List.of(),
        List.of(0.0),
        "");
  }

  @Override
  public int size() {
    return count;
  }

  public List<String> names() {
    return new AbstractList<>() {
      @Override
      public String get(int index) {
        return String.valueOf(first + Objects.checkIndex(index, count));
      }

      @Override
      public int size() {
        return count;
      }
    };
  }

  /** The place of the column of this name, or −1. */
  public int place(String name) {
    int place = name.strip().matches("\\d{1,9}") ? Integer.parseInt(name.strip()) - first : -1;
    return place < count ? place : -1;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof NumberedColumns that
        ? first == that.first && count == that.count
        : super.equals(other);
  }

  @Override
  public int hashCode() {
    return count;
  }
}
