package org.iprox.spark.internal;

import java.nio.ByteBuffer;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.TaskContext;
import org.apache.spark.api.plugin.DriverPlugin;
import org.apache.spark.api.plugin.ExecutorPlugin;
import org.apache.spark.api.plugin.PluginContext;
import org.jspecify.annotations.Nullable;

/**
 * Spark's request-reply channel from executors to the driver. It carries plain bytes, since Spark's
 * own threads may not see the application's classes.
 */
public final class Channel {
  static final String PLUGIN = "org.iprox.spark.IproxPlugin";

  private static final Map<Long, Mailbox> OPEN = new ConcurrentHashMap<>();
  private static volatile @Nullable PluginContext executor;

  private Channel() {}

  static void open(long job, Mailbox mailbox) {
    OPEN.put(job, mailbox);
  }

  static void close(long job) {
    OPEN.remove(job);
  }

  static ByteBuffer ask(long job, byte[] request) throws Exception {
    PluginContext context = executor;
    if (context == null) {
      throw new IllegalStateException(PLUGIN + " has not started on this executor");
    }
    TaskContext task = TaskContext.get();
    return Messages.wrap(
        (byte[])
            context.ask(
                new Object[] {
                  new long[] {job, task.partitionId(), task.taskAttemptId()}, request
                }));
  }

  /** The driver's end. */
  public static final class DriverEnd implements DriverPlugin {
    @Override
    public Object receive(Object message) {
      Object[] parts = (Object[]) message;
      long[] sender = (long[]) parts[0];
      Mailbox mailbox = OPEN.get(sender[0]);
      // A task of a job that is over is told to stop.
      return (mailbox == null
              ? Messages.signal(Messages.DONE)
              : mailbox.post(sender[1], sender[2], Messages.wrap((byte[]) parts[1])))
          .array();
    }
  }

  /** An executor's end. */
  public static final class ExecutorEnd implements ExecutorPlugin {
    @Override
    public void init(PluginContext context, Map<String, String> extraConf) {
      connect(context);
    }
  }

  private static void connect(PluginContext context) {
    executor = context;
  }
}
