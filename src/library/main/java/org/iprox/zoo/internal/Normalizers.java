package org.iprox.zoo.internal;

import java.nio.file.Path;
import java.util.stream.IntStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Normalization;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.HostArray;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.api.preprocessor.DataNormalization;
import org.nd4j.linalg.dataset.api.preprocessor.ImagePreProcessingScaler;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerMinMaxScaler;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerStandardize;
import org.nd4j.linalg.factory.Nd4j;

/**
 * Translates between DL4J's normalizers and a {@link Normalization} of the features and of the
 * target.
 */
final class Normalizers {
  private Normalizers() {}

  static Normalization ofFeatures(Object stored, Path file) {
    if (stored instanceof NormalizerStandardize standard) {
      return Normalization.of(doubles(standard.getMean()), doubles(standard.getStd()));
    }
    if (stored instanceof ImagePreProcessingScaler scaler) {
      return range(
          new double[] {0},
          new double[] {scaler.getMaxPixelVal()},
          scaler.getMinRange(),
          scaler.getMaxRange());
    }
    if (stored instanceof NormalizerMinMaxScaler scaler) {
      return range(
          doubles(scaler.getMin()),
          doubles(scaler.getMax()),
          scaler.getTargetMin(),
          scaler.getTargetMax());
    }
    throw new InvalidDataException(
        file,
        "its " + stored.getClass().getSimpleName() + " is a normalizer that iprox cannot apply");
  }

  static Normalization ofLabels(@Nullable Object stored, Path file) {
    Normalization labels = Normalization.NONE;
    if (stored instanceof NormalizerStandardize standard && standard.isFitLabel()) {
      labels = Normalization.of(doubles(standard.getLabelMean()), doubles(standard.getLabelStd()));
    } else if (stored instanceof NormalizerMinMaxScaler scaler && scaler.isFitLabel()) {
      labels =
          range(
              doubles(scaler.getLabelMin()),
              doubles(scaler.getLabelMax()),
              scaler.getTargetMin(),
              scaler.getTargetMax());
    }
    if (labels.means().length > 1) {
      throw new InvalidDataException(
          file,
          "its normalizer scales "
              + labels.means().length
              + " labels, but iprox scales only one number to predict");
    }
    return labels;
  }

  private static Normalization range(double[] lowest, double[] highest, double from, double to) {
    double[] divisors =
        IntStream.range(0, lowest.length)
            .mapToDouble(i -> (highest[i] - lowest[i]) / (to - from))
            .toArray();
    return Normalization.of(
        IntStream.range(0, lowest.length)
            .mapToDouble(i -> lowest[i] - from * divisors[i])
            .toArray(),
        divisors);
  }

  private static double[] doubles(INDArray array) {
    return HostArray.copyOf(array, 'c').doubles();
  }

  /**
   * ND4J raises a divisor below 10⁻⁵ to that. A scaler to a wider range says the same with larger
   * ones.
   */
  static DataNormalization of(ModelCard card) {
    int length = card.inputShape().get(0);
    INDArray means = row(card.normalization().means(), length);
    INDArray divisors = row(card.normalization().divisors(), length);
    INDArray mean = row(card.target().means(), 1);
    INDArray divisor = row(card.target().divisors(), 1);
    double least = Math.min(divisors.minNumber().doubleValue(), divisor.getDouble(0));
    if (least >= Nd4j.EPS_THRESHOLD) {
      NormalizerStandardize standard =
          new NormalizerStandardize(means.castTo(DataType.FLOAT), divisors.castTo(DataType.FLOAT));
      if (card.scalesTarget()) {
        standard.fitLabel(true);
        standard.setLabelStats(mean.castTo(DataType.FLOAT), divisor.castTo(DataType.FLOAT));
      }
      return standard;
    }
    NormalizerMinMaxScaler scaler = new NormalizerMinMaxScaler(0, 1 / least);
    scaler.setFeatureStats(means, means.add(divisors.div(least)));
    if (card.scalesTarget()) {
      scaler.fitLabel(true);
      scaler.setLabelStats(mean, mean.add(divisor.div(least)));
    }
    return scaler;
  }

  /**
   * DL4J's normalizer wants a number for each channel of an image, or for each element of a flat
   * row.
   */
  private static INDArray row(double[] values, int wanted) {
    int length = Math.max(wanted, values.length);
    double[] spread =
        IntStream.range(0, length)
            .mapToDouble(i -> values[(int) ((long) i * values.length / length)])
            .toArray();
    return new Tensor(Vec.of(spread), 1, length).toArray(DataType.DOUBLE);
  }
}
