package org.iprox.runtime;

import org.iprox.runtime.internal.MaskedArray;

/**
 * One of a network's inputs or outputs: numbers in row-major order, whose first axis counts the
 * samples. It does not copy the arrays that it is given.
 *
 * <pre>{@code
 * Values words = Values.of(indices, 2, 40).withMask(mask); // 2 texts of up to 40 words
 * float[] scores = predictor.outputs(List.of(words)).get(0).values();
 * }</pre>
 */
public final class Values {
  final MaskedArray array;

  Values(MaskedArray array) {
    this.array = array;
  }

  /**
   * Takes the numbers in the network's own order of axes.
   *
   * @throws IllegalArgumentException if they do not fill the shape
   */
  public static Values of(float[] values, int... shape) {
    return new Values(new MaskedArray(values, shape.clone()));
  }

  /**
   * Returns these sequences with a mask: for each sample and step, 1 if it counts and 0 if not. For
   * images it has a value for each pixel, or else for each row, for each column, or one for all.
   */
  public Values withMask(float[] mask) {
    return new Values(array.withMask(mask));
  }

  /** Returns the numbers themselves. */
  public float[] values() {
    return array.values();
  }

  /** Returns the sizes of the axes. */
  public int[] shape() {
    return array.shape().clone();
  }
}
