package org.iprox.engine.internal.onednn;

import static org.iprox.internal.plan.UnsupportedException.unless;

import java.nio.FloatBuffer;
import java.util.Arrays;
import org.iprox.engine.internal.onednn.Assembler.Memory;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.Site;

/**
 * Assembles an embedding. It works one output at a time, which is how DL4J's table lies in memory.
 */
final class EmbeddingLookup {
  private EmbeddingLookup() {}

  static Tape.Value assemble(Tape tape, Op.Embed op, Tape.Value input) {
    long[] given = input.data.dims();
    long steps = Arrays.stream(given).skip(1).reduce(1, Math::multiplyExact);
    unless(
        !input.needsGradient
            && (op.sequence()
                ? given.length == 2 || (given.length == 3 && Math.min(given[1], given[2]) == 1)
                : given.length == 2 && steps == 1),
        "cannot take the shape " + Arrays.toString(given));
    long[] dims =
        op.sequence() ? new long[] {given[0], op.nOut(), steps} : new long[] {given[0], op.nOut()};
    int[] indices = new int[Math.toIntExact(given[0] * steps)];
    float[] line = new float[indices.length];
    Site site = tape.site;
    FloatBuffer source = tape.assembler.inLayout(input.data, Layouts.plain(given)).data().floats();
    FloatBuffer table = tape.parameter(op.weights(), 1).data().floats();
    FloatBuffer bias =
        op.bias() < 0
            ? FloatBuffer.allocate(op.nOut())
            : tape.parameter(op.bias(), 1).data().floats();
    Memory byOutput =
        tape.assembler.allocate(
            Layouts.strided(
                dims, Arrays.copyOf(new long[] {steps, indices.length, 1}, dims.length)));
    FloatBuffer lines = byOutput.data().floats();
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
        tape.assembler.copy(byOutput, tape.assembler.allocate(Layouts.channelsLast(dims))),
        op.learned(),
        gradient -> {
          tape.assembler.copy(gradient, byOutput);
          FloatBuffer tableSums = tape.parameterGradient(op.weights(), 1).data().floats();
          FloatBuffer biasSums =
              op.bias() < 0
                  ? FloatBuffer.allocate(op.nOut())
                  : tape.parameterGradient(op.bias(), 1).data().floats();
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
