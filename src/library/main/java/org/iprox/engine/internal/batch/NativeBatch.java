package org.iprox.engine.internal.batch;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.api.MultiDataSet;

/** A batch in ND4J's memory, which is freed on closing instead of at some later collection. */
public final class NativeBatch implements AutoCloseable {
  private final List<INDArray> arrays = new ArrayList<>();
  private final DataType type;
  private final MultiDataSet data;

  public NativeBatch(Examples examples, DataType type) {
    this.type = type;
    this.data =
        new org.nd4j.linalg.dataset.MultiDataSet(
            convert(examples.features()),
            convert(examples.labels()),
            convert(examples.featureMasks()),
            convert(examples.labelMasks()));
  }

  public MultiDataSet data() {
    return data;
  }

  private INDArray @Nullable [] convert(List<Tensor> tensors) {
    INDArray[] converted =
        tensors.stream()
            .map(tensor -> tensor == null ? null : tensor.toArray(type))
            .toArray(INDArray[]::new);
    Collections.addAll(arrays, converted);
    return tensors.isEmpty() ? null : converted;
  }

  @Override
  public void close() {
    arrays.forEach(NativeBatch::free);
  }

  public static void free(@Nullable INDArray array) {
    if (array != null && array.closeable()) {
      array.close();
    }
  }
}
