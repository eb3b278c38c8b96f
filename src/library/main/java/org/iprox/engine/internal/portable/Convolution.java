package org.iprox.engine.internal.portable;

import java.util.List;
import org.iprox.engine.internal.layers.Biases;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Format;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Filter;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/**
 * Assembles a convolution as matrix products on patches, which are unfolded a tile at a time. An
 * ordinary one goes from the fine side to the coarse one and its gradient back; a transposed one
 * goes the other way.
 */
final class Convolution {
  /** A tile of so many numbers fits the second-level cache. */
  private static final int TILE = 1 << 16;

  /** OpenBLAS packs the weights anew for each tile, which takes enough rows to pay. */
  private static final int FEWEST_ROWS = 256;

  private final Tape tape;
  private final Assembler assembler;
  private final Op.Linear op;
  private final Tape.Value input;
  private final long[] fine;
  private final long[] coarse;
  private final Geometry geometry;
  private final int[] sources;
  private final Patches patches;
  private final float[] zeros;

  /** The weights by coarse channel, tap and fine channel. */
  private final Memory packed;

  private enum Scratch {
    PATCHES,
    RESULTS,
    WEIGHTS
  }

  Convolution(Tape tape, Op.Linear op, Tape.Value input) {
    this.tape = tape;
    this.assembler = tape.assembler;
    this.op = op;
    this.input = input;
    long[] in = input.data.dims();
    long[] out = op.shape(List.of(in));
    fine = op.transposed() ? out : in;
    coarse = op.transposed() ? in : out;
    geometry =
        op.transposed()
            ? Geometry.beforeTransposing(op.window(), in)
            : new Geometry(op.window(), in, false);
    sources = geometry.sources(fine);
    patches = Patches.ofOutputs(sources, (int) op.taps());
    zeros = new float[(int) (op.taps() * Math.max(in[1], out[1]))];
    Format layout = Strides.channelsLast(coarse[1], fine[1], op.taps());
    packed = assembler.inLayout(filters(tape.parameter(op.weights().offset(), 1)), layout);
  }

  private Memory filters(Memory start) {
    Filter filter = op.weights();
    return new Memory(
        new Strides(
            new long[] {coarse[1], fine[1], op.taps()},
            op.transposed() ? filter.perInput() : filter.perOutput(),
            op.transposed() ? filter.perOutput() : filter.perInput(),
            filter.perTap()),
        start.data());
  }

  Tape.Value assemble() {
    FloatSpan source = assembler.rows(input.data);
    Memory result = op.transposed() ? refine(source, op.bias()) : coarsen(source, op.bias());
    return tape.record(
        result,
        tape.learns() || input.needsGradient,
        gradient -> {
          FloatSpan delta = assembler.rows(gradient);
          if (tape.learns()) {
            deriveWeights(op.transposed() ? delta : source, op.transposed() ? source : delta);
            Biases.derive(tape, op.bias(), rows(delta, result.dims()));
          }
          if (input.needsGradient) {
            input.addGradient(op.transposed() ? coarsen(delta, -1) : refine(delta, -1));
          }
        });
  }

  private static Matrix rows(FloatSpan images, long[] dims) {
    return Matrix.of(images, dims[0] * Dims.positions(dims), dims[1]);
  }

  private interface TileWork {
    void run(Matrix tile, int first);
  }

  private int tileRows(Patches some, long channels) {
    long rows = fine[0] * some.targets.length;
    long most =
        Math.max(
                FEWEST_ROWS,
                TILE / Math.max(Math.max(fine[1], coarse[1]), some.taps.length * channels))
            * assembler.threads;
    long tiles = (rows + most - 1) / most;
    return (int) ((rows + tiles - 1) / tiles);
  }

