package org.iprox.train.internal;

import java.util.Arrays;
import java.util.Iterator;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.stream.IntStream;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.internal.Checks;
import org.iprox.internal.Seeds;

/** Cuts indexed samples into batches, in an order that depends on the seed alone. */
public record IndexedSource(
    Indexed samples, int batchSize, boolean forNetwork, @Override double errorUnit)
    implements BatchSource {
  public IndexedSource(Indexed samples, int batchSize, boolean forNetwork) {
    this(samples, batchSize, forNetwork, 1);
  }

  public IndexedSource {
    Checks.atLeast("batchSize", 1, batchSize);
    Checks.atLeast("the number of samples", 1, samples.size());
  }

  @Override
  public OptionalLong sampleCount() {
    return OptionalLong.of(samples.size());
  }

  @Override
  public Map<String, String> identity() {
    return Map.of(
        "samples", String.valueOf(samples.size()), "batchSize", String.valueOf(batchSize));
  }

  @Override
  public Iterator<Batch> epoch(long seed) {
    return cut(Seeds.permutation(samples.size(), seed), OptionalLong.of(seed));
  }

  @Override
  public Iterator<Batch> inOrder() {
    return cut(IntStream.range(0, samples.size()).toArray(), OptionalLong.empty());
  }

  @Override
  public Optional<Batch> anyBatch() {
    return Optional.of(epoch(0).next());
  }

  private Iterator<Batch> cut(int[] order, OptionalLong seed) {
    return IntStream.range(0, (order.length - 1) / batchSize + 1)
        .mapToObj(
            batch ->
                samples.select(
                    Arrays.copyOfRange(
                        order,
                        batch * batchSize,
                        (int) Math.min(order.length, (batch + 1L) * batchSize)),
                    seed))
        .iterator();
  }
}
