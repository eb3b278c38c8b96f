package org.iprox.spark.internal;

import static java.util.Objects.requireNonNull;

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
import org.iprox.engine.internal.GradientEngine;
import org.iprox.internal.Checks;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.Snapshot;
import org.iprox.spark.internal.Messages.Piece;

/**
 * A worker on an executor: it asks for a piece of its own partitions, and sends back its gradient.
 * It yields its engine's name.
 */
record WorkerTask(
    long job,
    GradientEngine.Factory engines,
    int dimension,
    boolean wide,
    long epochSeed,
    List<Integer> sizes)
    implements FlatMapFunction<Iterator<Shard>, String> {
  private static final long SHORTEST_WAIT_NANOS = 200_000;
  private static final long LONGEST_WAIT_NANOS = 10_000_000;

  @Override
  public Iterator<String> call(Iterator<Shard> cached) throws Exception {
    SortedMap<Integer, Shard> shards = new TreeMap<>();
    cached.forEachRemaining(shard -> shards.put(shard.partition(), shard));
    for (Shard shard : shards.values()) {
      Checks.that(
          shard.samples().size() == sizes.get(shard.partition()),
          "the size of recomputed partition " + shard.partition(),
          sizes.get(shard.partition()) + " as before",
          shard.samples().size());
    }
    try (GradientEngine engine = engines.create(TaskContext.get().cpus())) {
      work(shards, engine);
      return List.of(engine.name()).iterator();
    }
  }

  private void work(SortedMap<Integer, Shard> shards, GradientEngine engine) throws Exception {
    Map<Integer, int[]> orders = new HashMap<>();
    Snapshot snapshot = new Snapshot(Vec.zeros(dimension, wide));
    BatchGradient gradient = new BatchGradient(snapshot.weights.zerosLike());
    Piece done = null;
    long wait = SHORTEST_WAIT_NANOS;
    while (!TaskContext.get().isInterrupted()) {
      ByteBuffer reply = Channel.ask(Messages.request(job, shards.keySet(), done, gradient));
      byte kind = reply.get();
      if (kind == Messages.DONE) {
        return;
      }
      if (kind == Messages.WAIT) {
        done = null;
        LockSupport.parkNanos(wait);
        wait = Math.min(LONGEST_WAIT_NANOS, wait + wait / 2);
      } else {
        done = Messages.readWork(reply, snapshot);
        Shard shard = requireNonNull(shards.get(done.partition()));
        int[] indices =
            Arrays.copyOfRange(
                orders.computeIfAbsent(shard.partition(), unused -> shard.order(epochSeed)),
                done.from(),
                done.to());
        long seed = Seeds.derive(epochSeed, (long) done.partition() << 32 | done.from());
        engine.compute(
            snapshot, shard.samples().select(indices, OptionalLong.of(seed)), seed, gradient);
        wait = SHORTEST_WAIT_NANOS;
      }
    }
  }
}
