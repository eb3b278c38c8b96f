package org.iprox.engine.internal.layers;

import jdk.incubator.vector.FloatVector;
import jdk.incubator.vector.IntVector;
import jdk.incubator.vector.VectorMask;
import jdk.incubator.vector.VectorSpecies;

/** The loops are unrolled by hand, since the JIT keeps only local variables in vector registers. */
public final class VectorKernels implements LaneKernels {
  private static final VectorSpecies<Float> WIDEST = FloatVector.SPECIES_PREFERRED;
  private static final int LANES = WIDEST.length();
  private static final VectorSpecies<Integer> BITS = WIDEST.withLanes(int.class);

  /** {@link Vectors#load} calls this. */
  public VectorKernels() {}

  @Override
  public int lanes() {
    return LANES;
  }

  @Override
  public void convolve(
      float[] input,
      int corner,
      int right,
      int down,
      int[] taps,
      float[] filters,
      int first,
      float[] windows) {

    FloatVector a0 = FloatVector.broadcast(WIDEST, filters[first]);
    FloatVector a1 = a0;
    FloatVector a2 = a0;
    FloatVector a3 = a0;
    FloatVector b0 = FloatVector.broadcast(WIDEST, filters[first + 1]);
    FloatVector b1 = b0;
    FloatVector b2 = b0;
    FloatVector b3 = b0;
    FloatVector c0 = FloatVector.broadcast(WIDEST, filters[first + 2]);
    FloatVector c1 = c0;
    FloatVector c2 = c0;
    FloatVector c3 = c0;
    for (int tap = 0; tap < taps.length; tap++) {
      int weight = first + FILTERS * (tap + 1);
      int pixel = corner + taps[tap];
      FloatVector a = FloatVector.broadcast(WIDEST, filters[weight]);
      FloatVector b = FloatVector.broadcast(WIDEST, filters[weight + 1]);
      FloatVector c = FloatVector.broadcast(WIDEST, filters[weight + 2]);
      FloatVector x = FloatVector.fromArray(WIDEST, input, pixel);
      a0 = x.fma(a, a0);
      b0 = x.fma(b, b0);
      c0 = x.fma(c, c0);
      x = FloatVector.fromArray(WIDEST, input, pixel + right);
      a1 = x.fma(a, a1);
      b1 = x.fma(b, b1);
      c1 = x.fma(c, c1);
      x = FloatVector.fromArray(WIDEST, input, pixel + down);
      a2 = x.fma(a, a2);
      b2 = x.fma(b, b2);
      c2 = x.fma(c, c2);
      x = FloatVector.fromArray(WIDEST, input, pixel + down + right);
      a3 = x.fma(a, a3);
      b3 = x.fma(b, b3);
      c3 = x.fma(c, c3);
    }
    // Passing vectors to a method that is not inlined would box them, so they go through memory.
    a0.intoArray(windows, 0);
    a1.intoArray(windows, LANES);
    a2.intoArray(windows, 2 * LANES);
    a3.intoArray(windows, 3 * LANES);
    b0.intoArray(windows, 4 * LANES);
    b1.intoArray(windows, 5 * LANES);
    b2.intoArray(windows, 6 * LANES);
    b3.intoArray(windows, 7 * LANES);
    c0.intoArray(windows, 8 * LANES);
    c1.intoArray(windows, 9 * LANES);
    c2.intoArray(windows, 10 * LANES);
    c3.intoArray(windows, 11 * LANES);
  }

  @Override
  public void pool(
      float[] windows,
      int from,
      float floor,
      int[] patches,
      float[] maxima,
      int at,
      int[] winners,
      int place) {
    FloatVector best = FloatVector.broadcast(WIDEST, floor);
    FloatVector winner = IntVector.broadcast(BITS, -1).reinterpretAsFloats();
    for (int window = 0; window < 4; window++) {
      FloatVector offered = FloatVector.fromArray(WIDEST, windows, from + window * LANES);
      VectorMask<Float> wins = best.lt(offered);
      best = best.blend(offered, wins);
      winner =
          winner.blend(
              IntVector.fromArray(BITS, patches, window * LANES).reinterpretAsFloats(), wins);
    }
    best.intoArray(maxima, at);
    winner.reinterpretAsInts().intoArray(winners, place);
  }

