package org.iprox.spark.internal;

import java.io.IOException;
import java.io.ObjectOutputStream;
import java.io.OutputStream;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.zip.CRC32;
import java.util.zip.CRC32C;
import java.util.zip.CheckedOutputStream;
import org.apache.spark.SparkEnv;
import org.apache.spark.api.java.function.Function;
import org.apache.spark.storage.BlockManagerId;
import org.iprox.internal.Seeds;
import org.iprox.train.internal.Indexed;
import scala.reflect.ClassTag$;

/** One partition's samples, as they are cached on an executor. An empty partition has no shard. */
record Shard(Label label, Indexed samples) implements Serializable {
  /**
   * What the driver knows of a shard.
   *
   * @param fingerprint of the elements in their order
   * @param home the executor that has computed it, as Spark names a task's preferred place
   */
  record Label(int partition, int size, long fingerprint, String home) implements Serializable {}

  /**
   * If {@code unordered}, Spark may recompute the elements in another order, so they are sorted by
   * their content.
   */
  static <T> Shard of(
      int partition, List<T> elements, boolean unordered, Function<List<T>, Indexed> index)
      throws Exception {
    long[] hashes = elements.stream().mapToLong(element -> hash(element, unordered)).toArray();
    Comparator<Integer> order =
        unordered ? Comparator.comparingLong(i -> hashes[i]) : Comparator.naturalOrder();
    List<Integer> places = IntStream.range(0, hashes.length).boxed().sorted(order).toList();
    Indexed samples =
        index.call(
            places.stream().map(elements::get).collect(Collectors.toCollection(ArrayList::new)));
    BlockManagerId here = SparkEnv.get().blockManager().blockManagerId();
    long fingerprint = places.stream().mapToLong(i -> hashes[i]).reduce(0, Seeds::derive);
    return new Shard(
        new Label(
            partition,
            samples.size(),
            fingerprint,
            "executor_" + here.host() + "_" + here.executorId()),
        samples);
  }

  private static long hash(Object element, boolean shuffled) {
    CRC32 first = new CRC32();
    CRC32C second = new CRC32C();
    OutputStream sums =
        new CheckedOutputStream(
            new CheckedOutputStream(OutputStream.nullOutputStream(), first), second);
    try (ObjectOutputStream out = new ObjectOutputStream(sums)) {
      out.writeObject(element);
    } catch (IOException notSerializable) {
      if (!shuffled) {
        return 0;
      }
      // What has come through a shuffle, Spark's own serializer can write.
      SparkEnv.get()
          .serializer()
          .newInstance()
          .serializeStream(sums)
          .writeObject(element, ClassTag$.MODULE$.Any())
          .close();
    }
    return first.getValue() << 32 | second.getValue();
  }

  int[] order(long epochSeed) {
    return Seeds.permutation(samples.size(), Seeds.derive(epochSeed, label.partition()));
  }
}
