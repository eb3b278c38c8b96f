package org.iprox.runtime.internal;

import java.io.Serializable;
import java.util.List;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Product;

/** Rows of which only the places that are not zero are given, in ascending order. */
public record SparseRows(int width, List<int[]> places, List<float[]> values)
    implements Serializable {
  public float[] dense(int row) {
    float[] all = new float[width];
    for (int i = 0; i < places.get(row).length; i++) {
      all[places.get(row)[i]] = values.get(row)[i];
    }
    return all;
  }

  public SparseRows divided(double divisor) {
    List<float[]> scaled = values.stream().map(float[]::clone).toList();
    scaled.forEach(row -> Loops.scale(row, (float) (1 / divisor), row.length));
    return new SparseRows(width, places, scaled);
  }

  /** A dense layer, which reads only the weights of these places. */
  Planes times(Product product, Planes result) {
    float[] sums = new float[result.channels];
    for (int row = 0; row < result.samples; row++) {
      product.applyToSparse(places.get(row), values.get(row), sums);
      for (int channel = 0; channel < sums.length; channel++) {
        result.data[channel * result.samples + row] = sums[channel];
      }
    }
    return result;
  }
}
