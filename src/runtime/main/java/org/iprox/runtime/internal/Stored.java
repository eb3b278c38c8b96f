package org.iprox.runtime.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.plan.internal.Window;

/**
 * All that a predictor's file holds. The file lists these records' components in order, so a change
 * to any of them, or to an operation, is a new format.
 */
public record Stored(Card card, List<Layer> layers) {
  /**
   * An operation on earlier layers' results. Its offsets mean nothing here.
   *
   * @param site the same for all operations of one of the network's layers
   * @param matrices a row for each output, with a column for each input and tap; an embedding has a
   *     row for each word, and a recurrent layer a second matrix
   * @param vectors biases, then peepholes; or factors, then shifts; or slopes or queries with the
   *     channels first
   */
  public record Layer(
      String site, Op op, List<Integer> inputs, List<Nonzeros> matrices, List<float[]> vectors) {}

  public int inputs() {
    return count(Op.Input.class);
  }

  public int outputs() {
    return count(Op.Loss.class);
  }

  private int count(Class<?> kind) {
    int count = 0;
    for (Layer layer : layers) {
      count += kind.isInstance(layer.op()) ? 1 : 0;
    }
    return count;
  }

  /** Each layer's sizes for inputs of these. */
  public List<long[]> dimensions(List<long[]> given) {
    List<long[]> dims = new ArrayList<>();
    for (Layer layer : layers) {
      List<long[]> inputs = new ArrayList<>();
      layer.inputs().forEach(input -> inputs.add(dims.get(input)));
      try {
        dims.add(
            layer.op() instanceof Op.Input input
                ? given.get(input.index())
                : layer.op().shape(inputs));
      } catch (UnsupportedException e) {
        throw new IllegalArgumentException(
            "The model cannot take input of the shape "
                + given.stream().map(Arrays::toString).collect(Collectors.joining(" and "))
                + ": "
                + layer.site()
                + " "
                + e.obstacle()
                + ".",
            e);
      }
    }
    return dims;
  }

  /**
   * The numbers in the largest of these arrays, with a convolution's padding. It fails if they
   * cannot fit in memory.
   */
  public long largest(List<long[]> dims) {
    double largest = 0;
    for (int i = 0; i < dims.size(); i++) {
      Op op = layers.get(i).op();
      Window window =
          op instanceof Op.Linear linear
              ? linear.window()
              : op instanceof Op.Pool pool ? pool.window() : null;
      double count = 1;
      for (int axis = 0; axis < dims.get(i).length; axis++) {
        count *=
            dims.get(i)[axis]
                + (window == null || axis < 2
                    ? 0
                    : (window.kernel().get(axis - 2) - 1.0) * window.dilation().get(axis - 2));
      }
      largest = Math.max(largest, count);
    }
    if (largest
        > Math.min(1 << 29, (double) Runtime.getRuntime().maxMemory() / (2 * Float.BYTES))) {
      throw new IllegalArgumentException(
          "One sample needs an array of "
              + (long) largest
              + " numbers, for which there is not enough memory.");
    }
    return (long) largest;
  }

  /** The multiply-adds for one sample of the card's shape, when zeros are skipped. */
  public long multiplyAdds(List<long[]> given) {
    List<long[]> dims = dimensions(given);
    long sum = 0;
    for (int i = 0; i < layers.size(); i++) {
      Layer layer = layers.get(i);
      long kept = layer.matrices().stream().mapToLong(matrix -> matrix.values().length).sum();
      long all =
          layer.matrices().stream()
              .mapToLong(matrix -> (long) matrix.rows() * matrix.columns())
              .sum();
      long dense =
          layer
              .op()
              .cost(dims.get(layer.inputs().isEmpty() ? i : layer.inputs().get(0)), dims.get(i));
      sum += all == 0 ? dense : dense / all * kept;
    }
    return sum;
  }
}
