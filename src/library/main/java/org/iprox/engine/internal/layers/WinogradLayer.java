package org.iprox.engine.internal.layers;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.iprox.engine.internal.tape.Assembler;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Format;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;

/**
 * Assembles a 3×3 convolution by Winograd's F(4×4, 3×3), for CPUs on which oneDNN lacks it. The
 * matrices are those of Lavin and Gray, arXiv:1509.09308.
 *
 * <p>Images are laid out by row, column, sample and channel. A pixel of the whole batch is then one
 * run of memory, and every transform is a matrix product. The backward pass is the forward one,
 * transposed.
 */
public final class WinogradLayer {
  /**
   * Each tile adds some 150 steps to the program, which for larger images takes too much memory.
   */
  private static final int MOST_PIXELS = 64 * 64;

  private static final int TILE = 4;
  private static final int SIDE = 6;
  private static final int POINTS = SIDE * SIDE;

  /** This point enters each output of a tile once, so it can carry the bias. */
  private static final int BIAS_POINT = SIDE + 1;

  private static final float[][] INPUT_TRANSFORM = {
    {4, 0, -5, 0, 1, 0}, {0, -4, -4, 1, 1, 0}, {0, 4, -4, -1, 1, 0},
    {0, -2, -1, 2, 1, 0}, {0, 2, -1, -2, 1, 0}, {0, 4, 0, -5, 0, 1}
  };
  private static final float[][] FILTER_TRANSFORM = {
    {1 / 4f, 0, 0}, {-1 / 6f, -1 / 6f, -1 / 6f}, {-1 / 6f, 1 / 6f, -1 / 6f},
    {1 / 24f, 1 / 12f, 1 / 6f}, {1 / 24f, -1 / 12f, 1 / 6f}, {0, 0, 1}
  };
  private static final float[][] OUTPUT_TRANSFORM = {
    {1, 0, 0, 0}, {1, 1, 1, 1}, {1, -1, 1, -1}, {1, 2, 4, 8}, {1, -2, 4, -8}, {0, 0, 0, 1}
  };

  private final Tape tape;
  private final Assembler assembler;
  private final Op.Linear op;
  private final Geometry geometry;
  private final Tape.Value input;
  private final long samples;
  private final long[] filterDims;
  private final Matrix ones;
  private final Matrix inputTransform;
  private final Matrix outputTransform;
  private final Matrix filterTransform;
  private final FloatSpan halfway;
  private final FloatSpan inputPoints;
  private final FloatSpan outputPoints;
  private final FloatSpan filterPoints;

  /** Memory that is needed only within one pass of one layer. */
  private enum Scratch {
    HALFWAY,
    INPUT_POINTS,
    OUTPUT_POINTS,
    FILTER_POINTS,
    OUTPUT,
    INPUT,
    FILTERS
  }

  /**
   * A tile's pixels within the image, and for its rows and columns the transform's part that
   * applies.
   */
  private record Patch(Matrix pixels, long pixelLength, Matrix ofRows, Matrix ofColumns) {}

  public WinogradLayer(Tape tape, Op.Linear op, Tape.Value input) {
    this.tape = tape;
    this.assembler = tape.assembler;
    this.op = op;
    this.geometry = new Geometry(op.window(), input.data.dims(), false);
    this.input = input;
    samples = input.data.dims()[0];
    filterDims = new long[] {op.nOut(), op.nIn(), 3, 3};
    float[] row = new float[(int) samples];
    Arrays.fill(row, 1);
    ones = constant(new float[][] {row});
    inputTransform = constant(INPUT_TRANSFORM);
    outputTransform = constant(OUTPUT_TRANSFORM);
    filterTransform = constant(FILTER_TRANSFORM);
    halfway =
        points(
            Scratch.HALFWAY,
            Math.max(samples * Math.max(op.nIn(), op.nOut()), op.nIn() * op.nOut()));
    inputPoints = points(Scratch.INPUT_POINTS, samples * op.nIn());
    outputPoints = points(Scratch.OUTPUT_POINTS, samples * op.nOut());
    filterPoints = assembler.allocate(Strides.plain(POINTS * op.nIn() * op.nOut())).data();
  }

  static boolean suits(Geometry geometry) {
    return Arrays.equals(geometry.kernel, new long[] {3, 3})
        && Arrays.equals(geometry.stride, new long[] {1, 1})
        && Arrays.equals(geometry.gaps, new long[] {0, 0})
        && Math.max(geometry.before[0], geometry.before[1]) < 3
        && geometry.output[0] * geometry.output[1] <= MOST_PIXELS;
  }

  /** {@code layout} is what the next layer gets. */
  public Tape.Value assemble(Format layout) {
    Memory filters = scratch(Scratch.FILTERS, filterDims);
    assembler.copy(tape.parameter(op.weights().offset(), filterDims), filters);
    expand(filterPatch(filters), filterPoints);
    Memory source = assembler.inLayout(input.data, byPixel(input.data.dims()));
    Memory output = scratch(Scratch.OUTPUT, layout.dims());
    for (long[] tile : tiles()) {
      expand(inputPatch(source, tile), inputPoints);
      for (int point = 0; point < POINTS; point++) {
        assembler.product(
            inputsAt(point), filtersAt(point, filterPoints).transpose(), outputsAt(point), false);
      }
      if (op.bias() >= 0) {
        Matrix bias = Matrix.of(tape.parameter(op.bias(), op.nOut()).data(), 1, op.nOut());
        assembler.product(ones.transpose(), bias, outputsAt(BIAS_POINT), true);
      }
      collapse(outputPoints, outputPatch(output, tile), false);
    }
    return tape.record(
        assembler.copy(output, assembler.allocate(layout)),
        tape.learns() || input.needsGradient,
        gradient -> derive(source, assembler.copy(gradient, output), filters));
  }

