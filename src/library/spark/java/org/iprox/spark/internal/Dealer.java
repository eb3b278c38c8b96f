package org.iprox.spark.internal;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.iprox.engine.internal.Demand;
import org.iprox.spark.internal.Messages.Piece;
import org.iprox.train.Mode;
import org.iprox.train.internal.schedule.Scheduler;
import org.iprox.train.internal.schedule.Split;

/**
 * Carries a {@link Scheduler}'s jobs to tasks. All that it decides is which partitions' samples
 * make the next batch.
 */
final class Dealer {
  private final Scheduler<Piece> scheduler;
  private final Mode mode;
  private final Ledger ledger;
  private final List<Scheduler.Job<Piece>> open = new ArrayList<>();

  /** The ledger as it will be when all that is under way has been applied. */
  private Ledger promised;

  Dealer(Scheduler<Piece> scheduler, Mode mode, Ledger ledger) {
    this.scheduler = scheduler;
    this.mode = mode;
    this.ledger = ledger;
    this.promised = ledger.copy();
  }

  /**
   * Takes the gradient in the rest of the request, unless another attempt has brought it already.
   */
  void receive(Piece done, ByteBuffer request) {
    int version = Messages.peekVersion(request);
    for (int i = 0; i < open.size(); i++) {
      Scheduler.Job<Piece> job = open.get(i);
      if (job.share().equals(done) && job.at().version == version) {
        open.remove(i);
        Messages.readGradient(request, done, job.gradient());
        job.finish().run();
        break;
      }
    }
    for (List<Piece> applied = scheduler.step(); !applied.isEmpty(); applied = scheduler.step()) {
      applied.forEach(ledger::use);
    }
  }

  /** Returns the reply to a task that holds these partitions. */
  ByteBuffer deal(List<Integer> partitions, Roster roster) {
    List<List<Integer>> present = roster.present();
    if (mode == Mode.AUTO
        && open.stream()
            .anyMatch(
                job ->
                    present.stream().noneMatch(task -> task.contains(job.share().partition())))) {
      // The others go on without a task that is stuck. Its samples come later.
      scheduler.abandon();
      open.clear();
      promised = ledger.copy();
    }
    scheduler.useWorkers(roster.size());
    open.addAll(
        scheduler.fill(
            workers -> {
              List<Piece> pieces =
                  switch (mode) {
                    case SYNC -> promised.nextRound();
                    case ASYNC -> ownBatch(partitions, present);
                    case AUTO ->
                        sharedBatch(
                            present,
                            Split.of(
                                    workers, ledger.batchSize(), ledger.batchSize(), Demand.UNKNOWN)
                                .parts());
                  };
              pieces.forEach(promised::use);
              return pieces.isEmpty() ? null : new Scheduler.Cut<>(pieces, List.of(), 1);
            }));
    return open.stream()
        .filter(job -> partitions.contains(job.share().partition()))
        .findFirst()
        .map(job -> Messages.work(job.share(), job.at()))
        .orElseGet(
            () ->
                Messages.signal(
                    mode == Mode.ASYNC && ledger.progress(partitions) == 1
                        ? Messages.DONE
                        : Messages.WAIT));
  }

  /**
   * A task waits only when it is well ahead of another, which costs no time, as the epoch ends with
   * the slowest.
   */
  private List<Piece> ownBatch(List<Integer> partitions, List<List<Integer>> tasks) {
    return promised
        .next(partitions, ledger.batchSize())
        .filter(next -> promised.progress(partitions) == ledger.progress(partitions))
        .filter(
            next ->
                tasks.stream()
                    .flatMap(List::stream)
                    .noneMatch(other -> ledger.isWellAhead(next.partition(), other)))
        .stream()
        .toList();
  }

  /** From the tasks that are furthest behind. */
  private List<Piece> sharedBatch(List<List<Integer>> tasks, int parts) {
    List<List<Integer>> chosen =
        tasks.stream()
            .filter(task -> promised.progress(task) < 1)
            .sorted(
                Comparator.<List<Integer>>comparingDouble(promised::progress)
                    .thenComparingInt(task -> task.get(0)))
            .limit(parts)
            .toList();
    List<Piece> pieces = new ArrayList<>();
    int wanted = ledger.batchSize();
    for (List<Integer> task : chosen) {
      Piece piece = promised.next(task, wanted / (chosen.size() - pieces.size())).orElseThrow();
      pieces.add(piece);
      wanted -= piece.to() - piece.from();
    }
    return pieces;
  }
}
