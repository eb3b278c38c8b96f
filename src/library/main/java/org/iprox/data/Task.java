package org.iprox.data;

/**
 * What a table's label column holds.
 *
 * <pre>{@code
 * DataSplit wines = DataReader.builder().task(Task.REGRESSION).build().read("wines.csv");
 * }</pre>
 */
public enum Task {
  /** Classes, by name or by whole number. */
  CLASSIFICATION,
  /** A number to predict. */
  REGRESSION
}