  private void forEachTile(Patches some, FloatSpan images, long[] dims, TileWork work) {
    int channels = (int) dims[1];
    int imageLength = Dims.count(Dims.with(dims, 0, 1));
    int rows = (int) dims[0] * some.targets.length;
    int step = tileRows(some, channels);
    long width = (long) some.taps.length * channels;
    FloatSpan tile =
        assembler.scratch(Scratch.PATCHES, Strides.plain(Math.max(1, step * width))).data();
    assembler.emit(
        () -> {
          for (int first = 0; first < rows; first += step) {
            int count = Math.min(step, rows - first);
            some.unfold(images, imageLength, channels, first, count, tile, zeros);
            work.run(Matrix.of(tile, count, width), first);
          }
        });
  }

  private Memory coarsen(FloatSpan images, int bias) {
    Memory result = assembler.allocateRows(coarse);
    Matrix all = rows(result.data(), coarse);
    Matrix weights = Matrix.of(packed.data(), coarse[1], op.taps() * fine[1]).transpose();
    FloatSpan biases = tape.bias(bias, coarse[1]);
    forEachTile(
        patches,
        images,
        fine,
        (tile, first) ->
            multiply(tile, weights, bias < 0 ? null : biases, all.rows(first, tile.rows())));
    return result;
  }

  private void multiply(Matrix tile, Matrix weights, @Nullable FloatSpan biases, Matrix sums) {
    if (biases != null) {
      Biases.repeat(biases, sums);
    }
    if (tile.columns() > 0) {
      assembler.multiply(tile, weights, sums, biases != null);
    }
  }

  private Memory refine(FloatSpan images, int bias) {
    Memory result = assembler.allocateRows(fine);
    Matrix all = rows(result.data(), fine);
    int channels = (int) fine[1];
    int positions = (int) Dims.positions(fine);
    FloatSpan biases = tape.bias(bias, channels);
    for (Patches phase : Patches.ofInputs(sources, geometry, fine)) {
      Matrix weights = byTap(phase.taps);
      int[] targets = phase.targets;
      FloatSpan start = bias < 0 && phase.taps.length > 0 ? null : biases;
      FloatSpan results =
          assembler
              .scratch(Scratch.RESULTS, Strides.plain(tileRows(phase, coarse[1]), channels))
              .data();
      forEachTile(
          phase,
          images,
          coarse,
          (tile, first) -> {
            boolean scattered = targets.length < positions;
            multiply(
                tile,
                weights,
                start,
                scattered
                    ? Matrix.of(results, tile.rows(), channels)
                    : all.rows(first, tile.rows()));
            for (int row = first; scattered && row < first + tile.rows(); row++) {
              all.data()
                  .put(
                      (row / targets.length * positions + targets[row % targets.length]) * channels,
                      results,
                      (row - first) * channels,
                      channels);
            }
          });
    }
    return result;
  }

  /** Some taps' weights, by tap, coarse channel and fine channel. */
  private Matrix byTap(int[] taps) {
    long[] dims = {coarse[1], fine[1]};
    FloatSpan all = assembler.scratch(Scratch.WEIGHTS, packed.layout()).data();
    for (int i = 0; i < taps.length; i++) {
      assembler.copy(
          new Memory(
              new Strides(dims, op.taps() * fine[1], 1), packed.data().from(taps[i] * fine[1])),
          new Memory(Strides.plain(dims), all.from(i * coarse[1] * fine[1])));
    }
    return Matrix.of(all, taps.length * coarse[1], fine[1]);
  }

  private void deriveWeights(FloatSpan fineImages, FloatSpan coarseImages) {
    Memory sums = assembler.scratch(Scratch.WEIGHTS, packed.layout());
    Matrix target = Matrix.of(sums.data(), coarse[1], op.taps() * fine[1]);
    Matrix all = rows(coarseImages, coarse);
    forEachTile(
        patches,
        fineImages,
        fine,
        (tile, first) ->
            assembler.multiply(all.rows(first, tile.rows()).transpose(), tile, target, first > 0));
    assembler.copy(sums, filters(tape.parameterGradient(op.weights().offset(), 1)));
  }
}
