package org.iprox.zoo.internal;

import java.nio.ByteBuffer;
import java.nio.IntBuffer;
import java.util.Base64;
import java.util.BitSet;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.iprox.data.Samples;

/** Recognises the samples that a model was trained on, by a hash of each. */
public final class TrainedRows {
  private static final int MOST_IMAGES = 5000;

  private final int[] hashes;
  private final BitSet met = new BitSet();
  private long trained;
  private long fresh;

  /** Takes what {@link #of} has made. */
  TrainedRows(String stored) {
    IntBuffer sorted = ByteBuffer.wrap(Base64.getDecoder().decode(stored)).asIntBuffer();
    hashes = new int[sorted.remaining()];
    sorted.get(hashes);
  }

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

  /**
   * The samples that were held out. Each training sample takes one equal sample out, so a held-out
   * duplicate stays.
   */
  int[] heldOut(Samples samples) {
    int[] kept =
        IntStream.range(0, samples.size())
            .filter(index -> hashes.length == 0 || !meets(hash(samples, index)))
            .toArray();
    fresh += kept.length;
    trained += samples.size() - kept.length;
    return kept;
  }

  private boolean meets(int hash) {
    int first = 0;
    for (int end = hashes.length; first < end; ) {
      int middle = (first + end) >>> 1;
      first = hashes[middle] < hash ? middle + 1 : first;
      end = hashes[middle] < hash ? end : middle;
    }
    int free =
        first < hashes.length && hashes[first] == hash ? met.nextClearBit(first) : hashes.length;
    boolean found = free < hashes.length && hashes[free] == hash;
    met.set(free, found || met.get(free));
    return found;
  }

  /** Says what was left out, of all samples so far. */
  void report(String origin, Consumer<String> notes) {
    if (trained > 0) {
      notes.accept(
          origin
              + ": the model was trained on "
              + (fresh == 0
                  ? "all of its " + trained + " samples, so the figures flatter it."
                  : trained
                      + " of its "
                      + (trained + fresh)
                      + " samples. Scoring only the "
                      + fresh
                      + " that were held out."));
    }
  }
}
