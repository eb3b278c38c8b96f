package org.iprox.engine.internal.layers;

/**
 * Cuts an array of rows into runs of whole rows that fit the first-level cache. The JIT vectorises
 * only loops over heap arrays at equal indices, so each run is copied to such, and what belongs to
 * a column is repeated to a run's length.
 */
public final class Tiles {
  public static final int LENGTH = 2048;

  private final int width;
  private final int length;
  private final int all;

  /** Work on the run of so many numbers that begins there. */
  public interface Run {
    void run(int at, int count);
  }

  public Tiles(long rows, long columns) {
    width = (int) columns;
    all = Math.toIntExact(rows * columns);
    length = (int) Math.max(1, Math.min(rows, LENGTH / columns)) * width;
  }

  public float[] array() {
    return new float[length];
  }

  public void forEach(Run run) {
    for (int at = 0; at < all; at += length) {
      run.run(at, Math.min(length, all - at));
    }
  }

  /** Repeats the first row over the array. */
  public float[] repeat(float[] tile) {
    for (int done = width; done < length; done *= 2) {
      System.arraycopy(tile, 0, tile, done, Math.min(done, length - done));
    }
    return tile;
  }

  /** Adds the array's other rows to its first. */
  public float[] fold(float[] tile) {
    for (int at = width; at < length; at += width) {
      for (int i = 0; i < width; i++) {
        tile[i] += tile[at + i];
      }
    }
    return tile;
  }
}
