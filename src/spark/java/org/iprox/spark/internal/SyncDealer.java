package org.iprox.spark.internal;

import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.spark.internal.Messages.Piece;

/** Draws each batch from all partitions, and steps when all of its pieces are in. */
final class SyncDealer implements Dealer {
  private final ParameterServer server;
  private final Ledger ledger;
  private final Snapshot snapshot;
  private final Map<Piece, BatchGradient> parts = new HashMap<>();
  private List<Piece> round;

  SyncDealer(ParameterServer server, Ledger ledger) {
    this.server = server;
    this.ledger = ledger;
    this.snapshot = server.newSnapshot();
    this.round = ledger.nextRound();
    server.pull(snapshot);
  }

  @Override
  public void receive(Piece done, ByteBuffer request) {
    if (!ledger.isNext(done) || parts.containsKey(done)) {
      return;
    }
    BatchGradient part = server.newGradient();
    Messages.readGradient(request, done, part);
    parts.put(done, part);
    if (parts.size() == round.size()) {
      // In the partitions' order, not that of arrival, so that a run repeats exactly.
      List<BatchGradient> ordered = round.stream().map(parts::get).toList();
      ordered.stream().skip(1).forEach(ordered.get(0)::add);
      server.push(ordered.get(0), snapshot);
      round.forEach(ledger::use);
      parts.clear();
      round = ledger.nextRound();
    }
  }

  @Override
  public ByteBuffer deal(List<Integer> partitions, Roster roster) {
    return round.stream()
        .filter(piece -> !parts.containsKey(piece) && partitions.contains(piece.partition()))
        .findFirst()
        .map(piece -> Messages.work(piece, snapshot))
        .orElseGet(() -> Messages.signal(Messages.WAIT));
  }
}
