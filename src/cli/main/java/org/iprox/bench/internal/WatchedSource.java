package org.iprox.bench.internal;

import java.util.Iterator;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.atomic.AtomicBoolean;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.iprox.train.internal.BatchSource;
import org.iprox.train.internal.schedule.Effort;

/**
 * Batches that add up where the workers' time goes. If {@code slowed}, the first worker spins after
 * each gradient for as long again.
 */
record WatchedSource(BatchSource source, boolean slowed, @Override Effort effort)
    implements BatchSource {
  @Override
  public boolean forNetwork() {
    return source.forNetwork();
  }

  @Override
  public OptionalLong sampleCount() {
    return source.sampleCount();
  }

  @Override
  public Map<String, String> identity() {
    return source.identity();
  }

  @Override
  public Iterator<Batch> epoch(long seed) {
    return source.epoch(seed);
  }

  @Override
  public Iterator<Batch> inOrder() {
    return source.inOrder();
  }

  @Override
  public GradientEngine.Factory engines(GradientEngine.Factory usual) {
    AtomicBoolean first = new AtomicBoolean(true);
    return !slowed
        ? usual
        : threads ->
            first.getAndSet(false) ? new Slowed(usual.create(threads)) : usual.create(threads);
  }

  private record Slowed(GradientEngine engine) implements GradientEngine {
    @Override
    public double gradient(Snapshot at, Batch batch, long seed, Vec sum) {
      long start = System.nanoTime();
      double loss = engine.gradient(at, batch, seed, sum);
      long doubled = 2 * (System.nanoTime() - start);
      while (System.nanoTime() - start < doubled) {
        Thread.onSpinWait();
      }
      return loss;
    }

    @Override
    public Outcome evaluate(Vec weights, Batch batch) {
      return engine.evaluate(weights, batch);
    }

    @Override
    public String name() {
      return engine.name();
    }

    @Override
    public void close() {
      engine.close();
    }
  }
}
