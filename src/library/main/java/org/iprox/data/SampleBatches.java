package org.iprox.data;

import java.io.Serializable;
import java.util.Arrays;
import java.util.OptionalLong;
import java.util.stream.LongStream;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Vec;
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
        LongStream sample =
            samples.isFlat()
                ? LongStream.of(samples.width())
                : samples.shape().stream().mapToLong(size -> size);
        float[] targets = samples.targets(indices);
        return Examples.of(
            new Tensor(
                Vec.of(samples.inputs(indices, seed)),
                LongStream.concat(LongStream.of(indices.length), sample).toArray()),
            new Tensor(Vec.of(targets), indices.length, targets.length / indices.length));
      }
    };
  }
}
