package org.iprox.engine.internal.sequence;

import java.util.List;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Nonlinearities;
import org.iprox.plan.internal.SequenceOp;
import org.jspecify.annotations.Nullable;

/**
 * Assembles dot-product attention, one head of one sample at a time, so that its weights stay in
 * the cache.
 */
public final class Attention {
  private final Assembler assembler;
  private final SequenceOp.Attend op;
  private final int samples;
  private final int queries;
  private final int keys;
  private final float[] weights;

  /** Each head's weights, kept for the backward pass. */
  private final FloatSpan kept;

  private Attention(Tape tape, SequenceOp.Attend op, long[] dims, long keys) {
    this.assembler = tape.assembler;
    this.op = op;
    this.keys = (int) keys;
    samples = (int) dims[0];
    queries = (int) dims[2];
    weights = new float[Math.toIntExact(dims[2] * keys)];
    kept = assembler.allocateRows(samples, op.heads(), weights.length).data();
  }

  public static Tape.Value assemble(Tape tape, SequenceOp.Attend op, List<Tape.Value> inputs) {
    long[] dims = inputs.get(0).data.dims();
    Attention layer = new Attention(tape, op, dims, inputs.get(1).data.dims()[2]);
    List<FloatSpan> given = inputs.stream().map(input -> tape.assembler.rows(input.data)).toList();
    Memory result = tape.assembler.allocateRows(dims);
    Supplier<float @Nullable []> mask = tape.maskOver(inputs.get(1).data.dims());
    tape.assembler.emit(() -> layer.forward(given, mask.get(), result.data()));
    return tape.record(
        result,
        inputs.stream().anyMatch(input -> input.needsGradient),
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          List<Memory> spreads =
              inputs.stream().map(input -> tape.assembler.allocateRows(input.data.dims())).toList();
          List<FloatSpan> targets = spreads.stream().map(Memory::data).toList();
          float[] deltas = new float[layer.weights.length];
          tape.assembler.emit(() -> layer.backward(given, delta, targets, deltas));
          IntStream.range(0, inputs.size())
              .filter(i -> inputs.get(i).needsGradient)
              .forEach(i -> inputs.get(i).addGradient(spreads.get(i)));
        });
  }

  /** The heads count on from sample to sample. */
  private Matrix head(FloatSpan sequences, int steps, int head) {
    return Matrix.nth(head / op.heads(), sequences, steps, (long) op.heads() * op.size())
        .columns((long) (head % op.heads()) * op.size(), op.size());
  }

  private void forward(List<FloatSpan> given, float @Nullable [] mask, FloatSpan result) {
    for (int head = 0; head < samples * op.heads(); head++) {
      Matrix scores = Matrix.nth(head, kept, queries, keys);
      assembler.multiply(
          head(given.get(0), queries, head),
          head(given.get(1), keys, head).transpose(),
          scores,
          false);
      scores.data().get(0, weights);
      Loops.scale(weights, op.scale(), weights.length);
      for (int key = 0; mask != null && key < keys; key++) {
        for (int i = key;
            mask[head / op.heads() * keys + key] == 0 && i < weights.length;
            i += keys) {
          weights[i] += SequenceOp.Attend.HIDDEN;
        }
      }
      Nonlinearities.softmax(weights, keys, weights.length);
      scores.data().put(0, weights);
      assembler.multiply(
          scores, head(given.get(2), keys, head), head(result, queries, head), false);
    }
  }

  private void backward(
      List<FloatSpan> given, FloatSpan delta, List<FloatSpan> targets, float[] deltas) {
    for (int head = 0; head < samples * op.heads(); head++) {
      Matrix scores = Matrix.nth(head, kept, queries, keys);
      Matrix incoming = head(delta, queries, head);
      assembler.multiply(scores.transpose(), incoming, head(targets.get(2), keys, head), false);
      scores.data().get(0, weights);
      assembler.multiply(incoming, head(given.get(2), keys, head).transpose(), scores, false);
      scores.data().get(0, deltas);
      Nonlinearities.deriveSoftmax(weights, deltas, keys, deltas.length);
      Loops.scale(deltas, op.scale(), deltas.length);
      Loops.flush(deltas, deltas.length);
      scores.data().put(0, deltas);
      assembler.multiply(
          scores, head(given.get(1), keys, head), head(targets.get(0), queries, head), false);
      assembler.multiply(
          scores.transpose(),
          head(given.get(0), queries, head),
          head(targets.get(1), keys, head),
          false);
    }
  }
}
