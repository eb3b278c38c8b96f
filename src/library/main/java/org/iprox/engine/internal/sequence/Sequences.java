package org.iprox.engine.internal.sequence;

import java.util.Arrays;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.layers.Arithmetic;
import org.iprox.engine.internal.layers.Biases;
import org.iprox.engine.internal.tape.Block;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Pass;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** Assembles what a mask does to sequences. */
public final class Sequences {
  private Sequences() {}

  public static Tape.Value mask(Tape tape, Tape.Value input) {
    if (!tape.isMasked()) {
      return input;
    }
    long[] dims = input.data.dims();
    Site site = tape.site;
    Memory factors = tape.assembler.allocateRows(dims);
    Block target = factors.data();
    float[][] rows = new float[2][(int) dims[1]];
    Arrays.fill(rows[1], 1);
    tape.assembler.emit(
        () -> {
          float[] mask = tape.pass.mask(site, dims[0], dims[2]);
          for (int step = 0; step < mask.length; step++) {
            target.put(step * rows[0].length, rows[(int) mask[step]]);
          }
        });
    return Arithmetic.multiply(tape, input, tape.assembler.inLayout(factors, input.data.layout()));
  }

  public static Tape.Value maskZero(Tape tape, SequenceOp.MaskZero op, Tape.Value input) {
    long[] dims = input.data.dims();
    float[] mask = new float[(int) (dims[0] * dims[2])];
    float[] row = new float[(int) dims[1]];
    Block source = tape.assembler.rows(input.data);
    tape.pass.ownMasks.put(tape.site, mask);
    tape.assembler.emit(
        () -> {
          for (int step = 0; step < mask.length; step++) {
            source.get(step * row.length, row);
            int same = 0;
            while (same < row.length && row[same] == op.value()) {
              same++;
            }
            mask[step] = same < row.length ? 1 : 0;
          }
        });
    return input;
  }

  public static Tape.Value queries(Tape tape, SequenceOp.Queries op, long samples) {
    long[] one = {1, op.channels(), op.steps()};
    Matrix rows =
        Matrix.of(
            tape.assembler.allocateRows(samples, Dims.count(one)).data(), samples, Dims.count(one));
    Strides layout = Strides.plain(Dims.with(one, 0, samples));
    Biases.spread(tape, op.offset(), rows);
    return tape.record(
        new Memory(layout, rows.data()),
        op.learned(),
        gradient ->
            Biases.derive(
                tape,
                op.offset(),
                Matrix.of(
                    tape.assembler.inLayout(gradient, layout).data(), samples, rows.columns())));
  }

  private static @Nullable Tensor inputMask(Pass pass, int input) {
    return pass.batch.featureMasks().isEmpty() ? null : pass.batch.featureMasks().get(input);
  }

  public static Tape.Value lastStep(Tape tape, SequenceOp.LastStep op, Tape.Value input) {
    long[] dims = input.data.dims();

    int width = (int) dims[1];
    int steps = (int) dims[2];
    Site site = tape.site;
    boolean masked = op.maskOf() < 0 ? tape.isMasked() : inputMask(tape.pass, op.maskOf()) != null;
    int[] last = new int[(int) dims[0]];
    Block source = tape.assembler.rows(input.data);
    Memory result = tape.assembler.allocate(Strides.plain(dims[0], width));
    Block target = result.data();
    tape.assembler.emit(
        () -> {
          float[] mask =
              !masked
                  ? null
                  : op.maskOf() < 0
                      ? tape.pass.mask(site, dims[0], steps)
                      : Pass.checked(inputMask(tape.pass, op.maskOf()), site, dims[0], steps);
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
          Block delta = tape.assembler.rows(gradient);
          Memory spread = tape.assembler.allocateRows(dims);
          Block back = spread.data();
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
