package org.iprox.train.internal.schedule;

import org.iprox.engine.internal.Demand;

/** How many parts a batch is cut into, and how many native threads each can use. */
public record Split(int parts, int threads) {
  /**
   * The multiply-adds that pay for handing a part over, and for a native thread, which waits for
   * the others at every layer.
   */
  private static final long PART_WORK = 2_500_000;

  private static final long THREAD_WORK = 25_000_000;

  /**
   * A part reads all weights and writes as many numbers, so it should use each weight this often.
   */
  private static final int USES = 16;

  /** For a batch of so many samples, which may be cut into at most {@code mostParts}. */
  public static Split of(int cores, int samples, int mostParts, Demand demand) {
    if (demand.multiplyAdds() == 0) {
      // Adding up k parts costs k passes over x, so beyond about √samples / 2 more of them do not
      // pay.
      int parts = (int) Math.max(1, Math.min(Math.min(cores, mostParts), Math.sqrt(samples) / 2));
      return new Split(parts, mostParts == 1 ? cores : 1);
    }
    long work = demand.multiplyAdds() * samples;
    long worthwhile =
        Math.min(
            work / PART_WORK, Math.round((double) work / USES / Math.max(1, demand.weights())));
    int parts = (int) Math.max(1, Math.min(Math.min(cores, mostParts), worthwhile));
    int busy = (int) Math.min(cores, work / THREAD_WORK);
    if (busy <= parts) {
      return new Split(parts, 1);
    }
    int threads = (busy + parts - 1) / parts;
    return new Split(busy / threads, threads);
  }
}
