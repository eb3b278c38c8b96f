package org.iprox.data.internal.table;

import java.util.Set;

/** A column as a file declares it. Only a nominal one has values. */
record Attribute(String name, Type type, Set<String> values) {
  enum Type {
    NUMERIC,
    NOMINAL,
    STRING,
    DATE
  }
}
