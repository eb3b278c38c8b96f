package org.iprox.bench.internal;

import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.layers.EmbeddingLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.zoo.internal.Fitting;
import org.slf4j.LoggerFactory;

/** Random data that a user's network takes, for timing it without a data set. */
final class RandomBatches {
  private static final int DISTINCT = 4;
  private static final int STEPS = 100;

  private RandomBatches() {}

  /** With an empty shape, takes the first of some usual ones that the network accepts. */
  static List<Examples> of(Network network, List<Integer> shape, int size) {
    Layer first =
        Network.innermost(
            Arrays.stream(network.layers())
                .filter(layer -> layer.numParams() > 0)
                .findFirst()
                .orElseThrow()
                .conf()
                .getLayer());
    int nIn = first instanceof FeedForwardLayer sized ? (int) sized.getNIn() : 1;
    int words =
        first instanceof EmbeddingSequenceLayer || first instanceof EmbeddingLayer ? nIn : 0;
    Stream<List<Integer>> usual =
        words > 0
            ? Stream.of(List.of(first instanceof EmbeddingLayer ? 1 : STEPS))
            : Stream.concat(
                Stream.of(Fitting.statedImageShape(network), List.of(nIn), List.of(nIn, STEPS)),
                Stream.of(32, 28, 64, 96, 128, 224, 256, 299)
                    .map(side -> List.of(nIn, side, side)));
    for (List<Integer> sample :
        shape.isEmpty() ? usual.filter(sizes -> !sizes.isEmpty()).toList() : List.of(shape)) {
      int length = sample.stream().reduce(1, Math::multiplyExact);
      try {
        long[] output = Fitting.output(network, Vec.zeros(length, false), 1, sample).shape();
        SplittableRandom random = new SplittableRandom(1);
        return Stream.generate(
                () ->
                    Examples.of(
                        new Tensor(
                            Vec.of(
                                Vec.of(
                                        random
                                            .doubles((long) size * length)
                                            .map(
                                                value ->
                                                    words > 0
                                                        ? Math.floor(value * words)
                                                        : 2 * value - 1)
                                            .toArray())
                                    .floats()),
                            IntStream.concat(
                                    IntStream.of(size), sample.stream().mapToInt(side -> side))
                                .asLongStream()
                                .toArray()),
                        labels(output, size, random)))
            .limit(DISTINCT)
            .toList();
      } catch (RuntimeException e) {
        LoggerFactory.getLogger(RandomBatches.class)
            .debug("The network does not take {}", sample, e);
      }
    }
    throw new IllegalArgumentException(
        "The model takes no input of a shape that was tried. Give --data, or --image-shape.");
  }

  /** One class at each position. */
  private static Tensor labels(long[] output, int size, SplittableRandom random) {
    int classes = (int) output[1];
    int positions = (int) Arrays.stream(output).skip(2).reduce(1, Math::multiplyExact);
    float[] labels = new float[size * classes * positions];
    for (int i = 0; i < size * positions; i++) {
      labels[(i / positions * classes + random.nextInt(classes)) * positions + i % positions] =
          classes > 1 || random.nextBoolean() ? 1 : 0;
    }
    long[] shape = output.clone();
    shape[0] = size;
    return new Tensor(Vec.of(labels), shape);
  }
}
