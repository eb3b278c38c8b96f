package org.iprox.spark.internal;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.iprox.spark.internal.Messages.Piece;
import org.iprox.train.internal.schedule.Pipeline;

/** Works through a {@link Pipeline}, with each batch from the tasks that are furthest behind. */
final class AutoDealer implements Dealer {
  private final Pipeline<Piece> pipeline;
  private final Ledger ledger;
  private final List<Pipeline.Part<Piece>> open = new ArrayList<>();

  /** The ledger as it will be when all that is under way has been applied. */
  private Ledger promised;

  AutoDealer(Pipeline<Piece> pipeline, Ledger ledger) {
    this.pipeline = pipeline;
    this.ledger = ledger;
    this.promised = ledger.copy();
  }

  @Override
  public void receive(Piece done, ByteBuffer request) {
    int version = Messages.peekVersion(request);
    open.stream()
        .filter(part -> part.share.equals(done) && part.at.version == version)
        .findFirst()
        .ifPresent(
            part -> {
              open.remove(part);
              Messages.readGradient(request, done, part.gradient);
              part.finish();
            });
    while (pipeline.canStep()) {
      pipeline.step().forEach(ledger::use);
    }
  }

  @Override
  public ByteBuffer deal(List<Integer> partitions, Roster roster) {
    List<List<Integer>> present = roster.present();
    if (open.stream()
        .anyMatch(
            part -> present.stream().noneMatch(task -> task.contains(part.share.partition())))) {
      // The others go on without a task that is stuck. Its samples come later.
      pipeline.abandon();
      open.clear();
      promised = ledger.copy();
    }
    pipeline.useWorkers(roster.size());
    open.addAll(pipeline.fill(workers -> nextBatch(present, workers)));
    return open.stream()
        .filter(part -> partitions.contains(part.share.partition()))
        .findFirst()
        .map(part -> Messages.work(part.share, part.at))
        .orElseGet(() -> Messages.signal(Messages.WAIT));
  }

  private List<Piece> nextBatch(List<List<Integer>> tasks, int workers) {
    List<List<Integer>> chosen =
        tasks.stream()
            .filter(task -> promised.progress(task) < 1)
            .sorted(
                Comparator.<List<Integer>>comparingDouble(promised::progress)
                    .thenComparingInt(task -> task.get(0)))
            .limit(Pipeline.shares(workers, ledger.batchSize()))
            .toList();
    List<Piece> pieces = new ArrayList<>();
    int wanted = ledger.batchSize();
    for (List<Integer> task : chosen) {
      Piece piece = promised.next(task, wanted / (chosen.size() - pieces.size())).orElseThrow();
      promised.use(piece);
      pieces.add(piece);
      wanted -= piece.to() - piece.from();
    }
    return pieces;
  }
}
