package org.iprox.spark.internal;

import java.util.concurrent.TimeUnit;
import org.apache.spark.api.java.JavaSparkContext;

/**
 * How many tasks can run at once. All of a job's tasks have to, or its partitions would train one
 * after another.
 */
final class Slots {
  /** What a starved job has taught holds this many times as long as it took to learn. */
  private static final int MEMORY = 20;

  private final JavaSparkContext spark;
  private final long patienceNanos;
  private boolean mayGrow;
  private int granted = Integer.MAX_VALUE;
  private int coresThen;
  private long starvedAt;

  Slots(JavaSparkContext spark) {
    this.spark = spark;
    // Spark waits for a task's preferred executor, and then for its host.
    this.patienceNanos =
        TimeUnit.MILLISECONDS.toNanos(
            4000 + 2 * spark.getConf().getTimeAsMs("spark.locality.wait", "3s"));
    this.mayGrow =
        isDynamic(spark)
            && executors()
                < spark.getConf().getInt("spark.dynamicAllocation.maxExecutors", Integer.MAX_VALUE);
  }

  static boolean isDynamic(JavaSparkContext spark) {
    return spark.getConf().getBoolean("spark.dynamicAllocation.enabled", false);
  }

  /** Under dynamic allocation only waiting tasks bring executors, so the first job asks for all. */
  int available() {
    int cores = cores();
    if (cores != coresThen || System.nanoTime() - starvedAt > MEMORY * patienceNanos) {
      granted = Integer.MAX_VALUE;
    }
    return mayGrow ? Integer.MAX_VALUE : Math.max(1, Math.min(cores, granted));
  }

  private int cores() {
    try {
      return spark
          .sc()
          .maxNumConcurrentTasks(spark.sc().resourceProfileManager().defaultResourceProfile());
    } catch (LinkageError notInThisSpark) {
      return spark.defaultParallelism();
    }
  }

  int executors() {
    return spark.sc().statusTracker().getExecutorInfos().length - 1;
  }

  /**
   * Whether the tasks that have not begun, so long after the last one that has, will get no core.
   */
  boolean isStarved(long waitedNanos) {
    return waitedNanos > patienceNanos;
  }

  /** Takes note of how many of a job's tasks have begun, once no more will. */
  void learn(int begun, int wanted) {
    mayGrow = false;
    if (begun < wanted) {
      granted = begun;
      coresThen = cores();
      starvedAt = System.nanoTime();
    }
  }
}
