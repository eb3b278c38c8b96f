package org.iprox.engine.internal.sequence;

import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import org.iprox.engine.internal.layers.Biases;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.Site;
import org.iprox.server.internal.gradient.Rows;

/**
 * Assembles an embedding. It works one output at a time, which is how DL4J's table lies in memory,
 * and touches only the batch's rows.
 */
public final class EmbeddingLookup {
  private final SequenceOp.Embed op;
  private final float[] given;

  /** Each word's place among the batch's different ones. */
  private final int[] slots;

  private Rows rows;

  /** The batch's different rows one after another, or their gradients. */
  private final float[] compact;

  private final float[] line;

  private EmbeddingLookup(SequenceOp.Embed op, int words) {
    this.op = op;
    given = new float[words];
    slots = new int[words];
    rows = rows(op, new float[0]);
    compact = new float[Math.min(words, op.nIn()) * op.nOut()];
    line = new float[op.nOut()];
  }

  /** The rows that these indices name. */
  public static Rows rows(SequenceOp.Embed op, float[] indices) {
    BitSet used = new BitSet();
    for (float index : indices) {
      if (index > -1 && index < op.nIn()) {
        used.set((int) index);
      }
    }
    return new Rows(op.weights(), op.nIn(), op.nOut(), used.stream().toArray());
  }

  public static Tape.Value assemble(Tape tape, SequenceOp.Embed op, Tape.Value input) {
    long[] given = Dims.require(!input.needsGradient, input.data.dims());
    EmbeddingLookup layer = new EmbeddingLookup(op, Dims.count(given));
    Site site = tape.site;
    FloatSpan source = tape.assembler.inLayout(input.data, Strides.plain(given)).data();
    FloatSpan table = tape.parameter(0, 1).data();
    FloatSpan bias = tape.bias(op.bias(), op.nOut());
    Memory result = tape.assembler.allocateRows(op.shape(List.of(given)));
    tape.assembler.emit(
        () -> {
          source.get(0, layer.given);
          layer.locate(site);
          layer.forward(table, bias, result.data());
        });
    return tape.record(
        result,
        tape.learns(),
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          FloatSpan sums = tape.parameterGradient(op.weights(), 1).data();
          Biases.derive(tape, op.bias(), Matrix.of(delta, layer.slots.length, op.nOut()));
          tape.assembler.emit(
              () -> {
                layer.backward(delta, sums);
                tape.state.written.add(layer.rows);
              });
        });
  }

  private void locate(Site site) {
    rows = rows(op, given);
    for (int i = 0; i < given.length; i++) {
      slots[i] = Arrays.binarySearch(rows.indices(), (int) given[i]);
      if (slots[i] < 0) {
        throw new IllegalArgumentException(
            site + " takes indices from 0 to " + (op.nIn() - 1) + ", but got " + (int) given[i]);
      }
    }
  }

  private void forward(FloatSpan table, FloatSpan bias, FloatSpan result) {
    int[] indices = rows.indices();
    int width = line.length;
    for (int output = 0; output < width; output++) {
      float shift = bias.get(output);
      for (int i = 0; i < indices.length; i++) {
        compact[i * width + output] = table.get(op.weight(indices[i], output)) + shift;
      }
    }
    for (int i = 0; i < slots.length; i++) {
      result.put(i * width, compact, slots[i] * width, width);
    }
  }

  private void backward(FloatSpan delta, FloatSpan sums) {
    int[] indices = rows.indices();
    int width = line.length;
    Arrays.fill(compact, 0, indices.length * width, 0);
    for (int i = 0; i < slots.length; i++) {
      delta.get(i * width, line);
      for (int output = 0, first = slots[i] * width; output < width; output++) {
        compact[first + output] += line[output];
      }
    }
    for (int output = 0; output < width; output++) {
      for (int i = 0; i < indices.length; i++) {
        sums.put(output * indices.length + i, compact[i * width + output]);
      }
    }
  }
}
