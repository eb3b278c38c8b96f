package org.iprox.spark.internal;

import java.io.Serializable;
import org.iprox.internal.Seeds;
import org.iprox.train.internal.Indexed;

/** One partition's samples, as they are cached on an executor. */
record Shard(int partition, Indexed samples) implements Serializable {
  int[] order(long epochSeed) {
    return Seeds.permutation(samples.size(), Seeds.derive(epochSeed, partition));
  }
}
