package org.iprox.server.internal.gradient;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.FloatBuffer;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;

/**
 * The gradient of a wide dense layer on a small batch, left as the two narrow matrices whose
 * product it is. Each range is multiplied out when it is stepped, and so never leaves the cache.
 *
 * @param squares the product's squared norm
 */
public record Factors(int offset, int rows, int columns, double squares, Product product) {
  /** Wider rows would leave too few in a range to multiply them fast. */
  public static final int MOST_COLUMNS = 2048;

  /** Two, since a distance reads two gradients in turn. */
  private static final ThreadLocal<Deque<Block>> BLOCKS =
      ThreadLocal.withInitial(() -> new ArrayDeque<>(List.of(new Block(), new Block())));

  /** Computes some rows, or adds them. Several threads may call it at once. */
  public interface Product {
    void rows(int first, int count, FloatBuffer into, boolean add);
  }

  /** The whole rows around one range of the parts' sum. */
  private static final class Block {
    private final FloatBuffer values =
        ByteBuffer.allocateDirect(Float.BYTES * (Ranges.CHUNK + 2 * MOST_COLUMNS))
            .order(ByteOrder.nativeOrder())
            .asFloatBuffer();
    private List<Factors> parts = List.of();
    private int chunk;
    private int first;
  }

  public int end() {
    return offset + rows * columns;
  }

  /** Those that hold this place, or null. */
  static @Nullable Factors at(int place, List<Factors> all) {
    for (Factors factors : all) {
      if (factors.offset <= place && place < factors.end()) {
        return factors;
      }
    }
    return null;
  }

  /** Sets the start of {@code into} to a range of the sum of some parts of one batch. */
  static void read(List<Factors> parts, int from, int count, Vec into) {
    int offset = parts.get(0).offset;
    for (int done = 0, length; done < count; done += length) {
      int place = from + done - offset;
      length = Math.min(count - done, Ranges.CHUNK - place % Ranges.CHUNK);
      Block block = block(parts, place / Ranges.CHUNK);
      into.load(block.values, place - block.first, done, length);
    }
  }

  private static Block block(List<Factors> parts, int chunk) {
    Deque<Block> blocks = BLOCKS.get();
    for (Block block : blocks) {
      if (block.chunk == chunk && block.parts.equals(parts)) {
        return block;
      }
    }
    Block block = blocks.removeFirst();
    blocks.addLast(block);
    Factors shape = parts.get(0);
    int first = chunk * Ranges.CHUNK / shape.columns;
    int end = (int) Math.min(shape.rows, ((chunk + 1L) * Ranges.CHUNK - 1) / shape.columns + 1);
    for (int part = 0; part < parts.size(); part++) {
      parts.get(part).product.rows(first, end - first, block.values, part > 0);
    }
    block.parts = parts;
    block.chunk = chunk;
    block.first = first * shape.columns;
    return block;
  }
}
