package org.iprox.spark.internal;

import java.io.File;
import java.io.Serializable;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import org.apache.spark.TaskContext;
import org.iprox.engine.Objective;
import org.iprox.train.ParameterVector;
import org.iprox.updater.InertialProx;

/**
 * Sample i's gradient is −1 at index i, so x counts how often each was applied. The executor with
 * sample 0 dies once in mid-epoch, or else waits for the marker to exist.
 */
record Counting(List<Integer> ids, String marker, boolean dies) implements Objective, Serializable {
  static ParameterVector counts() {
    return ParameterVector.of(
        new float[40], InertialProx.builder().learningRate(1).momentum(0).build());
  }

  @Override
  public int dimension() {
    return 40;
  }

  @Override
  public int samples() {
    return ids.size();
  }

  @Override
  public double gradient(float[] x, int[] batch, float[] gradient) {
    File file = new File(marker);
    if (ids.contains(0)
        && dies
        && ids.stream().filter(i -> x[i] > 0).count() >= 7
        && file.mkdir()) {
      Runtime.getRuntime().halt(1);
    }
    // Executors share no latch, so the slow one waits for a file.
    while (ids.contains(0) && !dies && !file.exists() && !TaskContext.get().isInterrupted()) {
      LockSupport.parkNanos(1_000_000);
    }
    gradient[ids.get(batch[0])] = -1;
    return -1;
  }
}
