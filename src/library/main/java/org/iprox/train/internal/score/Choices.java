package org.iprox.train.internal.score;

import java.util.Arrays;
import java.util.Optional;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;

/**
 * The true and the predicted class at each position of a batch: a sample, a time step or a pixel.
 */
final class Choices {
  private static final int UNLABELLED = -1;

  private final int width;
  private final int[] actual;
  private final int[] predicted;

  /** Hears of one position. */
  interface Visitor {
    void visit(int actual, int predicted);
  }

  private Choices(int width, int positions) {
    this.width = width;
    this.actual = new int[positions];
    this.predicted = new int[positions];
  }

  /** Empty if the labels are no classes, neither along the second axis nor along the last. */
  static Optional<Choices> of(Tensor labels, Tensor output, @Nullable Tensor mask) {
    long[] shape = output.shape();
    if (shape.length < 2 || !Arrays.equals(labels.shape(), shape)) {
      return Optional.empty();
    }
    int size = output.values().length() / output.rows();
    return along(
            labels.values(),
            output.values(),
            mask,
            (int) shape[1],
            size / (int) shape[1],
            shape.length > 2)
        .or(
            () ->
                along(
                    labels.values(),
                    output.values(),
                    mask,
                    (int) shape[shape.length - 1],
                    1,
                    shape.length > 2));
  }

  private static Optional<Choices> along(
      Vec labels, Vec output, @Nullable Tensor mask, int width, int stride, boolean padded) {
    Choices choices = new Choices(width, labels.length() / width);
    if (mask != null && mask.values().length() != choices.actual.length) {
      return Optional.empty();
    }
    Arrays.fill(choices.actual, UNLABELLED);
    for (int position = 0; position < choices.actual.length; position++) {
      if (mask != null && mask.values().get(position) == 0) {
        continue;
      }
      int first = position / stride * stride * width + position % stride;
      int best = 0;
      for (int i = 0; i < width; i++) {
        double label = labels.get(first + i * stride);
        if (label != 0 && (label != 1 || choices.actual[position] != UNLABELLED)) {
          return Optional.empty();
        }
        choices.actual[position] = label == 1 ? i : choices.actual[position];
        best = output.get(first + i * stride) > output.get(first + best * stride) ? i : best;
      }
      if (width == 1) {
        choices.actual[position] = (int) labels.get(first);
        best = output.get(first) > 0.5 ? 1 : 0;
      } else if (choices.actual[position] == UNLABELLED && !padded) {
        return Optional.empty();
      }
      choices.predicted[position] = best;
    }
    return Optional.of(choices);
  }

  int classes() {
    return Math.max(2, width);
  }

  void forEach(Visitor visitor) {
    for (int position = 0; position < actual.length; position++) {
      if (actual[position] != UNLABELLED) {
        visitor.visit(actual[position], predicted[position]);
      }
    }
  }
}
