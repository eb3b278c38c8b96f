package org.iprox.train.internal;

import java.io.Serializable;
import org.iprox.train.Batches;

/**
 * Workers on other machines. The Spark module provides it, so that nothing else depends on Spark.
 */
public interface Cluster extends AutoCloseable {
  /**
   * One part of the samples, or the means to make it. It travels to the machine that trains on it.
   */
  @FunctionalInterface
  interface Part extends Serializable {
    Indexed load();
  }

  /** Divides the samples. */
  @FunctionalInterface
  interface Partitioner {
    Part part(int part, int parts);
  }

  /** Starts the application, and returns the batches. {@code parts} is 0 for one on each core. */
  Batches connect(
      String master, Partitioner partitioner, int parts, int batchSize, boolean forNetwork);

  /** The number of parts, once connected. */
  int parts();

  @Override
  void close();
}