  @Override
  public void gather(
      float[] input,
      int[] patches,
      float[] deltas,
      int count,
      int[] chunks,
      int chunk,
      float[] sums,
      int at) {
    int o0 = chunks[chunk];
    int o1 = chunks[chunk + 1];
    int o2 = chunks[chunk + 2];
    int o3 = chunks[chunk + 3];
    int o4 = chunks[chunk + 4];
    FloatVector s0 = FloatVector.fromArray(WIDEST, sums, at);
    FloatVector s1 = FloatVector.fromArray(WIDEST, sums, at + LANES);
    FloatVector s2 = FloatVector.fromArray(WIDEST, sums, at + 2 * LANES);
    FloatVector s3 = FloatVector.fromArray(WIDEST, sums, at + 3 * LANES);
    FloatVector s4 = FloatVector.fromArray(WIDEST, sums, at + 4 * LANES);
    for (int i = 0; i < count; i++) {
      FloatVector delta = FloatVector.broadcast(WIDEST, deltas[i]);
      int patch = patches[i];
      s0 = FloatVector.fromArray(WIDEST, input, patch + o0).fma(delta, s0);
      s1 = FloatVector.fromArray(WIDEST, input, patch + o1).fma(delta, s1);
      s2 = FloatVector.fromArray(WIDEST, input, patch + o2).fma(delta, s2);
      s3 = FloatVector.fromArray(WIDEST, input, patch + o3).fma(delta, s3);
      s4 = FloatVector.fromArray(WIDEST, input, patch + o4).fma(delta, s4);
    }
    s0.intoArray(sums, at);
    s1.intoArray(sums, at + LANES);
    s2.intoArray(sums, at + 2 * LANES);
    s3.intoArray(sums, at + 3 * LANES);
    s4.intoArray(sums, at + 4 * LANES);
  }

  @Override
  public void scatter(
      float[] spread,
      int[] patches,
      float[] deltas,
      int count,
      int[] chunks,
      int chunk,
      float[] weights,
      int at) {
    int o0 = chunks[chunk];
    int o1 = chunks[chunk + 1];
    int o2 = chunks[chunk + 2];
    int o3 = chunks[chunk + 3];
    int o4 = chunks[chunk + 4];
    FloatVector w0 = FloatVector.fromArray(WIDEST, weights, at);
    FloatVector w1 = FloatVector.fromArray(WIDEST, weights, at + LANES);
    FloatVector w2 = FloatVector.fromArray(WIDEST, weights, at + 2 * LANES);
    FloatVector w3 = FloatVector.fromArray(WIDEST, weights, at + 3 * LANES);
    FloatVector w4 = FloatVector.fromArray(WIDEST, weights, at + 4 * LANES);
    for (int i = 0; i < count; i++) {
      FloatVector delta = FloatVector.broadcast(WIDEST, deltas[i]);
      int patch = patches[i];
      w0.fma(delta, FloatVector.fromArray(WIDEST, spread, patch + o0))
          .intoArray(spread, patch + o0);
      w1.fma(delta, FloatVector.fromArray(WIDEST, spread, patch + o1))
          .intoArray(spread, patch + o1);
      w2.fma(delta, FloatVector.fromArray(WIDEST, spread, patch + o2))
          .intoArray(spread, patch + o2);
      w3.fma(delta, FloatVector.fromArray(WIDEST, spread, patch + o3))
          .intoArray(spread, patch + o3);
      w4.fma(delta, FloatVector.fromArray(WIDEST, spread, patch + o4))
          .intoArray(spread, patch + o4);
    }
  }
}
