package org.iprox.engine.internal.layers;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.function.Supplier;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Op;
import org.iprox.runtime.internal.SparseRows;
import org.iprox.server.internal.gradient.Rows;

/** A dense layer on rows that list what is not zero. It takes no memory or time for the zeros. */
final class ListedDense {
  private ListedDense() {}

  /** Gets each value, with the places of its weight and of its sum. */
  private interface Term {
    void accept(float value, int weight, int sum);
  }

  static Tape.Value assemble(Tape tape, Op.Linear op, Tape.Value input) {
    long samples = input.data.dims()[0];
    Supplier<SparseRows> batch =
        () -> requireNonNull(tape.state.batch.features().get(input.input).sparse());
    FloatSpan weights = tape.parameter(op.weights().offset(), 1).data();
    Memory result = tape.assembler.allocateRows(samples, op.nOut());
    FloatSpan sums = result.data();
    Biases.spread(tape, op.bias(), Matrix.of(sums, samples, op.nOut()));
    tape.assembler.emit(
        () ->
            forEach(
                op,
                batch.get(),
                (value, weight, sum) ->
                    sums.put(sum, sums.get(sum) + value * weights.get(weight))));
    return tape.record(
        result,
        tape.learns(),
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          FloatSpan slopes = tape.parameterGradient(op.weights().offset(), 1).data();
          Biases.derive(tape, op.bias(), Matrix.of(delta, samples, op.nOut()));
          tape.assembler.emit(
              () -> {
                Rows rows = rows(op, batch.get());
                slopes.clear(rows.indices().length * op.nOut());
                forEach(
                    op,
                    packed(batch.get(), rows.indices()),
                    (value, weight, sum) ->
                        slopes.put(weight, slopes.get(weight) + value * delta.get(sum)));
                tape.state.written.add(rows);
              });
        });
  }

  /** The samples with these features alone. */
  private static SparseRows packed(SparseRows batch, int[] features) {
    return new SparseRows(
        features.length,
        batch.places().stream()
            .map(
                places ->
                    Arrays.stream(places)
                        .map(place -> Arrays.binarySearch(features, place))
                        .toArray())
            .toList(),
        batch.values());
  }

  private static void forEach(Op.Linear op, SparseRows rows, Term term) {
    for (int output = 0, outputs = (int) op.nOut(); output < outputs; output++) {
      for (int sample = 0; sample < rows.places().size(); sample++) {
        int[] places = rows.places().get(sample);
        float[] values = rows.values().get(sample);
        for (int i = 0; i < places.length; i++) {
          term.accept(values[i], output * rows.width() + places[i], sample * outputs + output);
        }
      }
    }
  }

  static Rows rows(Op.Linear op, SparseRows batch) {
    return new Rows(
        op.weights().offset(),
        batch.width(),
        (int) op.nOut(),
        batch.places().stream().flatMapToInt(Arrays::stream).sorted().distinct().toArray());
  }
}
