package org.iprox.engine.internal.onednn;

import static org.iprox.internal.plan.UnsupportedException.unless;

import java.nio.FloatBuffer;
import java.util.Arrays;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Site;
import org.iprox.internal.plan.UnsupportedException;

/** Assembles what a mask does to sequences. */
final class Sequences {
  private Sequences() {}

  static Tape.Value mask(Tape tape, Tape.Value input) {
    if (!tape.isMasked()) {
      return input;
    }
    long[] dims = input.data.dims();
    Site site = tape.site;
    Memory factors = tape.assembler.allocate(Layouts.channelsLast(dims));
    FloatBuffer target = factors.data().floats();
    float[][] rows = new float[2][(int) dims[1]];
    Arrays.fill(rows[1], 1);
    tape.assembler.emit(
        () -> {
          float[] mask = tape.pass.mask(site, dims[0], dims[2]);
          for (int step = 0; step < mask.length; step++) {
            target.put(step * rows[0].length, rows[(int) mask[step]]);
          }
        });
    return Elementwise.multiply(tape, input, tape.assembler.inLayout(factors, input.data.layout()));
  }

  static Tape.Value lastStep(Tape tape, Tape.Value input) {
    long[] dims = input.data.dims();
    unless(dims.length == 3, "cannot take the shape " + Arrays.toString(dims));
    int width = (int) dims[1];
    int steps = (int) dims[2];
    Site site = tape.site;
    boolean masked = tape.isMasked();
    int[] last = new int[(int) dims[0]];
    FloatBuffer source =
        tape.assembler.inLayout(input.data, Layouts.channelsLast(dims)).data().floats();
    Memory result = tape.assembler.allocate(Layouts.plain(dims[0], width));
    FloatBuffer target = result.data().floats();
    tape.assembler.emit(
        () -> {
          float[] mask = masked ? tape.pass.mask(site, dims[0], steps) : null;
          for (int sample = 0; sample < last.length; sample++) {
            last[sample] = (sample + 1) * steps - 1;
            while (mask != null && mask[last[sample]] == 0) {
              if (last[sample]-- == sample * steps) {
                throw new UnsupportedException("has a sequence that is masked as a whole", site);
              }
            }
            target.put(sample * width, source, last[sample] * width, width);
          }
        });
    return tape.record(
        result,
        input.needsGradient,
        gradient -> {
          FloatBuffer delta = tape.assembler.inLayout(gradient, result.layout()).data().floats();
          Memory spread = tape.assembler.allocate(Layouts.channelsLast(dims));
          FloatBuffer back = spread.data().floats();
          tape.assembler.zero(spread);
          tape.assembler.emit(
              () -> {
                for (int sample = 0; sample < last.length; sample++) {
                  back.put(last[sample] * width, delta, sample * width, width);
                }
              });
          input.addGradient(spread);
        });
  }
}
