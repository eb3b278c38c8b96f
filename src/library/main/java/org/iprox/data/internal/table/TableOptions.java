package org.iprox.data.internal.table;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What the user, or a model, has said about a table's columns.
 *
 * @param regression whether the labels are numbers to predict; null to tell from them
 * @param used columns that are features, whatever they look like
 * @param expected the coding of the model that the table is for
 */
public record TableOptions(
    @Nullable String label,
    @Nullable Boolean regression,
    List<String> used,
    List<String> ignored,
    @Nullable TableCoding expected) {
  public static final TableOptions NONE = new TableOptions(null, null, List.of(), List.of(), null);
}
