package org.iprox.kernel.internal;

/** Memory that one thread's layers share, and that grows to the largest need. */
@SuppressWarnings("EnumOrdinal") // An EnumMap's lookups would show in a small model's time.
public final class Workspace {
  /** The inputs of few positions that a kernel looks through at once. */
  static final int PICKED = 32;

  public final Nonlinearities functions = new Nonlinearities();
  final Tile tile = new Tile();
  final AlignedArray aligned = new AlignedArray();
  final int[] picked = new int[PICKED];
  private int[] offsets = {};
  private int[] blockOffsets = {};
  private final float[][] arrays = {{}, {}, {}, {}};
  private final float[][][] tables = {{}, {}, {}, {}};

  /** What an array or a table is for. */
  public enum Use {
    STAGED,
    SUMS,
    ROWS,
    COLUMN_SUMS
  }

  public float[] array(Use use, int length) {
    if (arrays[use.ordinal()].length < length) {
      arrays[use.ordinal()] = new float[length];
    }
    return arrays[use.ordinal()];
  }

  /** At least so many rows of at least that length. */
  public float[][] table(Use use, int rows, int length) {
    float[][] old = tables[use.ordinal()];
    if (old.length < rows || old[0].length < length) {
      tables[use.ordinal()] =
          new float[Math.max(rows, old.length)]
              [Math.max(length, old.length == 0 ? 0 : old[0].length)];
    }
    return tables[use.ordinal()];
  }

  public int[] offsets(int count) {
    offsets = offsets.length < count ? new int[count] : offsets;
    return offsets;
  }

  int[] blockOffsets(int count) {
    blockOffsets = blockOffsets.length < count ? new int[count] : blockOffsets;
    return blockOffsets;
  }

  /** Lets go of the last product's operands, and returns how many numbers it still holds. */
  public long settle() {
    tile.input = arrays[0];
    tile.sums = arrays[0];
    tile.offsets = offsets;
    long floats = aligned.data.length + offsets.length + blockOffsets.length + functions.floats();
    for (int use = 0; use < arrays.length; use++) {
      floats +=
          arrays[use].length
              + (tables[use].length == 0 ? 0 : tables[use].length * (tables[use][0].length + 6L));
    }
    return floats;
  }
}
