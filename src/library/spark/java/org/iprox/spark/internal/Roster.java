package org.iprox.spark.internal;

import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;

/** Which task holds which partitions, and who has fallen silent. */
final class Roster {
  /** A task is given up on after this long, or after three times the longest silence so far. */
  private long patienceNanos = TimeUnit.SECONDS.toNanos(10);

  private final Map<List<Integer>, Long> heard = new LinkedHashMap<>();
  private final Set<Integer> unheld;
  private final LongSupplier clock;

  /** The clock should stand still while the driver is busy, as no task can be heard then. */
  Roster(Set<Integer> partitions, LongSupplier clock) {
    this.unheld = new HashSet<>(partitions);
    this.clock = clock;
  }

  void hear(List<Integer> partitions) {
    long now = clock.getAsLong();
    Long before = heard.put(partitions, now);
    if (before == null) {
      partitions.forEach(unheld::remove);
    } else {
      patienceNanos = Math.max(patienceNanos, 3 * (now - before));
    }
  }

  boolean isComplete() {
    return unheld.isEmpty();
  }

  int size() {
    return heard.size();
  }

  /** The partitions of each task that is worth waiting for. */
  List<List<Integer>> present() {
    long now = clock.getAsLong();
    return heard.entrySet().stream()
        .filter(task -> now - task.getValue() <= patienceNanos)
        .map(Map.Entry::getKey)
        .toList();
  }
}
