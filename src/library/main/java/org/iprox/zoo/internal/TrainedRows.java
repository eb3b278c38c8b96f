package org.iprox.zoo.internal;

import java.nio.ByteBuffer;
import java.nio.IntBuffer;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.iprox.data.Samples;

/** Recognises the samples that a model was trained on, by a hash of each. */
public final class TrainedRows {
  private static final int MOST_IMAGES = 5000;

  private TrainedRows() {}

  /**
   * Empty for a large set of images, whose hashes could outweigh a sparse model, and which mostly
   * has a test part.
   */
  public static String of(Samples train) {
    if (train.table().sheet() == null && train.size() > MOST_IMAGES) {
      return "";
    }
    ByteBuffer bytes = ByteBuffer.allocate(Integer.BYTES * train.size());
    IntStream.range(0, train.size())
        .map(index -> hash(train, index))
        .sorted()
        .forEach(bytes::putInt);
    return Base64.getEncoder().encodeToString(bytes.array());
  }

  private static int hash(Samples samples, int index) {
    return 31 * samples.table().rows().get(index).fingerprint()
        + samples.table().labels().get(index).hashCode();
  }

  /** Each training sample takes one equal sample out, so a held-out duplicate stays. */
  public static Samples heldOut(Samples samples, String hashes, Consumer<String> notes) {
    Map<Integer, Integer> left = new HashMap<>();
    IntBuffer stored = ByteBuffer.wrap(Base64.getDecoder().decode(hashes)).asIntBuffer();
    while (stored.hasRemaining()) {
      left.merge(stored.get(), 1, Integer::sum);
    }
    int[] fresh =
        IntStream.range(0, samples.size())
            .filter(
                index -> hashes.isEmpty() || left.merge(hash(samples, index), -1, Integer::sum) < 0)
            .toArray();
    if (fresh.length == samples.size()) {
      return samples;
    }
    notes.accept(
        samples.origin()
            + ": the model was trained on "
            + (fresh.length == 0
                ? "all of its " + samples.size() + " samples, so the figures flatter it."
                : samples.size()
                    - fresh.length
                    + " of its "
                    + samples.size()
                    + " samples. Scoring only the "
                    + fresh.length
                    + " that were held out."));
    return fresh.length == 0 ? samples : samples.select(fresh);
  }
}