  private void derive(Memory source, Memory delta, Memory filters) {
    FloatSpan filterSums = points(Scratch.FILTER_POINTS, op.nIn() * op.nOut());
    Memory spread = scratch(Scratch.INPUT, source.dims());
    assembler.zero(spread);
    boolean later = false;
    for (long[] tile : tiles()) {
      expand(outputPatch(delta, tile), outputPoints);
      if (tape.learns()) {
        expand(inputPatch(source, tile), inputPoints);
        sumParameterGradients(filterSums, later);
      }
      if (input.needsGradient) {
        for (int point = 0; point < POINTS; point++) {
          assembler.product(
              outputsAt(point), filtersAt(point, filterPoints), inputsAt(point), false);
        }
        collapse(inputPoints, inputPatch(spread, tile), true);
      }
      later = true;
    }
    if (tape.learns()) {
      collapse(filterSums, filterPatch(filters), false);
      assembler.copy(filters, tape.parameterGradient(op.weights().offset(), filterDims));
    }
    if (input.needsGradient) {
      input.addGradient(assembler.copy(spread, assembler.allocate(input.data.layout())));
    }
  }

  private void sumParameterGradients(FloatSpan filterSums, boolean add) {
    for (int point = 0; point < POINTS; point++) {
      assembler.product(
          outputsAt(point).transpose(), inputsAt(point), filtersAt(point, filterSums), add);
    }
    if (op.bias() >= 0) {
      Matrix bias = Matrix.of(tape.parameterGradient(op.bias(), op.nOut()).data(), 1, op.nOut());
      assembler.product(ones, outputsAt(BIAS_POINT), bias, add);
    }
  }

  /** Transforms a patch's rows and then its columns, into 36 points. */
  private void expand(Patch patch, FloatSpan points) {
    assembler.product(
        patch.ofRows(), patch.pixels(), Matrix.of(halfway, SIDE, patch.pixels().columns()), false);
    for (int row = 0; row < SIDE; row++) {
      assembler.product(
          patch.ofColumns(),
          halfwayRow(row, patch),
          Matrix.nth(row, points, SIDE, patch.pixelLength()),
          false);
    }
  }

  /** The transpose of {@link #expand}. */
  private void collapse(FloatSpan points, Patch patch, boolean add) {
    for (int row = 0; row < SIDE; row++) {
      assembler.product(
          patch.ofColumns().transpose(),
          Matrix.nth(row, points, SIDE, patch.pixelLength()),
          halfwayRow(row, patch),
          false);
    }
    assembler.product(
        patch.ofRows().transpose(),
        Matrix.of(halfway, SIDE, patch.pixels().columns()),
        patch.pixels(),
        add);
  }

  private Matrix halfwayRow(int row, Patch patch) {
    return Matrix.nth(row, halfway, patch.ofColumns().columns(), patch.pixelLength());
  }

  private Matrix inputsAt(int point) {
    return Matrix.nth(point, inputPoints, samples, op.nIn());
  }

  private Matrix outputsAt(int point) {
    return Matrix.nth(point, outputPoints, samples, op.nOut());
  }

  private Matrix filtersAt(int point, FloatSpan points) {
    return Matrix.nth(point, points, op.nOut(), op.nIn());
  }

  /** The row and column of each tile's first output. */
  private List<long[]> tiles() {
    List<long[]> tiles = new ArrayList<>();
    for (long top = 0; top < geometry.output[0]; top += TILE) {
      for (long left = 0; left < geometry.output[1]; left += TILE) {
        tiles.add(new long[] {top, left});
      }
    }
    return tiles;
  }

  private Patch inputPatch(Memory image, long[] tile) {
    return patch(image, inputTransform, tile[0] - geometry.before[0], tile[1] - geometry.before[1]);
  }

  private Patch outputPatch(Memory image, long[] tile) {
    return patch(image, outputTransform, tile[0], tile[1]);
  }

  private Patch filterPatch(Memory filters) {
    return patch(filters, filterTransform, 0, 0);
  }

  /**
   * What lies outside the image is zero or unwanted, so its columns of the transform are left out.
   */
  private static Patch patch(Memory image, Matrix transform, long top, long left) {
    long[] dims = image.dims();
    long pixel = dims[0] * dims[1];
    long y = Math.max(0, top);
    long x = Math.max(0, left);
    long rows = Math.min(dims[2], top + transform.columns()) - y;
    long columns = Math.min(dims[3], left + transform.columns()) - x;
    return new Patch(
        new Matrix(
            image.data().from((y * dims[3] + x) * pixel),
            rows,
            columns * pixel,
            dims[3] * pixel,
            false),
        pixel,
        transform.columns(y - top, rows),
        transform.columns(x - left, columns));
  }

  private Memory scratch(Scratch use, long... dims) {
    return assembler.scratch(use, byPixel(dims));
  }

  private FloatSpan points(Scratch use, long length) {
    return assembler.scratch(use, Strides.plain(POINTS * length)).data();
  }

  /** It is written at each run, since the engine's programs share their memory. */
  private Matrix constant(float[][] rows) {
    int width = rows[0].length;
    FloatSpan target = assembler.allocateRows(rows.length, width).data();
    assembler.emit(
        () -> {
          for (int row = 0; row < rows.length; row++) {
            target.put(row * width, rows[row]);
          }
        });
    return Matrix.of(target, rows.length, width);
  }

  private static Format byPixel(long... dims) {
    return Strides.ordered(dims, 2, 3, 0, 1);
  }
}
