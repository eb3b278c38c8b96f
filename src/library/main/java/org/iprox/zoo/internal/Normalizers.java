package org.iprox.zoo.internal;

import java.util.stream.IntStream;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Vec;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.api.preprocessor.DataNormalization;
import org.nd4j.linalg.dataset.api.preprocessor.ImagePreProcessingScaler;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerMinMaxScaler;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerStandardize;
import org.nd4j.linalg.factory.Nd4j;

/** Makes the normalizer that lets DL4J alone use a model's zip. */
final class Normalizers {
  private Normalizers() {}

  /**
   * ND4J raises a divisor below 10⁻⁵ to that. A scaler to a wider range says the same with larger
   * ones.
   */
  static @Nullable DataNormalization of(ModelCard card) {
    // DL4J's go by the second axis, so they cannot tell channels apart that come last.
    if (card.channelsLast() && card.normalization().means().length > 1) {
      return null;
    }
    if (card.isWide() && !card.scalesTarget()) {
      return new ImagePreProcessingScaler(0, 1 / card.normalization().divisors()[0], 1);
    }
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
