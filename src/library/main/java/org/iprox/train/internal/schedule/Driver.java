package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.concurrent.ExecutionException;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.internal.Seeds;
import org.iprox.server.internal.ParameterServer;
import org.iprox.train.internal.Settings;

/** One way to drive the server: threads or a cluster. */
public interface Driver {
  /** What a driver works with. The pool starts its threads only when it is first used. */
  record Context(
      ParameterServer server,
      GradientEngine.Factory engines,
      WorkerPool pool,
      Settings settings,
      boolean splitsBatches,
      int truncation,
      Consumer<String> warn,
      Consumer<String> warnOfStaleness) {
    public long epochSeed() {
      return Seeds.derive(settings.seed(), server.epoch());
    }

    public <W> Scheduler<W> scheduler() {
      return new Scheduler<>(server, settings, truncation > 0, warnOfStaleness);
    }
  }

  /** A source whose samples lie where this JVM's threads cannot reach them. */
  interface Provider {
    Driver driver(Context context);
  }

  /**
   * Works on the server's present epoch, and returns with no gradient under way.
   *
   * @param pause asked after each update; true makes it return early, for a checkpoint
   * @return whether the epoch is complete
   */
  boolean advance(BooleanSupplier pause) throws InterruptedException, ExecutionException;

  String engineName();

  /** Saves what the server's counts do not tell. */
  void write(DataOutput out) throws IOException;

  void read(DataInput in) throws IOException;

  /** Saves the recurrent layers' state under truncated BPTT, which only threads can run. */
  default void writeCarried(DataOutput out) throws IOException {}

  default void readCarried(DataInput in) throws IOException {}
}
