package org.iprox.engine.internal.layers;

import static java.util.Objects.requireNonNull;
import static org.iprox.engine.internal.layers.PooledConvolution.Lanes.LANES;

import java.util.Arrays;
import java.util.stream.IntStream;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/**
 * A narrow convolution, 2 × 2 max pooling and perhaps ReLU, in one pass. Few channels leave
 * oneDNN's lanes empty, so the forward pass puts a sample in each lane. The backward pass visits
 * only the windows that won, which are a quarter of them at most.
 */
public final class PooledConvolution {

  private static final int MOST_CHANNEL_PAIRS = 1024;

  /** Of one sample, so that a vector's worth of samples stays in the second-level cache. */
  private static final int MOST_VALUES = 1 << 14;

  private final LaneKernels kernels = LaneKernels.FOUND.orElseThrow();
  private final int samples;
  private final int nIn;
  private final int nOut;
  private final int inputLength;
  private final int kernelWidth;
  private final int kernelTaps;
  private final int line;
  private final float floor;

  /**
   * Offsets within a sample whose channels come last: of each pooled pixel, and of its four windows
   * in each lane.
   */
  private final int[] corners;

  private final int[] windowOffsets;
  private final int[] taps;

  /** A patch as whole vectors: each row of the kernel takes one or more. */
  private final int[] chunks;

  private final int rowLength;
  private final float[] weights;
  private final float[] biases;
  private final float[] filters;
  private final float[] windows;
  private final float[] images;
  private final float[] inLanes;
  private final float[] maxima;
  private final float[] outputs;

  /** For each group of samples, by filter, pixel and lane. */
  private final int[][] winners;

  private final int[] patches;
  private final float[] deltas;

  /** Apart, so that the kernels load only for a network that can use them. */
  static final class Lanes {
    static final int LANES = LaneKernels.FOUND.map(LaneKernels::lanes).orElse(0);
  }

  private PooledConvolution(Op.Linear op, Geometry geometry, long[] dims, boolean relu) {
    samples = (int) dims[0];
    nIn = (int) op.nIn();
    nOut = (int) op.nOut();
    line = (int) dims[3] * nIn;
    inputLength = (int) dims[2] * line;
    kernelWidth = (int) geometry.kernel[1];
    kernelTaps = (int) geometry.taps();
    floor = relu ? 0 : Float.NEGATIVE_INFINITY;
    int across = (int) geometry.output[1] / 2;
    corners =
        IntStream.range(0, (int) geometry.output[0] / 2 * across)
            .map(i -> 2 * (i / across * line + i % across * nIn))
            .toArray();
    windowOffsets =
        IntStream.of(0, nIn, line, line + nIn)
            .flatMap(window -> IntStream.range(0, LANES).map(lane -> window + lane * inputLength))
            .toArray();
    int row = kernelWidth * nIn;
    taps =
        IntStream.range(0, kernelTaps * nIn).map(i -> LANES * (i / row * line + i % row)).toArray();
    int perRow = roundUp(row, LANES) / LANES;
    int used = perRow * (int) geometry.kernel[0];
    rowLength = perRow * LANES;
    chunks =
        IntStream.range(0, roundUp(used, LaneKernels.CHUNKS))
            .map(i -> i < used ? i / perRow * line + i % perRow * LANES : 0)
            .toArray();
    weights = new float[nOut * taps.length];
    biases = new float[nOut];
    filters = new float[roundUp(nOut, LaneKernels.FILTERS) * (taps.length + 1)];
    windows = new float[4 * LaneKernels.FILTERS * LANES];
    // A patch's last vector may reach past the last image.
    images = new float[(inputLength + 1) * LANES];
    inLanes = new float[inputLength * LANES];
    maxima = new float[corners.length * nOut * LANES];
    outputs = new float[maxima.length];
    winners = new int[roundUp(samples, LANES) / LANES][maxima.length];
    patches = new int[corners.length * LANES + 1];
    deltas = new float[patches.length];
  }

