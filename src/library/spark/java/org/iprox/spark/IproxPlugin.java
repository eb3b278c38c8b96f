package org.iprox.spark;

import org.apache.spark.api.plugin.DriverPlugin;
import org.apache.spark.api.plugin.ExecutorPlugin;
import org.apache.spark.api.plugin.SparkPlugin;
import org.iprox.spark.internal.Channel;

/**
 * Connects executors to the server on the driver. Name it in the setting {@code spark.plugins}.
 *
 * <pre>{@code
 * new SparkConf().set("spark.plugins", "org.iprox.spark.IproxPlugin");
 * }</pre>
 */
public final class IproxPlugin implements SparkPlugin {
  /** Spark calls this. */
  public IproxPlugin() {}

  @Override
  public DriverPlugin driverPlugin() {
    return new Channel.DriverEnd();
  }

  @Override
  public ExecutorPlugin executorPlugin() {
    return new Channel.ExecutorEnd();
  }
}
