package org.iprox.engine.internal.portable;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.IntBinaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Geometry;

/** For some positions of one image, the positions of another that each of some taps reads. */
final class Patches {
  final int[] targets;
  final int[] taps;

  /**
   * For each target, pairs of a source position (−1 for zeros) and the number of neighbours that
   * are copied with it.
   */
  private final int[][] runs;

  private Patches(int[] targets, int[] taps, IntBinaryOperator source) {
    this.targets = targets;
    this.taps = taps;
    runs = new int[targets.length][];
    int[] pairs = new int[2 * taps.length];
    for (int i = 0; i < targets.length; i++) {
      int used = 0;
      for (int tap : taps) {
        int next = source.applyAsInt(targets[i], tap);
        if (used > 0 && next == (pairs[used - 2] < 0 ? -1 : pairs[used - 2] + pairs[used - 1])) {
          pairs[used - 1]++;
        } else {
          pairs[used++] = next;
          pairs[used++] = 1;
        }
      }
      runs[i] = Arrays.copyOf(pairs, used);
    }
  }

  /** What each output of a convolution reads. */
  static Patches ofOutputs(int[] sources, int taps) {
    return new Patches(
        IntStream.range(0, sources.length / taps).toArray(),
        IntStream.range(0, taps).toArray(),
        (position, tap) -> sources[position * taps + tap]);
  }

  /**
   * The outputs that read each input. With a stride only some taps reach an input, so the inputs
   * come in groups.
   */
  static List<Patches> ofInputs(int[] sources, Geometry geometry, long[] dims) {
    int taps = (int) geometry.taps();
    int positions = (int) Dims.positions(dims);
    int[] readers = new int[positions * taps];
    Arrays.fill(readers, -1);
    for (int i = 0; i < sources.length; i++) {
      if (sources[i] >= 0) {
        readers[sources[i] * taps + i % taps] = i / taps;
      }
    }
    long width = dims[dims.length - 1];
    long across = geometry.stride[dims.length - 3];
    Map<Long, List<Integer>> phases =
        IntStream.range(0, positions)
            .boxed()
            .collect(
                Collectors.groupingBy(
                    at -> at / width % geometry.stride[0] * across + at % width % across,
                    TreeMap::new,
                    Collectors.toList()));
    return phases.values().stream()
        .map(
            phase ->
                new Patches(
                    phase.stream().mapToInt(at -> at).toArray(),
                    // Backwards, the taps read neighbours in ascending order.
                    IntStream.range(0, taps)
                        .map(tap -> taps - 1 - tap)
                        .filter(tap -> phase.stream().anyMatch(at -> readers[at * taps + tap] >= 0))
                        .toArray(),
                    (position, tap) -> readers[position * taps + tap]))
        .toList();
  }

  /** Writes a row for each of some targets, which count on from sample to sample. */
  void unfold(
      FloatSpan images,
      int imageLength,
      int channels,
      int first,
      int count,
      FloatSpan tile,
      float[] zeros) {
    int image = first / targets.length * imageLength;
    for (int row = 0, target = first % targets.length, at = 0; row < count; row++) {
      int[] pairs = runs[target];
      for (int i = 0; i < pairs.length; i += 2) {
        int length = pairs[i + 1] * channels;
        if (pairs[i] < 0) {
          tile.put(at, zeros, 0, length);
        } else {
          tile.put(at, images, image + pairs[i] * channels, length);
        }
        at += length;
      }
      if (++target == targets.length) {
        target = 0;
        image += imageLength;
      }
    }
  }
}