  static boolean suits(Op.Linear op, Geometry geometry, long[] dims) {
    return op.nIn() * op.nOut() <= MOST_CHANNEL_PAIRS
        && dims[1] * dims[2] * dims[3] <= MOST_VALUES
        && geometry.isDense()
        && Math.min(geometry.output[0], geometry.output[1]) >= 2
        && LANES > 0
        && 2 * dims[0] > LANES;
  }

  public static Tape.Value assemble(Tape tape, Op.Linear op, boolean relu, Tape.Value input) {
    long[] dims = input.data.dims();
    Geometry geometry = new Geometry(op.window(), dims, false);
    if (geometry.isPadded()) {
      return assemble(
          tape,
          op.withWindow(requireNonNull(op.window()).unpadded()),
          relu,
          Shapes.fitted(tape, geometry, input));
    }
    PooledConvolution layer = new PooledConvolution(op, geometry, dims, relu);
    FloatSpan source = tape.assembler.rows(input.data);
    Memory result =
        tape.assembler.allocate(
            Strides.channelsLast(
                dims[0], op.nOut(), geometry.output[0] / 2, geometry.output[1] / 2));
    FloatSpan target = result.data();
    FloatSpan weights = tape.parameter(op.weights().offset(), 1).data();
    FloatSpan bias = tape.bias(op.bias(), op.nOut());
    tape.assembler.emit(
        () -> {
          weights.get(0, layer.weights);
          bias.get(0, layer.biases);
          layer.forward(source, target);
        });
    return tape.record(
        result,
        tape.learns() || input.needsGradient,
        gradient -> {
          FloatSpan delta = tape.assembler.rows(gradient);
          Memory spread = input.needsGradient ? tape.assembler.allocateRows(dims) : null;
          Backward backward = layer.new Backward(spread == null ? null : spread.data());
          FloatSpan weightSums = tape.parameterGradient(op.weights().offset(), 1).data();
          FloatSpan biasSums = tape.biasGradient(op.bias(), op.nOut());
          tape.assembler.emit(
              () -> {
                backward.run(source, delta);
                if (tape.learns()) {
                  weightSums.put(0, layer.weights);
                  biasSums.put(0, layer.biases);
                }
              });
          if (spread != null) {
            input.addGradient(spread);
          }
        });
  }

  private static int roundUp(int value, int multiple) {
    return (value + multiple - 1) / multiple * multiple;
  }

  private void forward(FloatSpan source, FloatSpan target) {
    for (int filter = 0; filter < nOut; filter++) {
      int first =
          (filter - filter % LaneKernels.FILTERS) * (taps.length + 1)
              + filter % LaneKernels.FILTERS;
      filters[first] = biases[filter];
      for (int channel = 0; channel < nIn; channel++) {
        for (int tap = 0; tap < kernelTaps; tap++) {
          filters[first + LaneKernels.FILTERS * (1 + tap * nIn + channel)] =
              weights[(filter * nIn + channel) * kernelTaps + tap];
        }
      }
    }
    int outputLength = corners.length * nOut;
    for (int group = 0; group < winners.length; group++) {
      int count = Math.min(LANES, samples - group * LANES);
      source.get(group * LANES * inputLength, images, 0, count * inputLength);
      toLanes(count);
      for (int pixel = 0; pixel < corners.length; pixel++) {
        pixel(pixel, winners[group]);
      }
      fromLanes(count, outputLength);
      target.put(group * LANES * outputLength, outputs, 0, count * outputLength);
    }
  }

  private void toLanes(int count) {
    for (int lane = 0; lane < count; lane++) {
      for (int i = 0, from = lane * inputLength; i < inputLength; i++) {
        inLanes[i * LANES + lane] = images[from + i];
      }
    }
  }

  private void fromLanes(int count, int length) {
    for (int lane = 0; lane < count; lane++) {
      for (int i = 0, to = lane * length; i < length; i++) {
        outputs[to + i] = maxima[i * LANES + lane];
      }
    }
  }

