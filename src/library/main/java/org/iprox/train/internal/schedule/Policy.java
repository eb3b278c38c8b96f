package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.List;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.GradientSum;
import org.iprox.server.internal.gradient.Rows;

/**
 * What sets a mode apart: how many batches are under way, at which snapshots, and in which order
 * they count.
 */
abstract class Policy {
  final ParameterServer server;
  final StalenessError harm;
  int workers = 1;

  Policy(ParameterServer server) {
    this.server = server;
    this.harm = new StalenessError(server);
  }

  /** How many batches may be under way. */
  abstract int lanes();

  /**
   * The snapshots of the next batch. The gradient at the first is applied, and one at a second
   * measures the harm.
   */
  abstract List<Snapshot> snapshots(int underWay, List<Rows> read);

  /** How far the next snapshot will look ahead. */
  double lead(int underWay) {
    return server.usualLead();
  }

  /** Whether batches are applied as they were handed out, and not as they arrive. */
  boolean keepsOrder() {
    return true;
  }

  /** Whether a checkpoint holds the batches under way. Otherwise they have to arrive first. */
  boolean storesFlights() {
    return false;
  }

  /** Called with each measurement, before its batch is applied. */
  void measured(double measured, int lag) {}

  void applied(GradientSum gradient) {}

  void write(DataOutput out) throws IOException {}

  void read(DataInput in) throws IOException {}

  /** One batch at a time, shared by all workers. */
  static final class Sync extends Policy {
    Sync(ParameterServer server) {
      super(server);
    }

    @Override
    int lanes() {
      return 1;
    }

    @Override
    List<Snapshot> snapshots(int underWay, List<Rows> read) {
      return List.of(server.pull(lead(underWay), read));
    }
  }
}
