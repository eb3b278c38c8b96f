package org.iprox.engine.internal.onednn;

import java.nio.ByteOrder;
import java.nio.FloatBuffer;
import java.nio.IntBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.bytedeco.javacpp.BytePointer;
import org.bytedeco.javacpp.Pointer;
import org.iprox.internal.plan.UnsupportedException;

/** An engine's native memory. Its programs run one at a time, so they share the same blocks. */
final class Arena implements AutoCloseable {
  private static final int ALIGNMENT = 64;

  private final List<Pointer> allocations = new ArrayList<>();
  private final List<Block> blocks = new ArrayList<>();
  private final List<Block> unused = new ArrayList<>();

  /** A range of native memory that belongs to someone else. */
  static final class Block extends BytePointer {
    Block(long start, long bytes) {
      address = start;
      limit = bytes;
      capacity = bytes;
    }

    Block floatsFrom(long offset) {
      return new Block(address + offset * Float.BYTES, capacity - offset * Float.BYTES);
    }

    IntBuffer bits() {
      return asByteBuffer().order(ByteOrder.nativeOrder()).asIntBuffer();
    }

    FloatBuffer floats() {
      return asByteBuffer().order(ByteOrder.nativeOrder()).asFloatBuffer();
    }
  }

  /** Offers every block again, to the next program. */
  void rewind() {
    unused.clear();
    unused.addAll(blocks);
    unused.sort(Comparator.comparingLong(Block::capacity));
  }

  Block take(long bytes) {
    UnsupportedException.unless(
        bytes < Integer.MAX_VALUE, "needs an array of " + bytes + " bytes, which is over 2 GiB");
    for (int i = 0; i < unused.size(); i++) {
      if (unused.get(i).capacity() >= bytes) {
        return unused.remove(i);
      }
    }
    Pointer allocation = Pointer.calloc(bytes + ALIGNMENT, 1);
    if (allocation == null || allocation.isNull()) {
      throw new OutOfMemoryError("cannot allocate " + bytes + " bytes for the oneDNN engine");
    }
    allocations.add(allocation);
    Block block = new Block((allocation.address() + ALIGNMENT - 1) & -ALIGNMENT, bytes);
    blocks.add(block);
    return block;
  }

  /** Blocked layouts expect zeros in their padding, where another program may have left data. */
  void clear() {
    blocks.forEach(block -> Pointer.memset(block, 0, block.capacity()));
  }

  @Override
  public void close() {
    allocations.forEach(Pointer::free);
    allocations.clear();
    blocks.clear();
    unused.clear();
  }
}
