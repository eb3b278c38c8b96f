package org.iprox.engine.internal.onednn;

import java.nio.FloatBuffer;
import java.nio.IntBuffer;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Geometry;

/**
 * Max pooling's backward pass for channels in blocks of eight, which is AVX2's layout. There oneDNN
 * takes several times as long to note and follow the winners as it takes to find them again here.
 */
final class MaxUnpool implements Runnable {
  private static final int BLOCK = 8;

  private final IntBuffer inputs;
  private final IntBuffer maxima;
  private final FloatBuffer gradient;
  private final FloatBuffer spread;
  private final int planes;
  private final int[] corners;
  private final int[] winners;
  private final int[] offered;
  private final int[] taps;

  // Each holds one image's block of channels: arrays are faster than buffers, and stay in cache.
  private final int[] inputPlane;
  private final int[] maximaPlane;
  private final float[] gradientPlane;
  private final float[] spreadPlane;

  MaxUnpool(Geometry geometry, Memory input, Memory result, Memory gradient, Memory spread) {
    long[] dims = input.dims();
    this.inputs = input.data().bits();
    this.maxima = result.data().bits();
    this.gradient = gradient.data().floats();
    this.spread = spread.data().floats();
    planes = (int) (dims[0] * ((dims[1] + BLOCK - 1) / BLOCK));
    corners =
        Arrays.stream(offsets(geometry.output, geometry.stride, dims[3]))
            .flatMap(corner -> IntStream.range(corner, corner + BLOCK))
            .toArray();
    winners = new int[corners.length];
    offered = new int[corners.length];
    taps = offsets(geometry.kernel, new long[] {1, 1}, dims[3]);
    inputPlane = new int[(int) (dims[2] * dims[3] * BLOCK)];
    maximaPlane = new int[corners.length];
    gradientPlane = new float[maximaPlane.length];
    spreadPlane = new float[inputPlane.length];
  }

  static boolean suits(Geometry geometry, Memory input) {
    return Layouts.inBlocksOfEight(input.layout())
        && Arrays.stream(geometry.before).allMatch(padding -> padding == 0)
        && Arrays.stream(geometry.after).allMatch(padding -> padding == 0);
  }

  private static int[] offsets(long[] counts, long[] steps, long width) {
    return IntStream.range(0, (int) (counts[0] * counts[1]))
        .map(i -> (int) (BLOCK * (i / counts[1] * steps[0] * width + i % counts[1] * steps[1])))
        .toArray();
  }

  @Override
  public void run() {
    for (int plane = 0; plane < planes; plane++) {
      inputs.get(plane * inputPlane.length, inputPlane);
      maxima.get(plane * maximaPlane.length, maximaPlane);
      gradient.get(plane * gradientPlane.length, gradientPlane);
      // Backwards, because in DL4J the first of equal values wins.
      Arrays.fill(winners, taps[taps.length - 1]);
      for (int tap = taps.length - 2; tap >= 0; tap--) {
        offer(taps[tap]);
      }
      spreadOverPlane();
      spread.put(plane * spreadPlane.length, spreadPlane);
    }
  }

  /** Selects by a mask: a branch here would be mispredicted half the time. */
  private void offer(int tap) {
    // Lined up first, so that the JIT vectorises the second loop.
    for (int i = 0; i < corners.length; i += BLOCK) {
      System.arraycopy(inputPlane, corners[i] + tap, offered, i, BLOCK);
    }
    for (int i = 0; i < offered.length; i++) {
      int difference = offered[i] ^ maximaPlane[i];
      int lost = (difference | (0 - difference)) >> 31;
      winners[i] = tap ^ ((tap ^ winners[i]) & lost);
    }
  }

  private void spreadOverPlane() {
    Arrays.fill(spreadPlane, 0);
    for (int i = 0; i < corners.length; i++) {
      spreadPlane[corners[i] + winners[i]] += gradientPlane[i];
    }
  }
}
