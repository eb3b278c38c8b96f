package org.iprox.data;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.OptionalLong;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Dims;
import org.iprox.train.Batches;
import org.iprox.train.internal.Indexed;
import org.iprox.train.internal.IndexedSource;
import org.iprox.train.internal.SourceBatches;

/**
 * Turns samples into what the trainer and its engines take. The file readers know nothing of those.
 */
record SampleBatches(Samples samples) implements Indexed, Serializable {
  static Batches of(Samples samples, int batchSize) {
    return new SourceBatches(new IndexedSource(new SampleBatches(samples), batchSize, true));
  }

  @Override
  public int size() {
    return samples.size();
  }

  @Override
  public Batch select(int[] indices, OptionalLong seed) {
    return new Batch() {
      @Override
      public int size() {
        return indices.length;
      }

      @Override
      public Batch slice(int from, int to) {
        return select(Arrays.copyOfRange(indices, from, to), seed);
      }

      @Override
      public Examples examples() {
        long[] dims =
            Dims.batch(
                indices.length,
                samples.isFlat()
                    ? List.of((long) samples.width())
                    : samples.shape().stream().map(Long::valueOf).toList());
        float[] targets = samples.targets(indices);
        return Examples.of(
            samples
                .sparseInputs(indices)
                .map(Tensor::new)
                .orElseGet(
                    () ->
                        new Tensor(
                            Vec.of(samples.inputs(indices, seed)),
                            samples.hasChannelsLast() ? Dims.moved(dims, true) : dims)),
            new Tensor(Vec.of(targets), indices.length, targets.length / indices.length));
      }
    };
  }
}
