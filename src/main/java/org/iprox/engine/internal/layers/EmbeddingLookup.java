package org.iprox.engine.internal.layers;

import java.util.Arrays;
import java.util.List;
import org.iprox.engine.internal.tape.Block;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Site;

/**
 * Assembles an embedding. It works one output at a time, which is how DL4J's table lies in memory.
 */
public final class EmbeddingLookup {
  private EmbeddingLookup() {}

  public static Tape.Value assemble(Tape tape, Op.Embed op, Tape.Value input) {
    long[] given = input.data.dims();
    long[] dims = op.shape(List.of(Dims.require(!input.needsGradient, given)));
    long steps = Dims.positions(dims);
    int[] indices = new int[Math.toIntExact(given[0] * steps)];
    float[] line = new float[indices.length];
    Site site = tape.site;
    Block source = tape.assembler.inLayout(input.data, Strides.plain(given)).data();
    Block table = tape.parameter(op.weights(), 1).data();
    Block bias = tape.bias(op.bias(), op.nOut());
    Memory byOutput =
        tape.assembler.allocate(
            new Strides(dims, Arrays.copyOf(new long[] {steps, indices.length, 1}, dims.length)));
    Block lines = byOutput.data();
    tape.assembler.emit(
        () -> {
          for (int i = 0; i < indices.length; i++) {
            indices[i] = (int) source.get(i);
            if (indices[i] < 0 || indices[i] >= op.nIn()) {
              throw new IllegalArgumentException(
                  site + " takes indices from 0 to " + (op.nIn() - 1) + ", but got " + indices[i]);
            }
          }
          for (int output = 0; output < op.nOut(); output++) {
            int first = output * op.nIn();
            float shift = bias.get(output);
            for (int i = 0; i < indices.length; i++) {
              line[i] = table.get(first + indices[i]) + shift;
            }
            lines.put(output * line.length, line);
          }
        });
    return tape.record(
        tape.assembler.copy(byOutput, tape.assembler.allocateRows(dims)),
        op.learned(),
        gradient -> {
          tape.assembler.copy(gradient, byOutput);
          Block tableSums = tape.parameterGradient(op.weights(), 1).data();
          Block biasSums = tape.biasGradient(op.bias(), op.nOut());
          float[] column = new float[op.nIn()];
          tape.assembler.emit(
              () -> {
                for (int output = 0; output < op.nOut(); output++) {
                  lines.get(output * line.length, line);
                  Arrays.fill(column, 0);
                  float sum = 0;
                  for (int i = 0; i < indices.length; i++) {
                    column[indices[i]] += line[i];
                    sum += line[i];
                  }
                  tableSums.put(output * op.nIn(), column);
                  biasSums.put(output, sum);
                }
              });
        });
  }
}
