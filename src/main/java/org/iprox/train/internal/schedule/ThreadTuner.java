package org.iprox.train.internal.schedule;

import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;

/**
 * Finds by timing how many native threads pay. They wait for each other at every primitive, so
 * where another process holds a core, more threads are slower than one.
 */
final class ThreadTuner {
  private static final int TRIAL_BATCHES = 3;
  private static final double WORTHWHILE = 0.9;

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
    secondsPerSample.put(threads, seconds / samples);
    if (fewer != null && relative > WORTHWHILE) {
      secondsUntilRetry = Math.max(1, PENALTY * seconds);
      change(fewer.getKey());
    } else if (threads < most && secondsUntilRetry <= 0) {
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
