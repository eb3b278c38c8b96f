package org.iprox.train.internal.schedule;

import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;

/**
 * Finds by timing how many native threads pay. They wait for each other at every primitive, so
 * where another process holds a core, more threads are slower than one. A trainer keeps its tuner,
 * so that short calls of {@code fit} get there too.
 */
public final class ThreadTuner {
  private static final int TRIAL_BATCHES = 3;
  private static final double WORTHWHILE = 0.9;

  /** Up to this loss it tries still more threads, for which the engine may have other kernels. */
  private static final double TOLERABLE = 1.25;

  /** After a loss of time, more threads are not tried again for this many times as long. */
  private static final int PENALTY = 30;

  private final NavigableMap<Integer, Double> secondsPerSample = new TreeMap<>();
  private int threads = 1;
  private int batches;
  private double seconds;
  private long samples;
  private double secondsUntilRetry;

  /** The threads for the next batch. */
  synchronized int threads(int most) {
    if (threads > most) {
      change(most);
    }
    return threads;
  }

  synchronized void record(int used, int most, double batchSeconds, int batchSamples) {
    secondsUntilRetry -= batchSeconds;
    // The first batch after a change also assembles the engine's program.
    if (used != threads || batches++ == 0) {
      return;
    }
    seconds += batchSeconds;
    samples += batchSamples;
    Map.Entry<Integer, Double> fewer = secondsPerSample.lowerEntry(threads);
    double relative = fewer == null ? 0 : seconds / samples / fewer.getValue();
    if (batches <= TRIAL_BATCHES && relative < 2) {
      return;
    }
    boolean pays = relative <= WORTHWHILE;
    if (pays) {
      secondsPerSample.put(threads, seconds / samples);
    } else {
      secondsPerSample.remove(threads);
    }
    if (fewer != null && !pays && (relative > TOLERABLE || threads >= most)) {
      secondsUntilRetry = Math.max(1, PENALTY * seconds);
      change(fewer.getKey());
    } else if (threads < most && (!pays || secondsUntilRetry <= 0)) {
      change(Math.min(most, 2 * threads));
    } else {
      change(threads);
      batches = 1;
    }
  }

  private void change(int count) {
    threads = count;
    batches = 0;
    seconds = 0;
    samples = 0;
  }
}
