package org.iprox.spark.internal;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.iprox.server.internal.ParameterServer;

/** Answers the tasks of one Spark job. It never blocks: a task that has to wait asks again. */
final class Coordinator {
  private final ParameterServer server;
  private final Ledger ledger;
  private final Dealer dealer;
  private final BooleanSupplier pause;
  private final Roster roster;
  private long busyNanos;
  private boolean ending;

  Coordinator(ParameterServer server, Ledger ledger, Dealer dealer, BooleanSupplier pause) {
    this.server = server;
    this.ledger = ledger;
    this.dealer = dealer;
    this.pause = pause;
    this.roster = new Roster(ledger.unfinished(), this::idleNanos);
  }

  private long idleNanos() {
    return System.nanoTime() - busyNanos;
  }

  ByteBuffer answer(ByteBuffer request) {
    List<Integer> partitions = Messages.readPartitions(request);
    roster.hear(partitions);
    Messages.Piece done = Messages.readDone(request);
    if (done != null) {
      int version = server.version();
      long start = System.nanoTime();
      dealer.receive(done, request);
      busyNanos += System.nanoTime() - start;
      ending |= server.version() > version && pause.getAsBoolean();
    }
    if (isOver()) {
      return Messages.signal(Messages.DONE);
    }
    // No task begins before all can, so that every partition is in the mix from the start.
    return roster.isComplete() ? dealer.deal(partitions, roster) : Messages.signal(Messages.WAIT);
  }

  boolean isOver() {
    return ending || ledger.complete();
  }
}
