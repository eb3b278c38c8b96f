package org.iprox.kernel.internal;

import jdk.incubator.vector.FloatVector;
import jdk.incubator.vector.VectorMask;
import jdk.incubator.vector.VectorOperators;
import jdk.incubator.vector.VectorShuffle;
import jdk.incubator.vector.VectorSpecies;

/**
 * Each loop stands whole in its method, since the JIT boxes a vector that it passes to a method
 * which it does not inline.
 */
final class VectorLoops implements LaneLoops {
  private static final VectorSpecies<Float> WIDEST = FloatVector.SPECIES_PREFERRED;
  private static final int LANES = WIDEST.length();
  private static final VectorMask<Float> ODD = VectorMask.fromLong(WIDEST, 0xaaaa_aaaa_aaaa_aaaaL);
  private static final VectorShuffle<Float> UNZIPPED =
      VectorShuffle.fromOp(WIDEST, lane -> 2 * lane % LANES + 2 * lane / LANES);

  @Override
  public int lanes() {
    return LANES;
  }

  @Override
  public void copy(float[] from, int start, float[] to, int at, int count) {
    for (int i = 0; i < count; i += LANES) {
      FloatVector.fromArray(WIDEST, from, start + i).intoArray(to, at + i);
    }
  }

  @Override
  public void gather(int[] moves, boolean even, float[] from, int start, float[] to, int at) {
    if (even) {
      for (int i = 0; i < moves.length; i += 2) {
        int source = start + moves[i + 1];
        FloatVector.fromArray(WIDEST, from, source)
            .blend(FloatVector.fromArray(WIDEST, from, source + LANES - 1), ODD)
            .rearrange(UNZIPPED)
            .intoArray(to, at + moves[i]);
      }
      return;
    }
    for (int i = 0; i < moves.length; i += 2) {
      FloatVector.fromArray(WIDEST, from, start + moves[i + 1]).intoArray(to, at + moves[i]);
    }
  }

  @Override
  public void fill(float value, float[] to, int at, int count) {
    FloatVector all = FloatVector.broadcast(WIDEST, value);
    for (int i = 0; i < count; i += LANES) {
      all.intoArray(to, at + i);
    }
  }

  @Override
  public void finish(float[] sums, int start, float[] to, int at, int count, Ending ending) {
    FloatVector low = FloatVector.broadcast(WIDEST, ending.low());
    FloatVector high = FloatVector.broadcast(WIDEST, ending.high());
    float[] addend = ending.addend();
    if (addend == null) {
      for (int i = 0; i < count; i += LANES) {
        FloatVector x = FloatVector.fromArray(WIDEST, sums, start + i);
        x.blend(low, x.compare(VectorOperators.LE, low))
            .blend(high, high.lt(x))
            .intoArray(to, at + i);
      }
      return;
    }
    for (int i = 0; i < count; i += LANES) {
      FloatVector x =
          FloatVector.fromArray(WIDEST, sums, start + i)
              .add(FloatVector.fromArray(WIDEST, addend, at + i));
      x.blend(low, x.compare(VectorOperators.LE, low))
          .blend(high, high.lt(x))
          .intoArray(to, at + i);
    }
  }

  @Override
  public void squash(float[] x, int count, float factor, float slope, float top, float offset) {
    FloatVector widest = FloatVector.broadcast(WIDEST, WIDEST_EXPONENT);
    FloatVector lowest = FloatVector.broadcast(WIDEST, -WIDEST_EXPONENT);
    for (int i = 0; i < count; i += LANES) {
      FloatVector t = FloatVector.fromArray(WIDEST, x, i).mul(factor);
      t = t.blend(widest, widest.lt(t)).blend(lowest, t.lt(lowest)).mul(0x1p-6f);
      FloatVector m =
          t.mul(1 / 720f)
              .add(1 / 120f)
              .mul(t)
              .add(1 / 24f)
              .mul(t)
              .add(1 / 6f)
              .mul(t)
              .add(0.5f)
              .mul(t)
              .add(1)
              .mul(t);
      m = m.mul(m.add(2));
      m = m.mul(m.add(2));
      m = m.mul(m.add(2));
      m = m.mul(m.add(2));
      m = m.mul(m.add(2));
      m = m.mul(m.add(2));
      m.mul(slope).add(top).div(m.add(offset)).intoArray(x, i);
    }
  }
}
