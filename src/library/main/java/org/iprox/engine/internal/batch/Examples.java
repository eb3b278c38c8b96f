package org.iprox.engine.internal.batch;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.plan.internal.Dims;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.api.DataSet;
import org.nd4j.linalg.dataset.api.MultiDataSet;

/**
 * A network's batch, copied out of the iterator's buffers. A mask list holds null for "no mask".
 */
public record Examples(
    List<Tensor> features,
    List<Tensor> labels,
    List<@Nullable Tensor> featureMasks,
    List<@Nullable Tensor> labelMasks)
    implements Batch, Serializable {

  public static Examples of(Tensor features, Tensor labels) {
    return new Examples(List.of(features), List.of(labels), List.of(), List.of());
  }

  public static Examples copyOf(DataSet data) {
    return copyOf(
        new INDArray[] {data.getFeatures()},
        new INDArray[] {data.getLabels()},
        new INDArray[] {data.getFeaturesMaskArray()},
        new INDArray[] {data.getLabelsMaskArray()});
  }

  public static Examples copyOf(MultiDataSet data) {
    return copyOf(
        data.getFeatures(),
        data.getLabels(),
        data.getFeaturesMaskArrays(),
        data.getLabelsMaskArrays());
  }

  private static Examples copyOf(
      INDArray[] features,
      INDArray[] labels,
      INDArray @Nullable [] featureMasks,
      INDArray @Nullable [] labelMasks) {
    return new Examples(
        required(features, "features"),
        required(labels, "labels"),
        optional(featureMasks),
        optional(labelMasks));
  }

  /** Joins batches of one shape. */
  public static Examples stack(List<Examples> parts) {
    return new Examples(
        stack(parts, Examples::features),
        stack(parts, Examples::labels),
        stack(parts, Examples::featureMasks),
        stack(parts, Examples::labelMasks));
  }

  private static List<Tensor> stack(List<Examples> parts, Function<Examples, List<Tensor>> column) {
    int arrays = column.apply(parts.get(0)).size();
    if (parts.stream().anyMatch(part -> column.apply(part).size() != arrays)) {
      throw new IllegalArgumentException("either all samples must have masks, or none");
    }
    return IntStream.range(0, arrays)
        .mapToObj(
            i ->
                column.apply(parts.get(0)).get(i) == null
                    ? null
                    : Tensor.stack(parts.stream().map(part -> column.apply(part).get(i)).toList()))
        .toList();
  }

  public boolean masked() {
    return !featureMasks.isEmpty() || !labelMasks.isEmpty();
  }

  @Override
  public int size() {
    return labels.get(0).rows();
  }

  /**
   * Where the arrays differ in their rows, as with a label for each time step, a row is not a
   * sample.
   */
  @Override
  public int mostParts() {
    return Stream.of(features, labels, featureMasks, labelMasks)
            .flatMap(List::stream)
            .allMatch(tensor -> tensor == null || tensor.rows() == size())
        ? size()
        : 1;
  }

  @Override
  public Examples slice(int from, int to) {
    return to - from == size()
        ? this
        : new Examples(
            slice(features, from, to),
            slice(labels, from, to),
            slice(featureMasks, from, to),
            slice(labelMasks, from, to));
  }

  private List<Tensor> slice(List<Tensor> tensors, int from, int to) {

    return tensors.stream().map(tensor -> tensor == null ? null : tensor.slice(from, to)).toList();
  }

  @Override
  public Examples examples() {
    return this;
  }

  private static List<Tensor> required(INDArray @Nullable [] arrays, String what) {
    if (arrays == null
        || arrays.length == 0
        || Arrays.stream(arrays).anyMatch(array -> array == null || array.isEmpty())) {
      throw new IllegalArgumentException("the data has a batch without " + what);
    }
    return Arrays.stream(arrays).map(Tensor::copyOf).toList();
  }

  private static List<@Nullable Tensor> optional(INDArray @Nullable [] masks) {
    return masks == null || Arrays.stream(masks).allMatch(Objects::isNull)
        ? List.of()
        : Arrays.stream(masks).map(mask -> mask == null ? null : Tensor.copyOf(mask)).toList();
  }

  public boolean isFinite() {
    return features.stream().allMatch(Tensor::isFinite);
  }

  public List<List<Long>> sampleShapes() {
    return features.stream().map(input -> Dims.sample(input.shape())).toList();
  }

  @Override
  public boolean isReady() {
    return true;
  }
}