  private void pixel(int pixel, int[] won) {
    for (int first = 0; first < nOut; first += LaneKernels.FILTERS) {
      kernels.convolve(
          inLanes,
          corners[pixel] * LANES,
          nIn * LANES,
          line * LANES,
          taps,
          filters,
          first * (taps.length + 1),
          windows);
      for (int filter = first; filter < Math.min(nOut, first + LaneKernels.FILTERS); filter++) {
        kernels.pool(
            windows,
            4 * (filter - first) * LANES,
            floor,
            windowOffsets,
            maxima,
            (pixel * nOut + filter) * LANES,
            won,
            (filter * corners.length + pixel) * LANES);
      }
    }
  }

  /** Leaves the gradients in place of the weights and biases. */
  private final class Backward {
    private final @Nullable FloatSpan target;
    private final int patchLength = chunks.length * LANES;
    private final float[] padded = new float[nOut * patchLength];
    private final float[] sums = new float[padded.length];
    private final float[] spread = new float[images.length];

    /** Each weight's place among the padded ones. */
    private final int[] places =
        IntStream.range(0, weights.length)
            .map(
                i ->
                    i / taps.length * patchLength
                        + i % kernelTaps / kernelWidth * rowLength
                        + i % kernelWidth * nIn
                        + i / kernelTaps % nIn)
            .toArray();

    Backward(@Nullable FloatSpan target) {
      this.target = target;
    }

    void run(FloatSpan source, FloatSpan gradient) {
      for (int i = 0; i < places.length; i++) {
        padded[places[i]] = weights[i];
      }
      Arrays.fill(sums, 0);
      Arrays.fill(biases, 0);
      int outputLength = corners.length * nOut;
      for (int group = 0; group < winners.length; group++) {
        int count = Math.min(LANES, samples - group * LANES);
        source.get(group * LANES * inputLength, images, 0, count * inputLength);
        gradient.get(group * LANES * outputLength, outputs, 0, count * outputLength);
        for (int filter = 0; filter < nOut; filter++) {
          filter(filter, listWinners(filter, winners[group], count));
        }
        if (target != null) {
          target.put(group * LANES * inputLength, spread, 0, count * inputLength);
          Arrays.fill(spread, 0);
        }
      }
      for (int i = 0; i < places.length; i++) {
        weights[i] = sums[places[i]];
      }
    }

    /** Neighbours in the list are of different samples, so that their patches do not overlap. */
    private int listWinners(int filter, int[] won, int count) {
      int listed = 0;
      for (int pixel = 0; pixel < corners.length; pixel++) {
        int corner = corners[pixel];
        int first = (filter * corners.length + pixel) * LANES;
        int output = pixel * nOut + filter;
        for (int lane = 0; lane < LANES; lane++, output += corners.length * nOut) {
          int winner = won[first + lane];
          patches[listed] = corner + winner;
          deltas[listed] = outputs[output];
          // A branch here would be mispredicted half of the time.
          listed += (~winner & (lane - count)) >>> 31;
        }
      }
      return listed;
    }

    private void filter(int filter, int count) {
      float sum = 0;
      for (int i = 0; i < count; i++) {
        sum += deltas[i];
      }
      biases[filter] += sum;
      for (int chunk = 0; chunk < chunks.length; chunk += LaneKernels.CHUNKS) {
        kernels.gather(
            images,
            patches,
            deltas,
            count,
            chunks,
            chunk,
            sums,
            filter * patchLength + chunk * LANES);
      }
      for (int chunk = 0; target != null && chunk < chunks.length; chunk += LaneKernels.CHUNKS) {
        kernels.scatter(
            spread,
            patches,
            deltas,
            count,
            chunks,
            chunk,
            padded,
            filter * patchLength + chunk * LANES);
      }
    }
  }

  /** Has the JIT compile the kernels, and waits for that. A caller may do so ahead of time. */
  public static boolean warmUp() {
    return LANES > 0;
  }
}
