package org.iprox.spark.internal;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.Optional;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.spark.internal.Messages.Piece;

/**
 * Steps with each gradient as it arrives. A task waits only when it is well ahead of another, which
 * costs no time, as the epoch ends with the slowest.
 */
final class AsyncDealer implements Dealer {
  private final ParameterServer server;
  private final Ledger ledger;
  private final Snapshot snapshot;
  private final BatchGradient arrived;

  AsyncDealer(ParameterServer server, Ledger ledger) {
    this.server = server;
    this.ledger = ledger;
    this.snapshot = server.newSnapshot();
    this.arrived = server.newGradient();
    server.pull(snapshot);
  }

  @Override
  public void receive(Piece done, ByteBuffer request) {
    if (ledger.isNext(done)) {
      Messages.readGradient(request, done, arrived);
      server.push(arrived, snapshot);
      ledger.use(done);
    }
  }

  @Override
  public ByteBuffer deal(List<Integer> partitions, Roster roster) {
    Optional<Piece> next = ledger.next(partitions, ledger.batchSize());
    if (next.isEmpty()) {
      return Messages.signal(Messages.DONE);
    }
    boolean ahead =
        roster.present().stream()
            .flatMap(List::stream)
            .anyMatch(other -> ledger.isWellAhead(next.get().partition(), other));
    return ahead ? Messages.signal(Messages.WAIT) : Messages.work(next.get(), snapshot);
  }
}
