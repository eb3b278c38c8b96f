package org.iprox.server.internal.rule;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;

/**
 * The updaters' state, as arrays that are indexed like x. DL4J and checkpoints hold it packed
 * instead, block by block.
 */
public final class Moments {
  private final List<Vec> vectors;
  private final Supplier<List<UpdaterBlock>> blocks;
  private @Nullable Vec packed;

  /** Copies a range of a vector to a place in DL4J's packed state, or back. */
  public interface Exchange {
    void copy(long place, Vec vector, int from, int count);
  }

  /** A range of x with one updater, which keeps so many numbers for each weight. */
  public record UpdaterBlock(int from, int to, int moments) {}

  /** The blocks are asked for each time, since changing one layer's learning rate changes them. */
  public Moments(Supplier<Vec> zeros, Supplier<List<UpdaterBlock>> blocks) {
    this.blocks = blocks;
    this.vectors =
        Stream.generate(zeros)
            .limit(blocks.get().stream().mapToInt(UpdaterBlock::moments).max().orElse(0))
            .toList();
  }

  List<Vec> vectors() {
    return vectors;
  }

  /** Brings the packed vector up to date, and returns it. */
  public Vec packed() {
    int length =
        blocks.get().stream()
            .mapToInt(block -> block.moments() * (block.to() - block.from()))
            .reduce(0, Math::addExact);
    Vec all =
        packed != null ? packed : Vec.zeros(length, !vectors.isEmpty() && vectors.get(0).wide());
    packed = all;
    exchange((place, vector, from, count) -> all.assign((int) place, vector, from, count));
    return all;
  }

  /** Takes over what has been written into the packed vector. */
  public void unpack() {
    exchange(
        (place, vector, from, count) ->
            vector.assign(from, requireNonNull(packed), (int) place, count));
  }

  public void exchange(Exchange exchange) {
    long place = 0;
    for (UpdaterBlock block : blocks.get()) {
      int length = block.to() - block.from();
      for (int moment = 0; moment < block.moments(); moment++, place += length) {
        exchange.copy(place, vectors.get(moment), block.from(), length);
      }
    }
  }
}
