package org.iprox.spark.internal;

import static java.util.Objects.requireNonNull;

import java.io.Serializable;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.locks.LockSupport;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.function.FlatMapFunction;
import org.apache.spark.broadcast.Broadcast;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.Loans;
import org.iprox.internal.Checks;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;

/**
 * A worker on an executor: it asks for a piece of its own partitions, and sends back its gradient.
 */
record WorkerTask(
    long job,
    Broadcast<Parcel<GradientEngine.Factory>> engines,
    int dimension,
    boolean wide,
    long epochSeed,
    Grouping grouping)
    implements FlatMapFunction<Iterator<Parcel<Shard>>, Parcel<WorkerTask.Report>> {
  private static final long SHORTEST_WAIT_NANOS = 200_000;
  private static final long LONGEST_WAIT_NANOS = 10_000_000;
  private static final byte[] NOTHING = {};

  /** The engine's name, and the shards as the task found them. */
  record Report(String engine, List<Shard.Label> shards) implements Serializable {}

  @Override
  public Iterator<Parcel<Report>> call(Iterator<Parcel<Shard>> cached) throws Exception {
    // Before the shards are read, as computing them anew may take long.
    Channel.ask(job, NOTHING);
    SortedMap<Integer, Shard> shards = new TreeMap<>();
    cached.forEachRemaining(shard -> shards.put(shard.open().label().partition(), shard.open()));
    for (Shard.Label known : grouping.of(TaskContext.getPartitionId())) {
      Shard found = shards.get(known.partition());
      int size = found == null ? 0 : found.label().size();
      Checks.that(
          size == known.size(),
          "the size of recomputed partition " + known.partition(),
          known.size() + " as before",
          size);
    }
    try (GradientEngine engine = engines.value().open().create(TaskContext.get().cpus());
        Loans loans = engines.value().open().loans()) {
      work(shards, engine, loans);
      return List.of(
              new Parcel<>(
                  new Report(engine.name(), shards.values().stream().map(Shard::label).toList())))
          .iterator();
    }
  }

  private void work(SortedMap<Integer, Shard> shards, GradientEngine engine, Loans loans)
      throws Exception {
    Map<Integer, int[]> orders = new HashMap<>();
    Vec like = Vec.zeros(dimension, wide);
    Snapshot snapshot = new Snapshot(loans.snapshot(like));
    BatchGradient gradient = new BatchGradient(loans.gradient(like));
    byte[] request = Messages.request(shards.keySet(), null, gradient);
    long wait = SHORTEST_WAIT_NANOS;
    while (!TaskContext.get().isInterrupted()) {
      ByteBuffer reply = Channel.ask(job, request);
      byte kind = reply.get();
      if (kind == Messages.DONE) {
        return;
      }
      if (kind == Messages.WORK) {
        Messages.Piece piece = Messages.readWork(reply, snapshot);
        Shard shard = requireNonNull(shards.get(piece.partition()));
        int[] indices =
            Arrays.copyOfRange(
                orders.computeIfAbsent(piece.partition(), unused -> shard.order(epochSeed)),
                piece.from(),
                piece.to());
        long seed = Seeds.derive(epochSeed, (long) piece.partition() << 32 | piece.from());
        engine.compute(
            snapshot, shard.samples().select(indices, OptionalLong.of(seed)), seed, gradient);
        request = Messages.request(shards.keySet(), piece, gradient);
        wait = SHORTEST_WAIT_NANOS;
      } else {
        request =
            kind == Messages.LATER ? NOTHING : Messages.request(shards.keySet(), null, gradient);
        LockSupport.parkNanos(wait);
        wait = Math.min(LONGEST_WAIT_NANOS, wait + wait / 2);
      }
    }
  }
}
