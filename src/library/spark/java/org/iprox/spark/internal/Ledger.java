package org.iprox.spark.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.spark.internal.Messages.Piece;

/**
 * How many of each partition's samples the epoch has used. A gradient counts only if its piece
 * begins exactly there, so neither a retried nor a speculative task can have one applied twice.
 */
final class Ledger {
  /** Of an epoch. */
  private static final double MOST_LEAD = 0.02;

  private final int[] sizes;
  private final int[] used;
  private final int batchSize;

  Ledger(int[] sizes, int batchSize) {
    this.sizes = sizes;
    this.used = new int[sizes.length];
    this.batchSize = batchSize;
  }

  boolean complete() {
    return Arrays.equals(used, sizes);
  }

  void use(Piece piece) {
    used[piece.partition()] = piece.to();
  }

  void startEpoch() {
    Arrays.fill(used, 0);
  }

  /** At most that many samples, from whichever of these partitions is furthest behind. */
  Optional<Piece> next(List<Integer> partitions, int samples) {
    return partitions.stream()
        .filter(p -> used[p] < sizes[p])
        .min(Comparator.comparingDouble(p -> (double) used[p] / sizes[p]))
        .map(p -> new Piece(p, used[p], (int) Math.min(sizes[p], (long) used[p] + samples)));
  }

  /** The share of these partitions' samples that is used. */
  double progress(List<Integer> partitions) {
    return partitions.stream().mapToDouble(p -> used[p]).sum()
        / partitions.stream().mapToDouble(p -> sizes[p]).sum();
  }

  /** Whether one partition would lead the other even after two more batches of that. */
  boolean isWellAhead(int one, int other) {
    return (double) used[one] / sizes[one]
        > (used[other] + 2.0 * batchSize) / sizes[other] + MOST_LEAD;
  }

  Set<Integer> unfinished() {
    return IntStream.range(0, sizes.length)
        .filter(p -> used[p] < sizes[p])
        .boxed()
        .collect(Collectors.toSet());
  }

  int batchSize() {
    return batchSize;
  }

  Ledger copy() {
    Ledger copy = new Ledger(sizes, batchSize);
    System.arraycopy(used, 0, copy.used, 0, used.length);
    return copy;
  }

  /** One batch drawn from all partitions, so that all are used up at the same pace. */
  List<Piece> nextRound() {
    int[] ends = used.clone();
    Queue<Integer> behind =
        new PriorityQueue<>(
            Comparator.<Integer>comparingDouble(p -> (ends[p] + 0.5) / sizes[p])
                .thenComparingInt(p -> p));
    IntStream.range(0, sizes.length).filter(p -> ends[p] < sizes[p]).forEach(behind::add);
    for (int taken = 0; taken < batchSize && !behind.isEmpty(); taken++) {
      int p = behind.remove();
      if (++ends[p] < sizes[p]) {
        behind.add(p);
      }
    }
    return IntStream.range(0, sizes.length)
        .filter(p -> ends[p] > used[p])
        .mapToObj(p -> new Piece(p, used[p], ends[p]))
        .toList();
  }

  void write(DataOutput out) throws IOException {
    for (int count : used) {
      out.writeInt(count);
    }
  }

  void read(DataInput in) throws IOException {
    for (int p = 0; p < used.length; p++) {
      used[p] = in.readInt();
    }
  }
}
