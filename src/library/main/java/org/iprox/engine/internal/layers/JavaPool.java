package org.iprox.engine.internal.layers;

import java.util.Arrays;
import java.util.function.Supplier;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/** Pooling in Java, with the channels last, one sample at a time. */
public final class JavaPool {
  private final Op.Pool op;
  private final int samples;
  private final int channels;
  private final int positions;
  private final int taps;
  private final int[] sources;
  private final float[] inputs;
  private final float[] outputs;

  /** Where the channels of each of one window's positions begin. */
  private final int[] starts;

  private float @Nullable [] mask;
  private @Nullable Mask given;

  private JavaPool(Op.Pool op, Geometry geometry, long[] dims) {
    this.op = op;
    samples = (int) dims[0];
    channels = (int) dims[1];
    positions = (int) Dims.positions(dims);
    taps = (int) geometry.taps();
    sources = geometry.sources(dims);
    inputs = new float[positions * channels];
    outputs = new float[sources.length / taps * channels];
    starts = new int[taps];
  }

  public static Tape.Value assemble(
      Tape tape, Op.Pool op, Geometry geometry, boolean masked, Tape.Value input) {
    long[] dims = input.data.dims();
    JavaPool pool = new JavaPool(op, geometry, dims);
    Supplier<float @Nullable []> factors = tape.maskOver(dims);
    Supplier<Mask> mask = tape.mask();
    FloatSpan source = tape.assembler.rows(input.data);
    Memory result = tape.assembler.allocateRows(geometry.outputDims(dims[0], dims[1]));
    tape.assembler.emit(
        () -> {
          pool.mask = masked ? factors.get() : null;
          pool.given = masked ? mask.get() : null;
          pool.forward(source, result.data());
        });
    return tape.record(
        result,
        input.needsGradient,
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          Memory spread = tape.assembler.allocateRows(dims);
          float[] deltas = new float[pool.outputs.length];
          float[] sums = new float[pool.inputs.length];
          tape.assembler.emit(
              () -> {
                for (int sample = 0; sample < pool.samples; sample++) {
                  if (op.max()) {
                    source.get(sample * sums.length, pool.inputs);
                    result.data().get(sample * deltas.length, pool.outputs);
                  }
                  delta.get(sample * deltas.length, deltas);
                  pool.backward(sample, deltas, sums);
                  spread.data().put(sample * sums.length, sums);
                }
              });
          input.addGradient(spread);
        });
  }

  /** Lists a window's unmasked positions, and returns their number. */
  private int locate(int sample, int window) {
    int count = 0;
    for (int i = window * taps; i < (window + 1) * taps; i++) {
      if (sources[i] >= 0 && (mask == null || mask[sample * positions + sources[i]] != 0)) {
        starts[count++] = sources[i] * channels;
      }
    }
    return count;
  }

  private float share(int sample, int count) {
    return op.kind() == Op.Pool.Reduction.SUM
        ? 1
        : 1f / (float) (given != null ? given.count(sample) : op.countsPadding() ? taps : count);
  }

  private void forward(FloatSpan source, FloatSpan result) {
    for (int sample = 0; sample < samples; sample++) {
      source.get(sample * inputs.length, inputs);
      Arrays.fill(outputs, op.max() ? Float.NEGATIVE_INFINITY : 0);
      for (int window = 0, at = 0; at < outputs.length; window++, at += channels) {
        int count = locate(sample, window);
        float share = share(sample, count);
        for (int i = 0; i < count; i++) {
          if (op.max()) {
            keepLarger(inputs, starts[i], outputs, at);
          } else {
            add(inputs, starts[i], share, outputs, at);
          }
        }
      }
      result.put(sample * outputs.length, outputs);
    }
  }

  private void keepLarger(float[] from, int start, float[] to, int at) {
    for (int i = 0; i < channels; i++) {
      to[at + i] = Math.max(to[at + i], from[start + i]);
    }
  }

  private void add(float[] from, int start, float factor, float[] to, int at) {
    for (int i = 0; i < channels; i++) {
      to[at + i] += factor * from[start + i];
    }
  }

  private void backward(int sample, float[] deltas, float[] sums) {
    Arrays.fill(sums, 0);
    for (int window = 0, at = 0; at < deltas.length; window++, at += channels) {
      int count = locate(sample, window);
      float share = share(sample, count);
      for (int i = 0; i < count; i++) {
        if (op.max()) {
          award(deltas, at, sums, starts[i]);
        } else {
          add(deltas, at, share, sums, starts[i]);
        }
      }
    }
  }

  /**
   * The first position that equals the maximum takes the delta away. A branch would often be
   * mispredicted.
   */
  private void award(float[] deltas, int at, float[] sums, int start) {
    for (int i = 0; i < channels; i++) {
      int gap = Float.floatToRawIntBits(outputs[at + i] - inputs[start + i]) & Integer.MAX_VALUE;
      float won = Float.intBitsToFloat(Float.floatToRawIntBits(deltas[at + i]) & ((gap - 1) >> 31));
      sums[start + i] += won;
      deltas[at + i] -= won;
    }
  }
}
