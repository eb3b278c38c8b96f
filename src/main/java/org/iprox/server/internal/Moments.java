package org.iprox.server.internal;

import java.util.List;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.iprox.internal.Vec;

/**
 * The updaters' state, as arrays that are indexed like x. DL4J and checkpoints hold it packed
 * instead, block by block.
 */
public final class Moments {
  private final List<Vec> vectors;
  private final Supplier<List<Block>> blocks;
  private final Vec packed;

  /** A range of x with one updater, which keeps so many numbers for each weight. */
  public record Block(int from, int to, int moments) {}

  /** The blocks are asked for each time, since changing one layer's learning rate changes them. */
  public Moments(Vec x, Supplier<List<Block>> blocks) {
    this.blocks = blocks;
    this.vectors =
        Stream.generate(x::zerosLike)
            .limit(blocks.get().stream().mapToInt(Block::moments).max().orElse(0))
            .toList();
    this.packed =
        Vec.zeros(
            blocks.get().stream()
                .mapToInt(block -> block.moments() * (block.to() - block.from()))
                .reduce(0, Math::addExact),
            x.wide());
  }

  List<Vec> vectors() {
    return vectors;
  }

  float[][] arrays() {
    return vectors.stream().map(Vec::floats).toArray(float[][]::new);
  }

  /** Brings the packed vector up to date, and returns it. */
  public Vec packed() {
    exchange(true);
    return packed;
  }

  /** Takes over what has been written into the packed vector. */
  public void unpack() {
    exchange(false);
  }

  private void exchange(boolean packing) {
    int offset = 0;
    for (Block block : blocks.get()) {
      int length = block.to() - block.from();
      for (int moment = 0; moment < block.moments(); moment++, offset += length) {
        if (packing) {
          packed.assign(offset, vectors.get(moment), block.from(), length);
        } else {
          vectors.get(moment).assign(block.from(), packed, offset, length);
        }
      }
    }
  }
}
