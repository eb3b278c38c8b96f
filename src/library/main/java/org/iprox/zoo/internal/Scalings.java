package org.iprox.zoo.internal;

import java.util.Arrays;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.internal.Checks;
import org.iprox.internal.HostArray;
import org.iprox.internal.Network;
import org.iprox.runtime.internal.Scaling;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.MultiDataSet;
import org.nd4j.linalg.dataset.api.preprocessor.ImageMultiPreProcessingScaler;
import org.nd4j.linalg.dataset.api.preprocessor.ImagePreProcessingScaler;
import org.nd4j.linalg.dataset.api.preprocessor.MinMaxStrategy;
import org.nd4j.linalg.dataset.api.preprocessor.MultiNormalizerHybrid;
import org.nd4j.linalg.dataset.api.preprocessor.MultiNormalizerMinMaxScaler;
import org.nd4j.linalg.dataset.api.preprocessor.MultiNormalizerStandardize;
import org.nd4j.linalg.dataset.api.preprocessor.Normalizer;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerMinMaxScaler;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerStandardize;
import org.nd4j.linalg.dataset.api.preprocessor.NormalizerStrategy;
import org.nd4j.linalg.dataset.api.preprocessor.VGG16ImagePreProcessor;
import org.nd4j.linalg.dataset.api.preprocessor.stats.DistributionStats;
import org.nd4j.linalg.dataset.api.preprocessor.stats.MinMaxStats;
import org.nd4j.linalg.dataset.api.preprocessor.stats.NormalizerStats;
import org.nd4j.linalg.factory.Nd4j;

/**
 * What one of ND4J's normalizers does to each of a network's inputs and labels. They all go by the
 * second axis.
 */
public record Scalings(List<Scaling> inputs, List<Scaling> outputs) {
  public static Scalings none(Network network) {
    return of(network, input -> Scaling.NONE, output -> Scaling.NONE);
  }

  private static Scalings of(
      Network network, IntFunction<Scaling> inputs, IntFunction<Scaling> outputs) {
    return new Scalings(
        IntStream.range(0, network.map(net -> 1, ComputationGraph::getNumInputArrays))
            .mapToObj(inputs)
            .toList(),
        IntStream.range(0, network.map(net -> 1, ComputationGraph::getNumOutputArrays))
            .mapToObj(outputs)
            .toList());
  }

  /** A normalizer of data sets is for the first input and output. */
  private static Scalings first(Network network, Scaling input, Scaling output) {
    return of(network, i -> i == 0 ? input : Scaling.NONE, i -> i == 0 ? output : Scaling.NONE);
  }

  public static Scalings of(Network network, Normalizer<?> given) {
    Checks.that(
        given.getClass().getPackage().equals(Normalizer.class.getPackage()),
        "normalizer",
        "one of ND4J's own",
        given.getClass().getName());
    try {
      return read(network, given);
    } catch (IndexOutOfBoundsException e) {
      throw new IllegalArgumentException(
          "The normalizer was fitted to fewer inputs or outputs than the network has.", e);
    } catch (RuntimeException e) {
      throw new IllegalArgumentException(
          "The normalizer cannot be used. Has it been fitted? " + e.getMessage(), e);
    }
  }

  private static Scalings read(Network network, Normalizer<?> given) {
    if (given instanceof NormalizerStandardize own) {
      return first(
          network,
          standard(own.getMean(), own.getStd()),
          own.isFitLabel() ? standard(own.getLabelMean(), own.getLabelStd()) : Scaling.NONE);
    }
    if (given instanceof NormalizerMinMaxScaler own) {
      return first(
          network,
          range(own.getMin(), own.getMax(), own.getTargetMin(), own.getTargetMax()),
          own.isFitLabel()
              ? range(own.getLabelMin(), own.getLabelMax(), own.getTargetMin(), own.getTargetMax())
              : Scaling.NONE);
    }
    if (given instanceof ImagePreProcessingScaler own) {
      Scaling pixels =
          range(
              Nd4j.zeros(1),
              Nd4j.createFromArray(own.getMaxPixelVal()),
              own.getMinRange(),
              own.getMaxRange());
      return first(network, pixels, own.isFitLabel() ? pixels : Scaling.NONE);
    }
    if (given instanceof VGG16ImagePreProcessor) {
      return first(
          network,
          standard(VGG16ImagePreProcessor.VGG_MEAN_OFFSET_BGR, Nd4j.ones(3)),
          Scaling.NONE);
    }
    if (given instanceof MultiNormalizerStandardize own) {
      return of(
          network,
          i -> standard(own.getFeatureMean(i), own.getFeatureStd(i)),
          i -> own.isFitLabel() ? standard(own.getLabelMean(i), own.getLabelStd(i)) : Scaling.NONE);
    }
    if (given instanceof MultiNormalizerMinMaxScaler own) {
      return of(
          network,
          i -> range(own.getMin(i), own.getMax(i), own.getTargetMin(), own.getTargetMax()),
          i ->
              own.isFitLabel()
                  ? range(
                      own.getLabelMin(i),
                      own.getLabelMax(i),
                      own.getTargetMin(),
                      own.getTargetMax())
                  : Scaling.NONE);
    }
    if (given instanceof MultiNormalizerHybrid own) {
      return of(
          network,
          i ->
              by(
                  own.getPerInputStrategies().getOrDefault(i, own.getGlobalInputStrategy()),
                  own.getInputStats(i)),
          i ->
              by(
                  own.getPerOutputStrategies().getOrDefault(i, own.getGlobalOutputStrategy()),
                  own.getOutputStats(i)));
    }
    // This one hides its settings, so it is tried on a 0 and a 1.
    INDArray[] probes =
        none(network).inputs.stream()
            .map(unused -> Nd4j.createFromArray(new double[][] {{0, 1}}))
            .toArray(INDArray[]::new);
    ((ImageMultiPreProcessingScaler) given).preProcess(new MultiDataSet(probes, null));
    return of(
        network,
        i -> range(Nd4j.zeros(1), Nd4j.ones(1), probes[i].getDouble(0), probes[i].getDouble(1)),
        i -> Scaling.NONE);
  }

  private static Scaling by(@Nullable NormalizerStrategy<?> strategy, NormalizerStats stats) {
    if (strategy instanceof MinMaxStrategy scaler && stats instanceof MinMaxStats ends) {
      return range(ends.getLower(), ends.getUpper(), scaler.getMinRange(), scaler.getMaxRange());
    }
    return strategy == null
        ? Scaling.NONE
        : standard(((DistributionStats) stats).getMean(), ((DistributionStats) stats).getStd());
  }

  private static Scaling standard(INDArray means, INDArray deviations) {
    return new Scaling(
        doubles(means),
        Arrays.stream(doubles(deviations))
            .map(deviation -> deviation == 0 ? 1 : deviation)
            .toArray());
  }

  private static Scaling range(INDArray lower, INDArray upper, double from, double to) {
    double[] means = doubles(lower);
    double[] divisors = doubles(upper);
    Arrays.setAll(divisors, i -> (divisors[i] - means[i]) / (to - from));
    Arrays.setAll(means, i -> means[i] - from * divisors[i]);
    return new Scaling(means, divisors);
  }

  private static double[] doubles(INDArray array) {
    return HostArray.copyOf(array, 'c').doubles();
  }

  public boolean scalesLabels() {
    return !outputs.stream().allMatch(Scaling::isNone);
  }
}
